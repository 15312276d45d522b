// Holds the short path to the results of C++, which a codec made with closures always uses.

import assert from 'node:assert/strict';
import { iopCodec, t } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { compiledTypeOf } from '../../dist/codec/binary/binary-codec.js';
import { Layout } from '../../dist/codec/binary/layout.js';
import { SHORT_BYTES, SHORT_PACK_BYTES, SHORT_TEXT } from '../../dist/codec/binary/short/limits.js';
import { copyPacked, scratch } from '../../dist/codec/binary/short/scratch.js';
import { isShortPathOn, shortPacker, shortUnpacker } from '../../dist/codec/binary/short/short-path.js';
import { cursor } from '../../dist/codec/binary/short/unpackers.js';
import { withCodecDefaults } from '../../dist/codec/codec.js';
import { forEachCase } from './random-cases.mjs';
import { box, ENGINES, hex, interceptingFunction, range, runNode } from './support.mjs';

const complete = ENGINES.find(({ engine }) => engine === 'closures');

/** Each function gives whether the short path took its argument, and fails if C++ has another result. */
function comparer(format, type, options = {}) {
  const layout = new Layout(type, {
    skipDefaults: false,
    keepUnknown: false,
    ...options,
    ...withCodecDefaults(options),
  });
  const codec = complete[format](type, options);
  const [pack, unpack] = [shortPacker, shortUnpacker].map((make) => make(layout, compiledTypeOf(codec).format));
  return {
    codec,
    packs(value) {
      const size = pack(value);
      if (size >= 0) assert.equal(hex(scratch.bytes.subarray(0, size)), hex(codec.pack(value)));
      return size >= 0;
    },
    unpacks(input) {
      const value = unpack(input, 0, input.length);
      if (value === undefined) return false;
      if (format === 'ivy') assert.deepEqual({ value, pos: cursor.at }, codec.unpackAt(input));
      if (cursor.at !== input.length) return false;
      const wanted = codec.unpack(input);
      assert.deepEqual([value, Object.keys(value ?? {})], [wanted, Object.keys(wanted ?? {})]);
      return true;
    },
  };
}

/** Most random strings are not ASCII, and would end a try early. */
function inAscii(value) {
  if (typeof value === 'string') return /^é\n$/.test(value) ? value : value.replace(/[^ -~]/gu, 'z');
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return value;
  if (Array.isArray(value)) return value.map(inAscii);
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, inAscii(inner)]));
}

/** Empty for a value that the codec refuses. */
function packedOrNothing(codec, value) {
  try {
    return [codec.pack(value)];
  } catch {
    return [];
  }
}

describe.each(['iop', 'ivy'])('the short path of %s', (format) => {
  it('gives what C++ gives, or gives up, for good and spoiled values and for good and damaged bytes', () => {
    const taken = { good: 0, spoiled: 0, packed: 0, damaged: 0 };
    const count = (kind, inputs, takes) => {
      taken[kind] += inputs.filter((input) => takes(input)).length;
    };
    forEachCase(format, ({ seed, type, options, values, damage, spoil }) => {
      const limits = [{}, {}, { maxDepth: 1 + (seed % 3) }, { maxValues: 1 + (seed % 11) }][seed % 4];
      const { packs, unpacks } = comparer(format, type, { ...options, ...limits });
      const unlimited = complete[format](type, options);
      const good = [...values, ...values.map(inAscii)];
      const packed = good.flatMap((value) => packedOrNothing(unlimited, value));
      count('good', good, packs);
      count('spoiled', [...good, ...good].map(spoil), packs);
      count('packed', packed, unpacks);
      count(
        'damaged',
        packed.flatMap((bytes) => damage(bytes, 6)),
        unpacks,
      );
    });
    for (const number of Object.values(taken)) expect(number).toBeGreaterThan(100);
  });

  it.each(['byte', 'ubyte', 'short', 'ushort', 'int', 'uint', 'long', 'ulong'])(
    'takes just the range of %s',
    (kind) => {
      const edges = [0, 7, 8, 15, 16, 31, 32, 53, 63, 64].flatMap((bits) =>
        [-1n, 0n, 1n].map((step) => 2n ** BigInt(bits) + step),
      );
      const integers = edges.flatMap((edge) => [edge, -edge]);
      const wide = complete[format](box(t.array(t.long)));
      for (const int64 of ['bigint', 'number']) {
        const { codec, packs, unpacks } = comparer(format, box(t.array(t[kind])), { int64 });
        for (const v of [...integers, ...integers.map(Number), 0.5, -0, NaN].flatMap((x) => [[x], [1, x]])) {
          const packed = packedOrNothing(codec, { v });
          expect(packs({ v })).toBe(packed.length === 1);
          for (const bytes of packed)
            expect(unpacks(bytes)).toBe(int64 === 'bigint' || Number.isSafeInteger(Number(v.at(-1))));
          packedOrNothing(wide, { v }).forEach(unpacks);
        }
      }
    },
  );

  it('takes ASCII strings and messages up to its limits, and no others', () => {
    const { codec, packs, unpacks } = comparer(format, box(t.array(t.string)));
    // Empty strings put the short path far enough ahead to afford a long one.
    const takes = (text) => {
      const value = { v: [...Array(9).fill(''), text] };
      return [packs(value), unpacks(codec.pack(value))];
    };
    for (const length of range(SHORT_TEXT + 3)) {
      const text = range(length)
        .map((index) => String.fromCharCode(127 - index))
        .join('');
      expect(takes(text)).toEqual(Array(2).fill(length <= SHORT_TEXT));
      for (const other of ['\x80', 'Ł', '\ud800']) expect(takes(text + other)).toEqual([false, false]);
    }
    for (const count of range(SHORT_BYTES)) {
      const v = Array(count).fill('');
      expect(packs({ v })).toBe(codec.pack({ v }).length <= SHORT_BYTES);
    }
  });
});

