import assert from 'node:assert/strict';
import { jsonCodec, t } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { fromHex } from '../support/vectors.mjs';
import { box, CODECS, ENGINES, hex, range } from './support.mjs';

const RANGES = {
  byte: [-128, 127],
  ubyte: [0, 255],
  short: [-32768, 32767],
  ushort: [0, 65535],
  int: [-(2 ** 31), 2 ** 31 - 1],
  uint: [0, 2 ** 32 - 1],
  long: [-(2n ** 63n), 2n ** 63n - 1n],
  ulong: [0n, 2n ** 64n - 1n],
};
const step = (value, by) => value + (typeof value === 'bigint' ? BigInt(by) : by);

/** Every length up to a few vectors, then those around each size at which a buffer or a length field changes. */
const LENGTHS = [
  ...range(70),
  ...[85, 128, 256, 1024, 4096, 8192, 16_384, 21_845, 65_536].flatMap((size) => range(9).map((by) => size - 6 + by)),
];
const FILLERS = ['a', 'é', '日'];

describe.each(CODECS)('$name', ({ make }) => {
  const boxed = (field, options) => {
    const codec = make(box(field), options);
    return {
      codec,
      through: (v) => codec.unpack(codec.pack({ v })).v,
      refusal: (v) => thrown(() => codec.pack({ v })),
    };
  };

  describe('integers', () => {
    it.each(Object.entries(RANGES))('carries both ends of %s, and nothing beyond them', (kind, [min, max]) => {
      const one = boxed(t[kind]);
      const list = boxed(t.array(t[kind]));
      for (const [end, beyond] of [
        [min, step(min, -1)],
        [max, step(max, 1)],
      ]) {
        expect(one.through(end)).toBe(end);
        expect(one.refusal(beyond)).toMatchObject({ name: 'PackError', code: 'ERR_OUT_OF_RANGE', path: 'v' });
        const run = Array(19).fill(end);
        expect(list.through(run)).toEqual(run);
        for (const index of range(run.length)) {
          expect(list.refusal(run.with(index, beyond))).toMatchObject({
            code: 'ERR_OUT_OF_RANGE',
            path: `v[${index}]`,
          });
        }
      }
    });

    it('keeps every bit of a 64-bit integer, given as a bigint or a safe number', () => {
      const { through } = boxed(t.long);
      for (const power of range(63)) {
        for (const value of [-1n, 0n, 1n].flatMap((by) => [2n ** BigInt(power) + by, by - 2n ** BigInt(power)])) {
          expect(through(value)).toBe(value);
          if (Number.isSafeInteger(Number(value))) expect(through(Number(value))).toBe(value);
        }
      }
    });

    it.each(Object.keys(RANGES))('refuses what is no integer as a %s', (kind) => {
      const { refusal } = boxed(t[kind]);
      for (const value of [0.5, -1e-9, NaN, Infinity, '1', true, null, [1], Object(1), Symbol('one')]) {
        expect(refusal(value).code).toBe('ERR_INVALID_VALUE');
      }
    });

    it('refuses a number that may have been rounded', () => {
      for (const value of [2 ** 53, -(2 ** 53), 1e19]) {
        expect(boxed(t.long).refusal(value).code).toBe('ERR_UNSAFE_INTEGER');
        expect(boxed(t.ulong).refusal(value).code).toBe('ERR_UNSAFE_INTEGER');
      }
    });

    it("gives numbers under int64: 'number', and an error instead of a rounded one", () => {
      const signed = boxed(t.long, { int64: 'number' });
      expect(signed.through(2 ** 53 - 1)).toBe(2 ** 53 - 1);
      expect(signed.through(1 - 2 ** 53)).toBe(1 - 2 ** 53);
      for (const [type, v] of [
        [t.long, 2n ** 53n],
        [t.long, -(2n ** 53n)],
        [t.ulong, 2n ** 64n - 1n],
      ]) {
        const bytes = make(box(type)).pack({ v });
        const error = thrown(() => make(box(type), { int64: 'number' }).unpack(bytes));
        expect(error).toMatchObject({ name: 'UnpackError', code: 'ERR_UNSAFE_INTEGER', path: 'v', offset: 0 });
      }
    });

    it("gives typed arrays of their own under arrays: 'typed', and checks those that it is given", () => {
      const { through, refusal } = boxed(t.array(t.short), { arrays: 'typed' });
      const kept = through([1, -2]);
      expect(through(Int16Array.of(9, 8, 7).subarray(1))).toStrictEqual(Int16Array.of(8, 7));
      expect(through(Float64Array.of(3))).toStrictEqual(Int16Array.of(3));
      expect(through([])).toStrictEqual(new Int16Array(0));
      expect(kept).toStrictEqual(Int16Array.of(1, -2));
      expect(kept.buffer.byteLength).toBe(4);
      expect(refusal(Uint16Array.of(1, 40_000))).toMatchObject({ code: 'ERR_OUT_OF_RANGE', path: 'v[1]' });
      expect(refusal(Float64Array.of(0.5))).toMatchObject({ code: 'ERR_INVALID_VALUE', path: 'v[0]' });
    });
  });

  describe('strings', () => {
    const { codec, through } = boxed(t.string);

    it.each(FILLERS)('turns a lone surrogate into U+FFFD after any length of %s', (filler) => {
      for (const length of LENGTHS) {
        const run = filler.repeat(length);
        for (const text of [`${run}\ud83d`, `\udea2${run}`, `${run}\udea2\ud83d${filler}`]) {
          assert.ok(through(text) === text.toWellFormed(), `length ${length}`);
        }
      }
    });

    it('does not pair surrogates across two strings', () => {
      for (const run of range(40).map((length) => 'a'.repeat(length))) {
        const halves = boxed(t.array(t.string)).through([`${run}\ud83d`, `\udea2${run}`]);
        expect(halves).toEqual([`${run}\ufffd`, `\ufffd${run}`]);
      }
    });

    it.each(FILLERS)('keeps a 4-byte character after any length of %s', (filler) => {
      for (const length of LENGTHS) {
        for (const after of [0, 1, 20]) {
          const text = `${filler.repeat(length)}🚢${filler.repeat(after)}`;
          const bytes = codec.pack({ v: text });
          assert.ok(bytes.subarray(-1 - Buffer.byteLength(text), -1).equals(Buffer.from(text)), `length ${length}`);
          assert.ok(codec.unpack(bytes).v === text, `length ${length}`);
        }
      }
    });

    it('keeps a byte-order mark', () => {
      expect(through('\ufeffa')).toBe('\ufeffa');
    });

    it.each(['80', 'c0af', 'c3', 'e09fbf', 'e697', 'eda080', 'f08fbfbf', 'f09f9a', 'f4908080', 'ff'])(
      'refuses the bytes %s anywhere in a string, or replaces them as TextDecoder does',
      (bad) => {
        const replacing = make(box(t.string), { invalidUtf8: 'replace' });
        for (const [before, after] of range(40).flatMap((length) => [0, 24].map((rest) => [length, rest]))) {
          const content = Buffer.concat([Buffer.alloc(before, 'a'), fromHex(bad), Buffer.alloc(after, 'é')]);
          const bytes = codec.pack({ v: 'x'.repeat(content.length) });
          bytes.set(content, bytes.length - 1 - content.length);
          const error = thrown(() => codec.unpack(bytes));
          expect(error).toMatchObject({ code: 'ERR_INVALID_UTF8', path: 'v', offset: 0 });
          expect(error.message).toContain(`byte ${before} `);
          expect(replacing.unpack(bytes).v).toBe(new TextDecoder().decode(content));
        }
      },
    );
  });

  describe('names', () => {
    const NAMES = [...Object.getOwnPropertyNames(Object.prototype), 'class', 'default', 'length', 'then'];

    it.each(NAMES)('carries a field or member named %s, and never packs an inherited one', (name) => {
      const value = { [name]: { v: 1 } };
      for (const declare of [t.struct, t.union]) {
        const codec = make(declare('test.Named', { [name]: box(t.int) }));
        assert.deepEqual(codec.unpack(codec.pack(value)), value);
      }
      const defaulted = make(t.struct('test.Named', { [name]: t.field(t.int, { default: 7 }) }));
      assert.deepEqual(defaulted.unpack(defaulted.pack({})), { [name]: 7 });
      const required = make(t.struct('test.Named', { [name]: t.int }));
      expect(thrown(() => required.pack({}))).toMatchObject({ code: 'ERR_MISSING_FIELD', path: name });
    });

    it('takes no inherited name for a member of an enum or a union', () => {
      const member = boxed(t.union('test.Choice', { a: t.int }));
      for (const name of NAMES) {
        expect(boxed(t.enum('test.Side', ['BUY'])).refusal(name).code).toBe('ERR_UNKNOWN_MEMBER');
        expect(member.refusal({ [name]: 1 }).code).toBe('ERR_UNKNOWN_MEMBER');
      }
      expect(member.refusal(Object.create({ a: 1 })).code).toBe('ERR_INVALID_VALUE');
    });
  });

  it('takes instances and objects without a prototype, and ignores keys that are no field', () => {
    const { through } = boxed(box(t.int));
    const instance = new (class {
      get v() {
        return 1;
      }
    })();
    for (const value of [instance, Object.assign(Object.create(null), { v: 1 }), { v: 1, other: 2 }]) {
      expect(through(value)).toStrictEqual({ v: 1 });
    }
  });
});

