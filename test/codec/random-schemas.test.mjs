// node:assert compares the values here, since vitest's equality trips over a field named `constructor`.
import assert from 'node:assert/strict';
import { iopCodec, ivyCodec, PackError, UnpackError } from 'tagwire';
import { beforeAll, describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { fieldsOf, findClass } from '../support/vectors.mjs';
import { forEachCase } from './random-cases.mjs';
import { runNode } from './support.mjs';

const TYPED = {
  byte: Int8Array,
  ubyte: Uint8Array,
  short: Int16Array,
  ushort: Uint16Array,
  int: Int32Array,
  uint: Uint32Array,
  long: BigInt64Array,
  ulong: BigUint64Array,
  double: Float64Array,
};

/** The key and the type of each thing directly inside a list or a record. */
function partsOf(type, value) {
  if (type.kind === 'array') return value.map((_, index) => [index, type.element]);
  const fields = fieldsOf(type.kind === 'class' ? findClass(type, value._class) : type);
  return fields
    .filter(({ name }) => type.kind !== 'union' || Object.hasOwn(value, name))
    .map((field) => [field.name, field.type]);
}

const isLeaf = (type, value) => value === undefined || !(type.kind === 'array' || 'fields' in type);

/** What unpack must give under these options. Integers that it must refuse are added to `unsafe`. */
function expected(type, value, options, unsafe) {
  const isNumber = ({ kind }) => options.int64 === 'number' && (kind === 'long' || kind === 'ulong');
  if (isNumber(type) && value !== undefined) {
    if (!Number.isSafeInteger(Number(value))) unsafe.push(value);
    return Number(value);
  }
  if (isLeaf(type, value)) return value;
  const parts = partsOf(type, value).map(([key, inner]) => [key, expected(inner, value[key], options, unsafe)]);
  if (type.kind !== 'array') return { ...value, ...Object.fromEntries(parts) };
  const Typed = options.arrays === 'typed' && (isNumber(type.element) ? Float64Array : TYPED[type.element.kind]);
  return (Typed || Array).from(parts, ([, element]) => element);
}

/** What a value counts against each limit, as docs/codecs.md puts it. */
function measure(type, value) {
  if (isLeaf(type, value)) return { maxDepth: 0, maxValues: 0 };
  const parts = partsOf(type, value).map(([key, inner]) => measure(inner, value[key]));
  const isLevel = type.kind !== 'array' || (type.element.kind === 'array' && value.length > 0);
  return {
    maxDepth: Number(isLevel) + Math.max(0, ...parts.map(({ maxDepth }) => maxDepth)),
    maxValues: parts.reduce((sum, { maxValues }) => sum + maxValues, parts.length),
  };
}

/** The result of `action`, or the error of that class which it threw. */
function attempt(action, ErrorClass) {
  try {
    return { result: action() };
  } catch (error) {
    if (error instanceof ErrorClass) return { error };
    throw error;
  }
}

describe.each([
  ['iop', iopCodec],
  ['ivy', ivyCodec],
])('random schemas in %s', (format, make) => {
  it('gives back each value, in the form that the options ask for', () => {
    forEachCase(format, ({ type, options, values }) => {
      const codec = make(type, options);
      for (const value of values) {
        const unsafe = [];
        const wanted = expected(type, value, options, unsafe);
        const bytes = codec.pack(value);
        if (unsafe.length > 0) {
          assert.equal(thrown(() => codec.unpack(bytes)).code, 'ERR_UNSAFE_INTEGER');
        } else {
          assert.deepEqual(codec.unpack(bytes), wanted);
          assert.deepEqual(codec.pack(wanted), bytes);
        }
      }
    });
  });

  it('gives the same results in a batch, into a target, and one by one', () => {
    forEachCase(format, ({ type, options, values }) => {
      const codec = make(type, { ...options, int64: 'bigint' });
      const packed = values.map(codec.pack);
      assert.deepEqual(codec.packMany(values), packed);
      assert.deepEqual(codec.unpackMany(packed), packed.map(codec.unpack));
      const joined = Buffer.concat(packed);
      const target = Buffer.alloc(joined.length);
      const end = values.reduce((offset, value) => codec.packInto(value, target, offset), 0);
      assert.deepEqual([end, target], [joined.length, joined]);
    });
  });

  it('reads cut or damaged bytes as a valid value, or refuses them with an UnpackError', () => {
    const seen = new Set();
    forEachCase(format, ({ type, options, values, damage }) => {
      const codec = make(type, options);
      for (const input of values.flatMap((value) => damage(codec.pack(value), 12))) {
        const { result, error } = attempt(() => codec.unpack(input), UnpackError);
        seen.add(error?.code ?? 'a value');
        if (error) assert.ok(error.offset >= 0 && error.offset <= input.length, error.message);
        // U+FFFD is longer than a byte that it replaces, which can break a length constraint.
        else if (options.invalidUtf8 === 'error') assert.deepEqual(codec.unpack(codec.pack(result)), result);
      }
    });
    expect([...seen]).toEqual(expect.arrayContaining(['a value', 'ERR_TRUNCATED', 'ERR_CONSTRAINT']));
  });

  it('packs a spoiled value as bytes that it can read, or refuses it with a PackError', () => {
    forEachCase(format, ({ type, options, values, spoil }) => {
      const codec = make(type, { ...options, int64: 'bigint' });
      for (const value of [...values, ...values, ...values].map(spoil)) {
        const { result } = attempt(() => codec.pack(value), PackError);
        if (result) assert.deepEqual(codec.pack(codec.unpack(result)), result);
      }
    });
  });

  it.each([
    ['maxDepth', 'ERR_TOO_DEEP'],
    ['maxValues', 'ERR_TOO_LARGE'],
  ])('takes a value at %s and refuses it one below, in both directions', (limit, code) => {
    let boundaries = 0;
    forEachCase(format, ({ type, options, values }) => {
      const codecs = [];
      const limitedTo = (size) => (codecs[size] ??= make(type, { ...options, int64: 'bigint', [limit]: size }));
      for (const value of values.slice(0, 3)) {
        const size = measure(type, value)[limit];
        if (size < 2) continue;
        const [enough, tight] = [limitedTo(size), limitedTo(size - 1)];
        const bytes = enough.pack(value);
        enough.unpack(bytes);
        assert.equal(thrown(() => tight.pack(value)).code, code);
        assert.equal(thrown(() => tight.unpack(bytes)).code, code);
        boundaries++;
      }
    });
    expect(boundaries).toBeGreaterThan(0);
  });
});

describe('bytes, values and errors over random schemas', () => {
  const transcript = async (flags, TAGWIRE_PORTABLE, TAGWIRE_SHORT_PATH = '') =>
    JSON.parse(await runNode([...flags, 'transcript.mjs'], { TAGWIRE_PORTABLE, TAGWIRE_SHORT_PATH }));
  let usual;
  beforeAll(async () => {
    usual = await transcript([], '');
  });

  it('are the same where code generation is banned', async () => {
    expect(usual.generates).toBe(true);
    expect(await transcript(['--disallow-code-generation-from-strings'], '')).toEqual({ ...usual, generates: false });
  });

  it('are the same with the portable kernels and no short path', async () => {
    expect(await transcript([], '1', '0')).toEqual({ ...usual, kernels: 'portable' });
  });
});
