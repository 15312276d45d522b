import { t } from 'tagwire';

const Who = t.struct('trial.Who', { name: t.string, id: t.uint });

export const Trial = t.module('trial.Trial', {
  work: t.interface('trial.Work', {
    run: { in: { id: t.uint, delayMs: t.field(t.uint, { default: 0 }) }, out: Who },
    note: { in: { id: t.uint, data: t.optional(t.bytes) }, out: null },
    echo: { in: { data: t.bytes }, out: { data: t.bytes } },
    fill: { in: { size: t.uint }, out: { data: t.bytes } },
    refuse: { out: t.void, throw: { reason: t.string } },
  }),
});