it('unpacks a wide record with few fields set, and gives up where C++ objects', () => {
  const special = {
    20: t.array(t.int),
    21: t.int,
    22: t.field(t.long, { default: 7n }),
    23: t.optional(box(t.string)),
  };
  const fields = range(50).map((index) => [
    index === 3 ? '__proto__' : `f${index}`,
    t.field(special[index] ?? t.optional(index % 2 ? t.int : t.string), { tag: 1 + 6 * index }),
  ]);
  const { codec, unpacks } = comparer('iop', t.struct('test.Wide', Object.fromEntries(fields)));
  const values = [
    {},
    { f49: 1, f0: 'a', f20: [1, 2], ['__proto__']: 4, f22: 9n },
    { f23: { v: 'b' }, f5: 300, f42: '' },
  ];
  for (const bytes of values.map((value) => codec.pack({ ...value, f21: 1 }))) {
    expect(unpacks(bytes)).toBe(true);
    expect(unpacks(Buffer.concat([bytes, bytes]))).toBe(false);
    for (const at of range(bytes.length)) {
      unpacks(bytes.subarray(0, at));
      for (const bit of range(8))
        unpacks(Uint8Array.from(bytes, (byte, index) => (index === at ? byte ^ (1 << bit) : byte)));
    }
  }
});

it('packs classes whose blocks need a length of two bytes, up to its limit', () => {
  const Node = t.class('test.Node', () => ({ name: t.string, inner: t.field(t.array(Node), { tag: 300 }) }));
  const { codec, packs } = comparer('iop', Node);
  for (const count of range(SHORT_PACK_BYTES / 8)) {
    const leaves = Array(count).fill({ name: 'a' });
    const value = { name: '', inner: [{ name: 'b'.repeat(count % 9), inner: [{ name: '', inner: leaves }] }] };
    expect(packs(value)).toBe(codec.pack(value).length <= SHORT_PACK_BYTES);
  }
});

it('is on unless TAGWIRE_SHORT_PATH is 0', async () => {
  const program = `
    const { addon } = require('../../dist/addon/addon.js');
    const { iopCodec, t } = require('tagwire');
    const codec = iopCodec(t.struct('One', { v: t.int }));
    let crossings = 0;
    for (const [name, call] of Object.entries({ pack: addon.pack, unpackShared: addon.unpackShared })) {
      addon[name] = (text) => (crossings++, call(text));
    }
    console.log(codec.unpack(codec.pack({ v: 5 })).v + ' after ' + crossings);`;
  const run = (TAGWIRE_SHORT_PATH) => runNode(['--input-type=commonjs', '--eval', program], { TAGWIRE_SHORT_PATH });
  expect(await Promise.all(['', '0'].map(run))).toEqual(['5 after 0', '5 after 2']);
});

it.runIf(isShortPathOn)('packs into a region at any offset, rests while it fails, and comes back', () => {
  const type = compiledTypeOf(iopCodec(box(t.string)));
  const region = new DataView(new ArrayBuffer(3 + SHORT_PACK_BYTES + 3));
  const tries = (v, count) => range(count).map(() => type.packShort({ v }));
  expect(tries('ab', 1)).toEqual([5]);
  expect(copyPacked(5, region, 3)).toBe(8);
  expect(hex(region.buffer.slice(0, 8))).toBe('0000000103616200');
  expect(new Set(tries('é', 1000))).toEqual(new Set([-1]));
  const later = tries('ab', 300);
  expect([later[0], later.at(-1)]).toEqual([-1, 5]);
});

it.runIf(isShortPathOn)('generates this code for a small type', async () => {
  const Tick = t.struct('market.Tick', {
    id: t.ulong,
    side: t.enum('market.Side', ['BUY', 'SELL']),
    tags: t.array(t.string),
    price: t.optional(t.union('market.Price', { limit: t.double, market: t.void })),
  });
  const codec = iopCodec(Tick);
  const sources = [];
  const record = (parts, RealFunction) => {
    sources.push(parts.at(-1));
    return new RealFunction(...parts);
  };
  interceptingFunction(record, () => codec.unpack(codec.pack({ id: 1, side: 'BUY' })));
  await expect(`${sources.join('\n\n')}\n`).toMatchFileSnapshot('short-path.snapshot.txt');
});
