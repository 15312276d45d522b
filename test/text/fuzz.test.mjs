// Damages real texts. A reader may take the result or refuse it, but only with its own error, and it must return.
import fc from 'fast-check';
import { iopCodec, jsonCodec, UnpackError, yamlCodec } from 'tagwire';
import { expect, it } from 'vitest';
import { readRows, schema } from '../support/vectors.mjs';

const seed = Number(process.env.TAGWIRE_FUZZ_SEED ?? 1);
const numRuns = Number(process.env.TAGWIRE_FUZZ_RUNS ?? 20_000);

const PIECES = [
  ...'{}[]()"\':;,=.@#-+*/\\|&!?<>~%$ \t\r\n\0\x02\x18\x1f\ufeff\ud83d',
  ...[
    'null',
    'true',
    '/*',
    '*/',
    '//',
    '**',
    '<<',
    '<<: ',
    '0x',
    '1e400',
    '\\u',
    '\\x',
    "c'",
    '9'.repeat(30),
    '- ',
    ': ',
  ],
  ...[
    '"_class"',
    '@include("a")',
    '!include:a ',
    '!bin ',
    '!!set ',
    '&a ',
    '*a',
    '$(a)',
    '---\n',
    '%TAG ',
    '|\n',
    '🚢',
  ],
];

const edits = fc.array(
  fc.record({
    at: fc.nat(),
    removed: fc.nat(4),
    inserted: fc.oneof(fc.constantFrom('', ...PIECES), fc.record({ from: fc.nat(), length: fc.nat(30) })),
  }),
  { minLength: 1, maxLength: 4 },
);

function edited(text, { at, removed, inserted }) {
  const start = at % (text.length + 1);
  const copyAt = inserted.from % (text.length + 1);
  const piece = typeof inserted === 'string' ? inserted : text.slice(copyAt, copyAt + inserted.length);
  return text.slice(0, start) + piece + text.slice(start + removed);
}

it.each([
  ['json', jsonCodec],
  ['yaml', yamlCodec],
])(
  'reads damaged %s as a valid value, or refuses it with an UnpackError',
  { timeout: 600_000 },
  (format, makeCodec) => {
    const rows = [
      ...readRows(`iop/${format}-input.jsonl`),
      ...readRows('iop/vectors.jsonl').map((row) => ({ type: row.type, text: row[format] })),
    ].filter(({ text }) => text.length < 600);
    const samples = rows.map(({ type, text }, index) => ({
      text,
      codec: makeCodec(schema.type(type), { ignoreUnknownKeys: index % 3 === 0 }),
      binary: iopCodec(schema.type(type)),
    }));
    let taken = 0;
    const survives = (index, changes, asBytes) => {
      const { text, codec, binary } = samples[index % samples.length];
      const damaged = changes.reduce(edited, text);
      let value;
      try {
        value = codec.unpack(asBytes ? Buffer.from(damaged) : damaged);
      } catch (error) {
        if (error instanceof UnpackError && /^<input>:\d+:\d+: /.test(error.message)) return;
        throw new Error(`on ${JSON.stringify(damaged)}`, { cause: error });
      }
      taken++;
      expect(binary.unpack(binary.pack(value))).toStrictEqual(value);
      expect(codec.unpack(codec.pack(value))).toStrictEqual(value);
    };
    fc.assert(fc.property(fc.noBias(fc.nat()), fc.noBias(edits), fc.boolean(), survives), { seed, numRuns });
    expect(taken).toBeGreaterThan(numRuns / 200);
  },
);
