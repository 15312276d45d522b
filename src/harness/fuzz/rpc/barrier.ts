import { t } from '../../../schema/builder/t.js';
import type { ModuleModel } from '../../../schema/model.js';
import type { Module } from '../../../schema/types.js';
import { type Rpc, rpcsIn } from '../../service/rpcs.js';

const HIGHEST_TAG = 32_767;

/**
 * An RPC that the service lacks. Its UNIMPLEMENTED runs no handler, and shows that the service has taken all that came
 * before, and still answers.
 */
export interface Barrier {
  readonly module: Module;
  readonly rpc: Rpc;
}

export function barrierFor(served: Module): Barrier {
  const tags = new Set((served as ModuleModel).members.map(({ tag }) => tag));
  let tag = HIGHEST_TAG;
  while (tags.has(tag)) tag--;
  const absent = t.interface('tagwire.Absent', { absent: { out: t.void, tag: HIGHEST_TAG } });
  const module = t.module('tagwire.Barrier', { absent: { interface: absent, tag } });
  return { module, rpc: rpcsIn('fuzzModule', module)[0] };
}
