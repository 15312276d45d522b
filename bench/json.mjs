// jsonCodec, with every check on, against JSON.stringify and JSON.parse, which check nothing.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { jsonCodec, loadSchema } from 'tagwire';
import { bench } from 'tagwire/harness';

const vectors = new URL('../test/vectors/iop/', import.meta.url);

/** In each group, the first case is ours and the others are what it is compared with. */
function groupsOf(codec, plain) {
  const text = JSON.stringify(plain);
  const bytes = Buffer.from(text);
  const value = codec.unpack(text);
  if (!codec.pack(value).equals(bytes)) throw new Error('jsonCodec and JSON.stringify must write the same text');
  return {
    pack: [
      { name: 'jsonCodec.pack', run: () => codec.pack(value) },
      { name: 'JSON.stringify', run: () => JSON.stringify(plain) },
      { name: 'JSON.stringify to bytes', run: () => Buffer.from(JSON.stringify(plain)) },
    ],
    'unpack string': [
      { name: 'jsonCodec.unpack', run: () => codec.unpack(text) },
      { name: 'JSON.parse', run: () => JSON.parse(text) },
    ],
    'unpack bytes': [
      { name: 'jsonCodec.unpack', run: () => codec.unpack(bytes) },
      { name: 'JSON.parse from bytes', run: () => JSON.parse(bytes.toString()) },
    ],
  };
}

/**
 * Gives `{ message, work, baseline, oursNs, baselineNs, ratio }` for each message, kind of work and baseline.
 * `options` are those of `bench`.
 */
export async function measureJson(options = { timeMs: 200, warmupMs: 100 }) {
  const schema = loadSchema(fileURLToPath(new URL('schemas/bench.iop', vectors)));
  const values = JSON.parse(readFileSync(new URL('bench-values.json', vectors), 'utf8'));
  // All four run once before any is timed, so that the first does not get code specialised for it alone.
  const messages = Object.entries(values).map(([message, plain]) => ({
    message,
    groups: groupsOf(jsonCodec(schema.type(`bench.${message}`)), plain),
  }));
  const figures = [];
  for (const { message, groups } of messages) {
    for (const [work, cases] of Object.entries(groups)) {
      const [{ p50Ns: oursNs }, ...baselines] = await bench(`${message} ${work}`, cases, options);
      for (const { name: baseline, p50Ns: baselineNs } of baselines) {
        figures.push({ message, work, baseline, oursNs, baselineNs, ratio: oursNs / baselineNs });
      }
    }
  }
  return figures;
}
