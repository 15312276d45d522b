// The process of one codec and one message, so that no codec meets another's garbage or shapes of object.
import { cpuNs } from '../support/child.mjs';
import { codecOf } from './contenders.mjs';
import { matches, messageOf, VALUE_COUNT } from './messages.mjs';

const LAST = VALUE_COUNT - 1;
/** Long enough to dwarf the readings of the clocks. A longer batch would keep more results alive for the collector. */
const BATCH_NS = 250_000;
const MAX_BATCH_CALLS = 1024;
/** A batch is checked when it is over, so with several calls in it, a result that the next call spoils is caught. */
const MIN_BATCH_CALLS = 4;

/** @typedef {{ run(first: number, calls: number): any[], isRight(result: any, index: number): boolean }} Work */

/**
 * V8 keeps type feedback for each piece of source, so each kind of work gets a loop of its own.
 * @type {(label: string, call: Function, inputs: any[]) => Work['run']}
 */
function loopOf(label, call, inputs) {
  const source = `return function ${label}Loop(first, calls) {
    const results = new Array(calls);
    for (let index = 0; index < calls; index++) results[index] = call(inputs[(first + index) & ${LAST}]);
    return results;
  }`;
  return new Function('call', 'inputs', source)(call, inputs);
}

/** @type {Record<string, Work & { calls: number, next: number }>} */
const works = {};

/**
 * With `isMany`, each call handles all the values.
 * @type {(name: string, message: string, isMany?: boolean) => Promise<void>}
 */
export async function open(name, message, isMany) {
  const { codec, values } = await codecOf(name, messageOf(message));
  const packed = values.map((value) => Buffer.from(codec.pack(value)));
  const isPacked = (bytes, index) => packed[index].equals(bytes);
  const isUnpacked = (value, index) => matches(values[index], value);
  if (!packed.map((bytes) => codec.unpack(bytes)).every(isUnpacked)) throw new Error(`${name} changes ${message}`);
  const toPack = name.includes('typed arrays') ? packed.map((bytes) => codec.unpack(bytes)) : values;
  prepare(codec, { toPack, toUnpack: packed, isPacked, isUnpacked }, isMany);
}

/**
 * Sets the work of the turns. Each list of inputs has `VALUE_COUNT`.
 * @type {(codec: any, work: { toPack: any[], toUnpack: Buffer[], isPacked: Work['isRight'], isUnpacked: Work['isRight'] },
 *   isMany?: boolean) => void}
 */
export function prepare(codec, { toPack, toUnpack, isPacked, isUnpacked }, isMany) {
  const workOf = (verb, inputs, isRight) => ({
    run: isMany ? () => codec[`${verb}Many`](inputs) : loopOf(verb, codec[verb], inputs),
    isRight,
    calls: MIN_BATCH_CALLS,
    next: 0,
  });
  works.pack = workOf('pack', toPack, isPacked);
  works.unpack = workOf('unpack', toUnpack, isUnpacked);
}

/**
 * Every result is compared whole, outside the measured part.
 * @type {(verb: string, durationMs: number) => import('../support/race.mjs').Sample}
 */
export function turn(verb, durationMs) {
  const work = works[verb];
  const total = { ns: 0, cpuNs: 0, calls: 0 };
  // The first batch refills the caches that the other contenders emptied.
  work.run(work.next, work.calls);
  while (total.ns < durationMs * 1e6) {
    const [cpuBefore, before] = [cpuNs(), performance.now()];
    const results = work.run(work.next, work.calls);
    total.ns += (performance.now() - before) * 1e6;
    total.cpuNs += cpuNs() - cpuBefore;
    total.calls += results.length;
    if (!results.every((result, index) => work.isRight(result, (work.next + index) & LAST))) {
      throw new Error(`a result of ${verb} is wrong, or was changed by a later call`);
    }
    work.next = (work.next + results.length) & LAST;
    work.calls = Math.min(MAX_BATCH_CALLS, Math.max(MIN_BATCH_CALLS, Math.ceil((BATCH_NS * total.calls) / total.ns)));
  }
  return { ns: total.ns / total.calls, cpuNs: total.cpuNs / total.calls };
}
