import { expect, it } from 'vitest';
import { Slots } from '../../dist/rpc/slots.js';
import { seeded } from '../support/frames.mjs';

it.each([3, 100, 6000])(
  'finds each of about %i calls, however late its reply, and aborts the rest in order',
  (load) => {
    const [random, slots, aborted] = [seeded(load), new Slots(), []];
    slots.last = 0xffffff - 10_000;
    const [pending, wrong] = [[], []];
    for (let step = 0; step < 30_000; step++) {
      const sink = { aborted: () => aborted.push(step) };
      pending.push({ step, sink, slot: slots.reserve(sink), isAbandoned: random(20) === 0 });
      if (pending.at(-1).isAbandoned) slots.abandon(pending.at(-1).slot);
      if (pending.length <= load) continue;
      const [call] = pending.splice(random(pending.length), 1);
      const isFound = slots.release(call.slot) === call.sink;
      if (isFound === call.isAbandoned || slots.release(call.slot) !== undefined) wrong.push(call.step);
    }
    expect(wrong).toEqual([]);
    const awaited = pending.filter(({ isAbandoned }) => !isAbandoned).map(({ step }) => step);
    expect([slots.size, slots.awaitedCount]).toEqual([load, awaited.length]);
    slots.abortAll();
    expect([aborted, slots.size, slots.abandonedCount]).toEqual([awaited, 0, 0]);
  },
);
