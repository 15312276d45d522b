import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { iopCodec, ivyCodec, jsonCodec, t, yamlCodec } from 'tagwire';
import { arbitrary } from 'tagwire/harness';
import { describe, expect, it } from 'vitest';
import { firstDifference } from '../../dist/codec/same-value.js';
import { box, CODECS, ENGINES, hex, runNode } from '../codec/support.mjs';
import { ENGINES as PROTOBUF_ENGINES } from '../protobuf/support.mjs';
import { thrown } from '../support/thrown.mjs';
import { compileProject, folderWith, loadText, tagwire } from './fixtures.mjs';

const OTHERS = [
  ...PROTOBUF_ENGINES.map(({ engine, make }) => ({ name: `Protocol Buffers by ${engine}`, make })),
  { name: 'JSON', make: jsonCodec },
  { name: 'YAML', make: yamlCodec },
];
const again = (codec, v) => codec.unpack(codec.pack({ v })).v;
const Side = t.enum('Side', ['BUY', 'SELL']);

describe.each([...CODECS, ...OTHERS])('a map in $name', ({ make }) => {
  const codec = make(box(t.map(t.string, t.int)));

  it('is written as the list of its entries', () => {
    const list = make(box(t.array(t.struct('Entry', { key: t.string, value: t.int }))));
    const entries = [
      { key: 'b', value: 0 },
      { key: '__proto__', value: 2 },
    ];
    const map = new Map(entries.map(Object.values));
    expect(hex(codec.pack({ v: map }))).toBe(hex(list.pack({ v: entries })));
    expect([...codec.unpack(list.pack({ v: [{ key: 'b', value: 9 }, ...entries] })).v]).toEqual([...map]);
    expect(again(codec, undefined)).toEqual(new Map());
  });

  it.each([
    [t.string, { 1: 1 }, '1'],
    [t.int, { '-5': 1 }, -5],
    [t.ulong, { '18446744073709551615': 1 }, 2n ** 64n - 1n],
    [t.bool, { false: 1 }, false],
    [Side, { SELL: 1 }, 'SELL'],
    [t.int, runInNewContext('new Map([[3, 1]])'), 3],
  ])('takes a plain object, or a Map of another realm: %#', (keyType, given, key) => {
    expect(again(make(box(t.map(keyType, t.int))), given)).toEqual(new Map([[key, 1]]));
  });

  it.each([
    [[], 'ERR_INVALID_VALUE', 'v'],
    [new Set(), 'ERR_INVALID_VALUE', 'v'],
    [new Map([[1, 1]]), 'ERR_INVALID_VALUE', 'v[0].key'],
    [{ a: 1, b: 'x' }, 'ERR_INVALID_VALUE', 'v[1].value'],
    [{ a: undefined }, 'ERR_MISSING_FIELD', 'v[0].value'],
  ])('refuses %o', (v, code, path) => {
    expect(thrown(() => codec.pack({ v }))).toMatchObject({ code, path });
  });

  it('survives a getter that changes the map', () => {
    const holding = make(box(t.map(t.int, box(t.int))));
    for (const change of [(map) => map.delete(2), (map) => map.set(3, { v: 3 })]) {
      const map = new Map();
      map
        .set(1, {
          get v() {
            change(map);
            return 1;
          },
        })
        .set(2, { v: 2 });
      for (const [key, { v }] of again(holding, map)) expect(v).toBe(key);
    }
  });

  it('round-trips random values of a recursive type', () => {
    const counts = t.field(t.map(t.field(t.short, { min: 1 }), Side), { minOccurs: 2 });
    const Tree = t.struct('Tree', () => ({ counts, children: t.map(t.string, Tree) }));
    const trees = make(Tree);
    fc.assert(
      fc.property(arbitrary(Tree), (tree) => void expect(trees.unpack(trees.pack(tree))).toEqual(tree)),
      { seed: 1, numRuns: 5 },
    );
  });
});

