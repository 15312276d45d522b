// What the batch methods and typed arrays save.
import { iopCodec } from 'tagwire';
import { bench } from 'tagwire/harness';
import { matches, messageOf, VALUE_COUNT } from './messages.mjs';

/** Each case handles all the values of a message, and the first of a pair is the usual way. */
function pairsOf(name, options) {
  const { type, values } = messageOf(name);
  const usual = iopCodec(type, { int64: 'number' });
  const packed = values.map(usual.pack);
  const packs = (run) => ({ run, check: (all) => packed.every((bytes, index) => bytes.equals(all[index])) });
  const unpacks = (run) => ({ run, check: (all) => matches(values, all) });
  const oneByOne = [
    packs(() => values.map((value) => usual.pack(value))),
    unpacks(() => packed.map((bytes) => usual.unpack(bytes))),
  ];
  if (!options) {
    return {
      [`${name}, packMany`]: [oneByOne[0], packs(() => usual.packMany(values))],
      [`${name}, unpackMany`]: [oneByOne[1], unpacks(() => usual.unpackMany(packed))],
    };
  }
  const other = iopCodec(type, { int64: 'number', ...options });
  const typed = packed.map((bytes) => other.unpack(bytes));
  return {
    [`${name}, pack typed arrays`]: [oneByOne[0], packs(() => typed.map((value) => other.pack(value)))],
    [`${name}, unpack typed arrays`]: [oneByOne[1], unpacks(() => packed.map((bytes) => other.unpack(bytes)))],
  };
}

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measure() {
  const rows = [];
  for (const [work, pair] of Object.entries({ ...pairsOf('Tick'), ...pairsOf('Series', { arrays: 'typed' }) })) {
    const cases = pair.map((subject, index) => ({ name: `${work} ${index}`, ...subject }));
    const [usual, other] = await bench(work, cases, { timeMs: 300 });
    rows.push({ work, 'the usual way': usual.meanNs / VALUE_COUNT, 'this way': other.meanNs / VALUE_COUNT });
  }
  return { tables: [{ title: 'Batches of 128 and typed arrays, in nanoseconds a message.', rows }], targets: [] };
}
