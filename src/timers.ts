// Timers that a user's tests cannot fake. Jest, vitest and node:test replace the global ones, and a socket that waited
// for one of those would stall. Biome refuses the globals in the library's source.
import * as timers from 'node:timers';
import * as promises from 'node:timers/promises';

// Taken now, since some fakes patch these modules too.
export const { setTimeout, clearTimeout, setInterval, clearInterval, setImmediate, clearImmediate } = timers;
export const sleep = promises.setTimeout;

let clock: { now(): number } | undefined;

/** Milliseconds on a clock that never goes back. */
export function nowMs(): number {
  clock ??= (require('node:perf_hooks') as typeof import('node:perf_hooks')).performance;
  return clock.now();
}
