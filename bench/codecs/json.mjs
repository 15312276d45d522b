// jsonCodec, with every check on, against JSON.stringify and JSON.parse, which check nothing.
import { jsonCodec } from 'tagwire';
import { bench } from 'tagwire/harness';
import { matches, samples, schema } from './messages.mjs';

/** In each group, the first case is ours and the second is what it is compared with. */
function groupsOf(codec, plain) {
  const text = JSON.stringify(plain);
  const bytes = Buffer.from(text);
  const value = codec.unpack(text);
  if (!codec.pack(value).equals(bytes)) throw new Error('jsonCodec and JSON.stringify must write the same text');
  return {
    pack: [
      { name: 'jsonCodec.pack', run: () => codec.pack(value), check: (packed) => bytes.equals(packed) },
      { name: 'JSON.stringify', run: () => JSON.stringify(plain), check: (written) => written === text },
    ],
    'unpack string': [
      { name: 'jsonCodec.unpack', run: () => codec.unpack(text), check: (read) => matches(value, read) },
      { name: 'JSON.parse', run: () => JSON.parse(text), check: (read) => matches(plain, read) },
    ],
    'unpack bytes': [
      { name: 'jsonCodec.unpack', run: () => codec.unpack(bytes), check: (read) => matches(value, read) },
      { name: 'JSON.parse from bytes', run: () => JSON.parse(bytes.toString()), check: (read) => matches(plain, read) },
    ],
  };
}

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measure() {
  // All four run once before any is timed, so that the first does not get code specialised for it alone.
  const messages = Object.entries(samples).map(([message, plain]) => ({
    message,
    groups: groupsOf(jsonCodec(schema.type(`bench.${message}`)), plain),
  }));
  const rows = [];
  for (const { message, groups } of messages) {
    const row = { message };
    for (const [work, cases] of Object.entries(groups)) {
      const [ours, bare] = await bench(`${message} ${work}`, cases, { timeMs: 200 });
      row[work] = ours.p50Ns / bare.p50Ns;
    }
    rows.push(row);
  }
  const worst = Math.max(...rows.flatMap(({ message, ...ratios }) => Object.values(ratios)));
  return {
    tables: [{ title: "`jsonCodec`'s time over that of bare `JSON.stringify` and `JSON.parse`.", rows }],
    targets: [{ name: 'JSON: times the bare functions, at worst', value: worst, atMost: 3 }],
  };
}