describe.each(ENGINES)('IOP by $engine', ({ iop }) => {
  it('leaves out an optional field that is undefined, null or only inherited', () => {
    const codec = iop(t.struct('test.Sparse', { a: t.optional(t.int), toString: t.optional(t.string) }));
    for (const value of [{}, { a: undefined }, { a: null }]) expect(hex(codec.pack(value))).toBe('');
    expect(Object.entries(codec.unpack(fromHex('')))).toEqual([
      ['a', undefined],
      ['toString', undefined],
    ]);
  });

  it.each([
    ['int', 5, [5], 6],
    ['long', 5n, [5n, 5], 6n],
    ['double', 0, [0], -0],
    ['string', 'é', ['é'], 'e'],
    ['bool', true, [true], false],
    ['bytes', Uint8Array.of(1), [Buffer.of(1)], Uint8Array.of(1, 0)],
  ])('writes a default %s unless told to skip it', (kind, preset, equals, other) => {
    const type = box(t.field(t[kind], { default: preset }));
    const [writing, skipping] = [iop(type), iop(type, { skipDefaults: true })];
    expect(writing.pack({})).toEqual(iop(box(t[kind])).pack({ v: preset }));
    for (const v of [undefined, ...equals]) expect(hex(skipping.pack({ v }))).toBe('');
    expect(skipping.unpack(fromHex(''))).toStrictEqual({ v: preset });
    expect(skipping.unpack(skipping.pack({ v: other }))).toStrictEqual({ v: other });
  });

  it('gives each message its own copy of default bytes', () => {
    const codec = iop(box(t.field(t.bytes, { default: Uint8Array.of(1) })));
    codec.unpack(fromHex('')).v.fill(9);
    expect(codec.unpack(fromHex('')).v).toEqual(Uint8Array.of(1));
  });

  it('keeps an unlisted number of an enum, unless the enum is strict', () => {
    const [open, strict] = [false, true].map((strict) => iop(box(t.enum('test.Side', ['BUY'], { strict }))));
    expect(open.unpack(open.pack({ v: 9 }))).toEqual({ v: 9 });
    expect(open.unpack(open.pack({ v: 0 }))).toEqual({ v: 'BUY' });
    expect(thrown(() => strict.pack({ v: 9 })).code).toBe('ERR_UNKNOWN_MEMBER');
    expect(thrown(() => strict.unpack(fromHex('8109'))).code).toBe('ERR_UNKNOWN_MEMBER');
  });

  describe('unknown fields', () => {
    const tagged = (type, tag) => t.field(type, { tag });
    function version(isNew) {
      const added = (fields) => (isNew ? fields : {});
      const Base = t.class('test.Base', { a: t.int, ...added({ b: t.string }) });
      const Middle = t.class('test.Middle', added({ c: t.array(t.int) }), { id: 1, parent: Base });
      t.class('test.Leaf', { ...added({ d: t.double }), e: tagged(t.int, 2) }, { id: 2, parent: Middle });
      const Inner = t.struct('test.Inner', { x: t.int, ...added({ y: tagged(t.bytes, 300) }) });
      return t.struct('test.Outer', {
        ...added({ first: t.long, between: tagged(t.array(Inner), 3) }),
        inner: tagged(t.array(Inner), 2),
        object: tagged(Base, 4),
      });
    }
    const inner = range(2).map((x) => ({ x, y: Uint8Array.of(x) }));
    const object = { _class: 'test.Leaf', a: 1, b: 'b', c: [1, 2], d: 0.5, e: 2 };
    const value = { first: 1n, between: inner, inner, object };
    const current = iop(version(true));
    const keeping = iop(version(false), { keepUnknown: true });

    it('are dropped by default', () => {
      const known = { inner: [{ x: 0 }, { x: 1 }], object: { _class: 'test.Leaf', a: 1, e: 2 } };
      assert.deepEqual(iop(version(false)).unpack(current.pack(value)), known);
    });

    it('pass through an older program at every level under keepUnknown, edits and copies included', () => {
      const seen = keeping.unpack(current.pack(value));
      expect(Object.keys(seen)).toEqual(['inner', 'object']);
      const edited = keeping.pack({ ...seen, object: { ...seen.object, a: 70_000 } });
      expect(edited).toEqual(current.pack({ ...value, object: { ...object, a: 70_000 } }));
    });

    it.each(['85', '0509', '8201', '8001', 'e500000000'])('are refused once damaged to %s', (kept) => {
      const seen = { ...keeping.unpack(current.pack(value)), [Symbol.for('tagwire.unknownFields')]: fromHex(kept) };
      expect(thrown(() => keeping.pack(seen))).toMatchObject({ name: 'PackError', code: 'ERR_INVALID_VALUE' });
    });
  });
});

describe.each([...CODECS, { name: 'JSON', make: jsonCodec }])('a struct that needs no field, in $name', ({ make }) => {
  const codec = make(box(t.array(t.int)));

  it.each([
    ['a promise; is an await missing?', Promise.resolve({ v: [1] })],
    ['a Map', new Map([['v', [1]]])],
    ['a Set', new Set([1])],
    ['a Date', new Date(0)],
    ['an ArrayBuffer', new ArrayBuffer(1)],
  ])('does not pack %s as empty', (name, value) => {
    expect(thrown(() => codec.pack(value))).toMatchObject({
      code: 'ERR_INVALID_VALUE',
      message: expect.stringContaining(`got ${name}`),
    });
  });

  it('packs the fields of any other object', () => {
    for (const holder of [Object.create(null), new Error('refused'), new (class Order {})()]) {
      expect(codec.unpack(codec.pack(Object.assign(holder, { v: [1] })))).toEqual({ v: [1] });
    }
  });
});
