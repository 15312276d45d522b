import assert from 'node:assert/strict';
import { bytesCodec, iopCodec, ivyCodec, t } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { fromHex } from '../support/vectors.mjs';
import { box, CODECS, hex, range } from './support.mjs';

const Text = box(t.field(t.string, { pattern: '[^!]*' }));

describe.each([
  { name: 'IOP', codec: iopCodec(Text), value: { v: 'hi' }, packed: '0103686900' },
  { name: 'Ivy', codec: ivyCodec(Text), value: { v: 'hi' }, packed: '686900' },
  { name: 'bytesCodec', codec: bytesCodec, value: Buffer.from('hi'), packed: '6869' },
])('the methods of $name', ({ codec, value, packed }) => {
  const { pack, packInto, packMany, unpack, unpackMany } = codec;
  const size = packed.length / 2;

  it('work apart from their codec, and give Buffers', () => {
    expect(pack(value)).toStrictEqual(fromHex(packed));
    expect(packMany([value])).toStrictEqual([fromHex(packed)]);
    expect([unpack(fromHex(packed))]).toStrictEqual([value]);
    expect([packMany([]), unpackMany([])]).toEqual([[], []]);
  });

  it('pack into a view at an offset, and touch nothing around the message', () => {
    const memory = new Uint8Array(size + 40).fill(0xee);
    expect(packInto(value, memory.subarray(3), 2)).toBe(2 + size);
    expect(hex(memory)).toBe('ee'.repeat(5) + packed + 'ee'.repeat(35));
    expect(packInto(value, new Uint8Array(size))).toBe(size);
  });

  it('leave a target untouched if the value does not fit, or is bad', () => {
    const target = Buffer.alloc(size + 1);
    for (const offset of [2, size + 1, 2 ** 32]) {
      const error = thrown(() => packInto(value, target, offset));
      expect(error).toMatchObject({ name: 'PackError', code: 'ERR_BUFFER_TOO_SMALL' });
    }
    expect(thrown(() => packInto({ v: 'a!' }, target)).name).toBe('PackError');
    expect(target).toEqual(Buffer.alloc(size + 1));
  });

  it('refuse arguments of the wrong kind', () => {
    const notBytes = [
      undefined,
      'ab',
      [1],
      new ArrayBuffer(9),
      new Uint16Array(9),
      Object.create(Uint8Array.prototype),
    ];
    const calls = [
      ...notBytes.flatMap((bad) => [() => unpack(bad), () => unpackMany([bad]), () => packInto(value, bad)]),
      ...[-1, 0.5, NaN, '0', null].map((offset) => () => packInto(value, Buffer.alloc(20), offset)),
      () => packMany(value),
      () => unpackMany(fromHex(packed)),
    ];
    for (const call of calls) expect(thrown(call).code).toBe('ERR_INVALID_ARGUMENT');
  });
});

describe.each(CODECS)('a batch in $name', ({ make }) => {
  const codec = make(Text);
  const values = range(3000).map((index) => ({ v: `${index}${index % 7 ? '' : 'é'}`.repeat(index % 500 ? 1 : 9000) }));
  const packed = values.map(codec.pack);

  it('keeps its order across small and large messages', () => {
    assert.deepEqual(codec.packMany(values), packed);
    assert.deepEqual(codec.unpackMany(packed), values);
  });

  it.each([0, 1, 500, 501, 2999])('names the place of bad message %i', (index) => {
    const path = `[${index}].v`;
    for (const v of [1, '!']) expect(thrown(() => codec.packMany(values.with(index, { v }))).path).toBe(path);
    const cut = packed[index].subarray(0, -1);
    const { code, offset, hexDump } = thrown(() => codec.unpack(cut));
    expect(thrown(() => codec.unpackMany(packed.with(index, cut)))).toMatchObject({ path, code, offset, hexDump });
  });

  it('carries messages of no bytes', () => {
    const empty = make(t.struct('test.Empty', {}));
    const nothings = range(5000).map(() => ({}));
    assert.deepEqual(empty.unpackMany(empty.packMany(nothings)), nothings);
  });
});

describe('unpackAt', () => {
  const { unpackAt } = ivyCodec(t.string);
  const bytes = Buffer.from('a\0bc\0');

  it('walks over values that follow each other', () => {
    expect(unpackAt(bytes)).toEqual({ value: 'a', pos: 2 });
    expect(unpackAt(bytes, 2)).toEqual({ value: 'bc', pos: 5 });
    expect(thrown(() => unpackAt(bytes, 5)).code).toBe('ERR_TRUNCATED');
  });

  it.each([-1, 6, 0.5, '0', null])('refuses the position %s', (pos) => {
    expect(thrown(() => unpackAt(bytes, pos)).code).toBe('ERR_INVALID_ARGUMENT');
  });
});

describe('making a codec', () => {
  it.each([
    ['int: the top level', () => iopCodec(t.int)],
    ['test.Box[]: the top level', () => iopCodec(t.array(box(t.int)))],
    ['test.Box.v: IOP has no int128', () => iopCodec(box(box(t.int128)))],
    ['test.Box.v: IOP has no bits', () => iopCodec(box(t.array(t.bits(3))))],
    ['test.Box.v: IOP has no list of arrays', () => iopCodec(box(t.array(t.array(t.int))))],
    ['test.U.v: a member of an IOP union', () => iopCodec(t.union('test.U', { v: t.array(t.int) }))],
    ['no optional fields', () => ivyCodec(box(t.optional(t.int)))],
    ['no bytes', () => ivyCodec(t.bytes)],
    ['no double', () => ivyCodec(t.array(t.array(t.double)))],
    ['no class', () => ivyCodec(box(t.class('test.C', {})))],
    ['{ width: 128 }', () => ivyCodec(t.int128)],
    ['{ width: 128 }', () => ivyCodec(box(t.bits(65)), { width: 64 })],
  ])('refuses a type that the format cannot carry: %s', (words, make) => {
    expect(thrown(make)).toMatchObject({ code: 'ERR_UNSUPPORTED_TYPE', message: expect.stringContaining(words) });
  });

  it.each(
    [
      [iopCodec, { int64: 'string' }],
      [iopCodec, { arrays: true }],
      [iopCodec, { invalidUtf8: 'ignore' }],
      [iopCodec, { skipDefaults: 1 }],
      [iopCodec, { keepUnknown: 'yes' }],
      [iopCodec, { maxDepth: 0 }],
      [iopCodec, { maxDepth: 1001 }],
      [iopCodec, { maxValues: 2 ** 26 + 1 }],
      [iopCodec, { maxdepth: 5 }],
      [iopCodec, { width: 64 }],
      [ivyCodec, { maxValues: 1.5 }],
      [ivyCodec, { width: 32 }],
      [ivyCodec, { skipDefaults: true }],
    ].map(([make, options]) => ({ make, options })),
  )('refuses $options by name', ({ make, options }) => {
    const message = expect.stringContaining(Object.keys(options)[0]);
    expect(thrown(() => make(Text, options))).toMatchObject({ code: 'ERR_INVALID_ARGUMENT', message });
  });

  it('refuses what is no type, and options that are no object', () => {
    for (const make of [iopCodec, ivyCodec]) {
      for (const args of [[], ['test.Box'], [{ kind: 'struct', fields: [] }], [t.optional(Text)], [Text, 64]]) {
        expect(thrown(() => make(...args)).code).toBe('ERR_INVALID_ARGUMENT');
      }
    }
  });
});
