// What the calls and streams carry, in the form of each system's codec.
import { codecOf } from '../codecs/contenders.mjs';
import { messageOf } from '../codecs/messages.mjs';
import { loadMeasured } from '../support/settings.mjs';

const { t } = loadMeasured('tagwire');

export const MESSAGES = {
  Pair: { type: t.struct('bench.Pair', { a: t.int, b: t.int }), values: [] },
  Sum: { type: t.struct('bench.Sum', { sum: t.int }), values: [] },
  Order: messageOf('Order'),
  Tick: messageOf('Tick'),
};

/** @typedef {Record<keyof typeof MESSAGES, Awaited<ReturnType<typeof codecOf>>>} Forms */

/** @type {(codecName: string) => Promise<Forms>} */
export async function formsOf(codecName) {
  const entries = Object.entries(MESSAGES).map(async ([name, message]) => [name, await codecOf(codecName, message)]);
  return Object.fromEntries(await Promise.all(entries));
}

/**
 * The answer to an order, which depends on each of its items.
 * @type {(order: any) => number}
 */
export function quantityOf({ items }) {
  let sum = 0;
  for (let index = 0; index < items.length; index++) sum += items[index].quantity;
  return sum;
}

/** Every system runs these. */
export const HANDLERS = {
  /** @type {(pair: { a: number, b: number }) => Promise<{ sum: number }>} */
  add: async ({ a, b }) => ({ sum: a + b }),
  /** @type {(order: any) => Promise<{ sum: number }>} */
  place: async (order) => ({ sum: quantityOf(order) }),
};
