import fc from 'fast-check';
import { jsonCodec, t, yamlCodec } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { iopValue, readRows, schema } from '../support/vectors.mjs';
import { FORMATS, writeFiles } from './support.mjs';

const Row = t.struct('a.Row', () => ({
  n: t.optional(t.long),
  d: t.optional(t.double),
  b: t.optional(t.bool),
  s: t.optional(t.string),
  e: t.optional(t.enum('a.Side', { BUY: 1, SELL: 100 })),
  l: t.array(t.string),
  row: t.optional(Row),
}));
const STANDARD = { dialect: 'standard' };

describe("IOP's JSON", () => {
  const { unpack } = jsonCodec(Row);

  it.each(['"n":"0100"', '"n":"-010"', '"n":"09"', '"e":"0144"'])('does not guess at the zero in %s', (pair) => {
    expect(thrown(() => unpack(`{${pair}}`)).message).toMatch(/^<input>:1:6: .* leading zero/);
  });

  const lookalikes = ['2026-03-04', '2026-10-12', '2026/3/4', '2026-12', '12/2026', '03/04', '4/3/2026', '12-10-26'];
  it.each([...lookalikes, '2026-03-04T10:00:00Z', '555-123-4567', '+1-555-1234', '1-800-555'])(
    'does not compute %s',
    (text) => {
      for (const key of 'nde') expect(thrown(() => unpack(`{${key}: ${text}}`)).message).toMatch(/1:5: .* like a date/);
    },
  );

  it.each(Object.entries({ '"007"': 7n, '0100': 64n, '2026 - 3 - 4': 2019n, '10-3-2': 5n, '65536-1024': 64512n }))(
    'reads %s',
    (text, n) => expect(unpack(`{n: ${text}}`).n).toBe(n),
  );
});

it("reads a question mark as text in IOP's YAML, unless it is a key with a value", () => {
  const { unpack } = yamlCodec(Row);
  expect(unpack('s: ? a\nl:\n  - ? b c\n  - ?\nrow:\n  s: ?')).toMatchObject({
    s: '? a',
    l: ['? b c', '?'],
    row: { s: '?' },
  });
  expect(unpack('? s\n: |\n  a: ? b\n').s).toBe('a: ? b\n');
  expect(yamlCodec(schema.type('harbor.Lists')).unpack('label:\n- ? number\n  : 1').label).toEqual([{ number: 1 }]);
});

describe.each(FORMATS)('the standard dialect of %s', (_, makeCodec) => {
  const { unpack, unpackFile } = makeCodec(Row, STANDARD);

  it.each([
    ['n', '"0100"', 100n],
    ['n', '12000.0', 12000n],
    ['n', '1e3', 1000n],
    ['n', '-1500E-2', -15n],
    ['n', '0e999999999', 0n],
    ['n', '9.007199254740993e15', 9007199254740993n],
    ['n', 'null', undefined],
    ['d', '"-Infinity"', -Infinity],
    ['e', '1e2', 'SELL'],
    ['s', '"$(a) \\/"', '$(a) /'],
  ])('reads %s: %s', (key, text, value) => {
    expect(unpack(`{"${key}": ${text}}`)[key]).toBe(value);
  });

  it.each([
    ...[
      '1.5',
      '1.0000000000000000001',
      '1e-3',
      '1e19',
      '1e999999999',
      '1+1',
      '1K',
      'true',
      '"0x10"',
      '"1.000"',
      '""',
    ].map((text) => `"n": ${text}`),
    ...['"b": 1', '"b": "true"', '"b": yes', '"b": tRUE', '"s": "\\q"', '"s": "\\101"', '"s": @a', '"l": "a"'],
    '"l": [null]',
  ])('refuses %s', (pair) => {
    expect(thrown(() => unpack(`{${pair}}`)).message).toMatch(/^<input>:1:\d+: /);
  });

  it('follows no include, even from a file', () => {
    const main = makeCodec === jsonCodec ? '{"row": @include("leaf")}' : 'row: !include:leaf';
    const path = writeFiles({ main, leaf: '{}' });
    expect(makeCodec(Row).unpackFile(path('main')).row).toBeDefined();
    expect(thrown(() => unpackFile(path('main'))).name).toBe('UnpackError');
  });

  it('reads all that the codec writes', () => {
    for (const row of readRows('iop/vectors.jsonl')) {
      const type = schema.type(row.type);
      const [codec, value] = [makeCodec(type, STANDARD), iopValue(type, JSON.parse(row.source ?? row.json))];
      expect(codec.unpack(codec.pack(value))).toStrictEqual(value);
    }
  });

  it('refuses endless nesting', () => {
    expect(thrown(() => unpack('['.repeat(1e5))).code).toBe('ERR_TOO_DEEP');
  });
});

it('takes as standard JSON exactly what JSON.parse does, also where it skips', () => {
  const { unpack } = jsonCodec(schema.type('parts.Nothing'), { ...STANDARD, ignoreUnknownKeys: true });
  const pieces = [...'[]{},:;="\'\\ \t\v\n#-+.e01a', '"a"', '"a":', 'null', 'nil', 'true', '/**/', '\\u0041'];
  const takes = (read, text) => {
    try {
      return Boolean(read(text));
    } catch {
      return false;
    }
  };
  const agree = (value, piece, at, removed) => {
    const place = at % (value.length + 1);
    const text = `{"v":${value.slice(0, place)}${piece}${value.slice(place + removed)}}`;
    expect(takes(unpack, text), text).toBe(takes(JSON.parse, text));
  };
  const property = fc.property(fc.json({ maxDepth: 2 }), fc.constantFrom(...pieces), fc.nat(), fc.nat(1), agree);
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

it('lets the first of merged mappings win in standard YAML, and the last in IOP', () => {
  const text = 's: own\n<<: [{ n: 1, s: a }, { n: 2 }]';
  expect(yamlCodec(Row, STANDARD).unpack(text)).toMatchObject({ n: 1n, s: 'own' });
  expect(yamlCodec(Row).unpack(text)).toMatchObject({ n: 2n, s: 'own' });
});
