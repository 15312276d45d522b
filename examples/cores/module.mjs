import { t } from 'tagwire';

export const Desk = t.module('cores.Desk', {
  desk: t.interface('cores.Api', { who: { in: t.void, out: { pid: t.int } } }),
});
