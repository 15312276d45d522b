// Whether the addon's I/O threads are at rest, as Linux reports it.
import { readdirSync, readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { until } from './sockets.mjs';

const LOOKS = 20;

function statesOf(pid) {
  return readdirSync(`/proc/${pid}/task`).flatMap((thread) => {
    try {
      return /\(tagwire-io\) (\w)/.exec(readFileSync(`/proc/${pid}/task/${thread}/stat`, 'latin1'))?.[1] ?? [];
    } catch (error) {
      // Some other thread has just ended.
      if (error.code === 'ENOENT' || error.code === 'ESRCH') return [];
      throw error;
    }
  });
}

/**
 * Waits until many looks in a row find every I/O thread of a process asleep. One that spins is always running or ready
 * to run, however little of a core it gets, so a busy machine can only make this take longer. Elsewhere than on Linux
 * it checks nothing.
 */
export async function untilIoThreadsSleep(pid = process.pid) {
  if (process.platform !== 'linux') return;
  expect(statesOf(pid)).not.toEqual([]);
  let looksAsleep = 0;
  await until(() => {
    looksAsleep = statesOf(pid).every((state) => state === 'S') ? looksAsleep + 1 : 0;
    return looksAsleep === LOOKS;
  });
}
