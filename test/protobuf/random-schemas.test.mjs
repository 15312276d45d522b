// Seeded random schemas and values: against protobufjs, and the short path against C++.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import protobuf from 'protobufjs';
import { UnpackError } from 'tagwire';
import { arbitrary } from 'tagwire/harness';
import { expect, it } from 'vitest';
import { Layout } from '../../dist/codec/binary/layout.js';
import { scratch } from '../../dist/codec/binary/short/scratch.js';
import { withCodecDefaults } from '../../dist/codec/codec.js';
import { ProtobufPackers } from '../../dist/protobuf/short/packers.js';
import { ProtobufUnpackers } from '../../dist/protobuf/short/unpackers.js';
import { damage, randomFrom, randomProto, toTheirs } from './random-protos.mjs';
import { ENGINES, hex, loadText } from './support.mjs';

const CASES = Array.from({ length: Number(process.env.TAGWIRE_SEEDS ?? 60) }, (_, seed) => {
  const random = randomFrom(seed);
  const { syntax, declarations } = randomProto(random);
  const type = loadText(declarations, { syntax }).type('p.M0');
  const source = `${syntax === '2023' ? 'edition' : 'syntax'} = "${syntax}";\n${declarations}`;
  return { seed, random, source, type, values: fc.sample(arbitrary(type, { nul: true }), { seed, numRuns: 6 }) };
});

function forEachCase(check) {
  for (const one of CASES) {
    try {
      check(one);
    } catch (error) {
      throw new Error(`seed ${one.seed}:\n${one.source}`, { cause: error });
    }
  }
}

function outcome(action) {
  try {
    return { value: action() };
  } catch (error) {
    return { error };
  }
}

it('reads what protobufjs writes, and writes what it reads', () => {
  forEachCase(({ source, type, values }) => {
    const Theirs = protobuf.parse(source).root.resolveAll().lookupType('M0');
    const contentOf = (bytes) => Theirs.toObject(Theirs.decode(bytes), { longs: String, defaults: true });
    for (const codec of ENGINES.map(({ make }) => make(type))) {
      for (const value of values) {
        const theirs = Theirs.encode(Theirs.fromObject(toTheirs(type, value))).finish();
        assert.deepEqual(codec.unpack(theirs), value);
        assert.deepEqual(contentOf(codec.pack(value)), contentOf(theirs));
        assert.deepEqual(codec.unpack(codec.pack(value)), value);
      }
    }
  });
});

it('merges two messages as protobufjs does', () => {
  forEachCase(({ source, type, values }) => {
    const Theirs = protobuf.parse(source).root.resolveAll().lookupType('M0');
    const codec = ENGINES[0].make(type);
    const joined = Buffer.concat(codec.packMany(values.slice(0, 3)));
    assert.deepEqual(codec.unpack(joined), codec.unpack(Theirs.encode(Theirs.decode(joined)).finish()));
  });
});

it('gives a value that packs again, or an UnpackError, for damaged bytes', () => {
  const counts = { read: 0, refused: 0 };
  forEachCase(({ seed, random, type, values }) => {
    const codec = ENGINES[0].make(type, { keepUnknown: seed % 2 === 0 });
    for (const bytes of codec.packMany([...values, ...values, ...values]).map((good) => damage(random, good))) {
      const { value, error } = outcome(() => codec.unpack(bytes));
      counts[error ? 'refused' : 'read']++;
      if (error) assert(error instanceof UnpackError && error.offset <= bytes.length, error);
      else assert.deepEqual(codec.unpack(codec.pack(value)), value);
    }
  });
  expect(Math.min(counts.read, counts.refused)).toBeGreaterThan(100);
});

/** Much of a random value is beyond the short path. This is the same with less in it. */
function trimmed(value, random) {
  if (typeof value === 'string') return value.replace(/[^ -~]/gu, 'z').slice(0, 8);
  if (value instanceof Map) return random(8) === 0 ? value : new Map();
  if (value instanceof Uint8Array) return value.subarray(0, random(8) === 0 ? 1 : 0);
  if (Array.isArray(value)) return value.slice(0, 3).map((element) => trimmed(element, random));
  if (typeof value !== 'object') return value;
  return Object.fromEntries(Object.entries(value).map(([name, held]) => [name, trimmed(held, random)]));
}

it('has a short path that gives what C++ gives, or gives up', () => {
  const taken = { values: 0, bytes: 0 };
  const spoilers = [undefined, null, 0.5, -1, 2 ** 32, 2n ** 64n, '', 'D', [], {}, true];
  const variants = [{}, { int64: 'number', arrays: 'typed' }, { maxDepth: 2, keepUnknown: true }, { maxValues: 12 }];
  forEachCase(({ seed, random, type, values }) => {
    const options = variants[seed % variants.length];
    const layout = new Layout(type, { skipZeros: true, ...options, ...withCodecDefaults(options) });
    const [pack, unpack] = [ProtobufPackers, ProtobufUnpackers].map((Generator) => new Generator(layout).compile());
    const [complete, unlimited] = [options, {}].map((given) => ENGINES[1].make(type, given));
    const good = [...values, ...values].map((value) => trimmed(value, random));
    const spoil = (value) => ({
      ...value,
      [type.fields[random(type.fields.length)].name]: spoilers[random(spoilers.length)],
    });
    for (const value of [...good, ...good.map(spoil)]) {
      const size = pack(value);
      if (size >= 0) assert.equal(hex(scratch.bytes.subarray(0, size)), hex(complete.pack(value)));
      taken.values += Number(size >= 0);
    }
    const packed = unlimited.packMany(good);
    for (const bytes of [...packed, ...[...packed, ...packed, ...packed].map((one) => damage(random, one))]) {
      const value = unpack(bytes, 0, bytes.length);
      // Unlike assert, this takes any NaN in a typed array for any other.
      if (value !== undefined) expect(value).toStrictEqual(complete.unpack(bytes));
      taken.bytes += Number(value !== undefined);
    }
  });
  expect(Math.min(taken.values, taken.bytes)).toBeGreaterThan(200);
});
