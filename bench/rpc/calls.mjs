// The two processes of a run. The client checks every answer and every tick.
import { matches } from '../codecs/messages.mjs';
import { keepAdding, runCallers } from './callers.mjs';
import { quantityOf } from './messages.mjs';
import { SYSTEMS } from './systems.mjs';

/** @typedef {import('../support/traffic.mjs').Traffic} Traffic */

/** @type {import('./systems.mjs').Client} */
let client;
/** @type {import('./messages.mjs').Forms} */
let forms;
/** As last measured, to make the next stream about as long as its turn. */
let ticksPerMs = 10;

/** @type {(name: string) => Promise<number>} */
export const serve = async (name) => (await SYSTEMS[name]()).serve();

/** @type {(name: string, port: number) => Promise<void>} */
export async function open(name, port) {
  const system = await SYSTEMS[name]();
  forms = system.forms;
  client = await system.dial(port);
}

/** @type {(inFlight: number, durationMs: number) => Promise<Traffic>} */
export const keepCalling = (inFlight, durationMs) => keepAdding(client.add, inFlight, durationMs);

/** @type {(inFlight: number, durationMs: number) => Promise<Traffic>} */
export function keepOrdering(inFlight, durationMs) {
  const [{ place }, orders] = [client, forms.Order.values];
  const sums = orders.map(quantityOf);
  return runCallers(inFlight, durationMs, async (turn) => {
    while (!turn.isOver) {
      const index = turn.count++ % orders.length;
      if ((await place(orders[index])).sum !== sums[index]) throw new Error("an order's sum is wrong");
    }
  });
}

/** @type {(durationMs: number, isWarmUp: boolean) => Promise<Traffic>} */
export async function keepWatching(durationMs, isWarmUp) {
  const ticks = forms.Tick.values;
  const start = performance.now();
  let count = 0;
  do {
    const [wanted, startedAt] = [Math.ceil(ticksPerMs * (isWarmUp ? durationMs / 8 : durationMs)), performance.now()];
    let got = 0;
    await client.watch(wanted, (tick) => {
      const sent = ticks[got++ % ticks.length];
      if (isWarmUp ? !matches(sent, tick) : tick.price !== sent.price) throw new Error('a tick is wrong');
    });
    if (got !== wanted) throw new Error('a stream is short');
    count += got;
    ticksPerMs = got / (performance.now() - startedAt);
  } while (isWarmUp && performance.now() - start < durationMs);
  return { count, elapsedMs: performance.now() - start };
}