describe.each([...ENGINES.map(({ engine, iop }) => ({ name: `IOP by ${engine}`, make: iop })), ...OTHERS])(
  'a float in $name',
  ({ make }) => {
    it('is rounded to 32 bits', () => {
      const values = [0.1, -0, 2 ** 24 + 1, 1e39, 1e-46, NaN];
      const rounded = [0.10000000149011612, -0, 2 ** 24, Infinity, 0, NaN];
      expect(values.map((v) => again(make(box(t.float)), v))).toEqual(rounded);
      const typed = make(box(t.array(t.float)), { arrays: 'typed' });
      for (const given of [values, Float32Array.from(values)])
        expect(again(typed, given)).toStrictEqual(Float32Array.from(rounded));
    });

    it('keeps the sign of a default of -0', () => {
      expect(again(make(box(t.field(t.double, { default: -0 }))), undefined)).toBe(-0);
    });

    it('meets a bound or a default that is written as it is', () => {
      const codec = make(box(t.field(t.float, { max: 0.1, default: 0.1 })));
      expect([again(codec, 0.1), again(codec, undefined)]).toEqual([Math.fround(0.1), Math.fround(0.1)]);
      expect(thrown(() => codec.pack({ v: 0.11 })).code).toBe('ERR_CONSTRAINT');
    });
  },
);

it.each([iopCodec, jsonCodec, yamlCodec])('reads a double as a float: %#', (make) => {
  expect(make(box(t.float)).unpack(make(box(t.double)).pack({ v: 0.1 })).v).toBe(Math.fround(0.1));
});

it('refuses what a format or a map cannot carry', () => {
  expect(() => ivyCodec(t.float)).toThrow('has no float');
  expect(() => iopCodec(box(t.field(t.int, { tag: 40_000, protobuf: {} })))).toThrow('IOP has no tag above 32767');
  expect(() => t.map(t.double, t.int)).toThrow('the key of a map');
  expect(() => t.map(t.int, t.optional(t.int))).toThrow('cannot be optional');
  expect(() => box(t.field(t.uint, { protobuf: { encoding: 'zigzag' } }))).toThrow('applies to int, long');
});

it('compares maps by key', () => {
  const map = new Map([
    [1n, 'a'],
    [2n, 'b'],
  ]);
  expect(
    firstDifference(
      map,
      new Map([
        [2, 'b'],
        [1, 'a'],
      ]),
    ),
  ).toBeUndefined();
  expect(firstDifference({ map }, { map: new Map([[1n, 'a']]) })).toEqual({
    path: 'map[2]',
    expected: 'b',
    actual: undefined,
  });
});

describe('a map in a .iop file', () => {
  const STOCK = 'struct Entry { string sku; Stock stock; }; struct Stock { @(tagwire:map, true) Entry[] bySku; };';
  const JSON_TEXT = '{"bySku":[{"sku":"tea","stock":{"bySku":[]}}]}';

  it("is a marked list, and keeps the names of its struct's fields", () => {
    const codec = jsonCodec(loadText(STOCK).type('p.Stock'));
    expect(codec.unpack(JSON_TEXT)).toEqual({ bySku: new Map([['tea', { bySku: new Map() }]]) });
    expect(String(codec.pack({ bySku: { tea: {} } }))).toBe(JSON_TEXT);
  });

  it.each([
    ['struct S { @(tagwire:map, true) int[] a; };', 'applies to a list of structs'],
    ['struct E { int a; 3: int b; }; struct S { @(tagwire:map, true) E[] a; };', 'the value at tag 2'],
    ['struct E { int a; int b; }; struct S { @(tagwire:map, 1) E[] a; };', 'takes true or false'],
  ])('refuses %s', (text, problem) => {
    expect(() => loadText(text)).toThrow(new RegExp(`p.iop:2:\\d+: .*${problem}`));
  });

  it('is one in a generated module, and earns a warning from compat where it was a list', async () => {
    const folder = folderWith({
      'p.iop': `package p; ${STOCK}`,
      'old/p.iop': `package p; ${STOCK.replace('true', 'false')}`,
      'src/main.ts': `import { jsonCodec } from 'tagwire'; import { Stock } from './p.js';
        const stock: Stock = { bySku: new Map([['tea', { bySku: new Map() }]]) };
        console.log(String(jsonCodec(Stock).pack(stock)));`,
    });
    tagwire(['gen', 'p.iop', '-o', 'src'], { cwd: folder });
    expect(compileProject(folder)).toEqual({ status: 0, output: '' });
    expect(await runNode([join(folder, 'out/main.js')])).toBe(JSON_TEXT);
    expect(tagwire(['compat', 'old', 'p.iop'], { cwd: folder }).stdout).toMatch(
      /^p.Stock.bySku: the list became a map.*warning/,
    );
  });
});
