// Keeps many calls in flight for the length of a turn, for plain RPC and for the mesh.
import { setTimeout } from 'node:timers/promises';

/** @typedef {import('../support/traffic.mjs').Traffic} Traffic */

/**
 * Runs `inFlight` callers at once. Each counts its calls, and ends when the turn is over.
 * @type {(inFlight: number, durationMs: number,
 *   caller: (turn: { count: number, isOver: boolean }, index: number) => Promise<void>) => Promise<Traffic>}
 */
export async function runCallers(inFlight, durationMs, caller) {
  const turn = { count: 0, isOver: false };
  const start = performance.now();
  const callers = Promise.all(Array.from({ length: inFlight }, (_, index) => caller(turn, index)));
  await Promise.race([callers, setTimeout(durationMs)]);
  turn.isOver = true;
  await callers;
  return { count: turn.count, elapsedMs: performance.now() - start };
}

/**
 * Checks every sum.
 * @type {(add: (args: object) => Promise<{ sum: number }>, inFlight: number, durationMs: number) => Promise<Traffic>}
 */
export const keepAdding = (add, inFlight, durationMs) =>
  runCallers(inFlight, durationMs, async (turn, b) => {
    while (!turn.isOver) {
      const a = turn.count++;
      if ((await add({ a, b })).sum !== a + b) throw new Error('a sum is wrong');
    }
  });
