import { setTimeout } from 'node:timers/promises';

/**
 * Keeps `inFlight` calls of `add` going, and checks every sum.
 * @type {(add: (args: object) => Promise<{ sum: number }>, inFlight: number, durationMs: number) =>
 *   Promise<import('./traffic.mjs').Traffic>}
 */
export async function keepAdding(add, inFlight, durationMs) {
  let isOver = false;
  let count = 0;
  const keepCalling = async (b) => {
    while (!isOver) {
      const a = count++;
      if ((await add({ a, b })).sum !== a + b) throw new Error('a sum is wrong');
    }
  };
  const start = performance.now();
  const callers = Promise.all(Array.from({ length: inFlight }, (_, index) => keepCalling(index)));
  await Promise.race([callers, setTimeout(durationMs)]);
  isOver = true;
  await callers;
  return { count, elapsedMs: performance.now() - start };
}
