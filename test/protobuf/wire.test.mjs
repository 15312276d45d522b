// The expected bytes are worked out by hand from the rules of the encoding.
import { PackError, t, UnpackError } from 'tagwire';
import { protobufCodec } from 'tagwire/protobuf';
import { describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { delimited, ENGINES, fromHex, hex, loadText } from './support.mjs';

const UNKNOWN = Symbol.for('tagwire.unknownFields');

const proto3 = loadText(`
  enum Side { BUY = 0; SELL = 1; }
  message Inner { int32 a = 1; int32 b = 2; repeated int32 list = 3; }
  message M {
    int32 n = 1; string s = 2; Inner inner = 3; repeated int32 list = 4; map<string, Inner> map = 5;
    oneof pick { string text = 6; Inner held = 8; }
    optional int32 maybe = 7; Side side = 9; double real = 10; repeated Inner inners = 11; bytes data = 12;
    fixed32 far = 536870911;
  }`);
const proto2 = loadText(
  `
  enum Colour { RED = 0; BLUE = 100; }
  message Need { required int32 a = 1; required int32 b = 2; }
  message M {
    optional Colour one = 1 [default = BLUE]; repeated Colour many = 2; map<int32, Colour> map = 3;
    optional Need need = 4; repeated group Item = 5 { optional int32 n = 6; }
    map<int32, Need> needs = 7; oneof pick { Need picked = 8; int32 other = 9; }
    extensions 100 to 200;
  }
  extend M { optional int32 extra = 100; }`,
  { syntax: 'proto2' },
);

describe.each(ENGINES)('Protocol Buffers by $engine', ({ make }) => {
  const codec = make(proto3.type('p.M'));
  const old = make(proto2.type('p.M'), { keepUnknown: true });
  const read = (text, using = codec) => using.unpack(fromHex(text));

  it.each([
    ['int32', 150, '08 9601'],
    ['int32', -1, '08 ffffffffffffffffff01'],
    ['uint32', 2 ** 32 - 1, '08 ffffffff0f'],
    ['sint32', -(2 ** 31), '08 ffffffff0f'],
    ['int64', 2n ** 53n + 1n, '08 8180808080808010'],
    ['int64', -(2n ** 63n), '08 80808080808080808001'],
    ['uint64', 2n ** 64n - 1n, '08 ffffffffffffffffff01'],
    ['sint64', -2n, '08 03'],
    ['fixed32', 2 ** 32 - 2, '0d feffffff'],
    ['sfixed32', -2, '0d feffffff'],
    ['fixed64', 2n ** 64n - 2n, '09 feffffffffffffff'],
    ['sfixed64', -2n, '09 feffffffffffffff'],
    ['float', -1.5, '0d 0000c0bf'],
    ['float', -0, '0d 00000080'],
    ['double', -0, '09 0000000000000080'],
    ['bool', true, '08 01'],
    ['string', 'é\0', '0a 03 c3a900'],
    ['bytes', Uint8Array.of(255), '0a 01 ff'],
  ])('writes and reads the %s %s', (type, v, bytes) => {
    const one = make(loadText(`message One { ${type} v = 1; }`).type('p.One'));
    expect(hex(one.pack({ v }))).toBe(hex(fromHex(bytes)));
    expect(read(bytes, one)).toStrictEqual({ v });
  });

  it('gives every field of an empty message, and writes no zero that has implicit presence', () => {
    const empty = { n: 0, s: '', inner: undefined, list: [], map: new Map(), pick: undefined, maybe: undefined };
    expect(read('')).toStrictEqual({ ...empty, side: 'BUY', real: 0, inners: [], data: new Uint8Array(0), far: 0 });
    expect([hex(codec.pack({})), hex(codec.pack(read('')))]).toEqual(['', '']);
    expect(hex(codec.pack({ inner: {}, pick: { text: '' }, maybe: 0 }))).toBe('1a0032003800');
    expect(read('', old).one).toBeUndefined();
  });

  it('writes fields in the order of their numbers, the members of a oneof among them', () => {
    expect(hex(codec.pack({ far: 1, pick: { held: {} }, maybe: 1, n: 1 }))).toBe('080138014200fdffffff0f01000000');
  });

  it('takes fields in any order, the last value, and lists in both forms', () => {
    expect(read('2001 1201 61 0801 2202 0203 0802 2004 1201 62 2200')).toMatchObject({
      n: 2,
      s: 'b',
      list: [1, 2, 3, 4],
    });
  });

  it('merges the pieces of a message, and replaces the member of a oneof', () => {
    expect(read('1a04 0801 1807 0805 1a04 1002 1808').inner).toEqual({ a: 1, b: 2, list: [7, 8] });
    expect(read('4202 0801 4202 1002').pick).toEqual({ held: { a: 1, b: 2, list: [] } });
    expect(read('4202 0801 3200 4202 1002').pick).toEqual({ held: { a: 0, b: 2, list: [] } });
  });

  it('keeps the last entry for a key, and gives a part that is left out its zero', () => {
    const zero = { a: 0, b: 0, list: [] };
    const { map } = read('2a07 0a016b 12020801 2a00 2a07 12021002 0a016b');
    expect([...map]).toEqual([
      ['k', { ...zero, b: 2 }],
      ['', zero],
    ]);
    expect(hex(codec.pack({ map: { '': {} } }))).toBe('2a040a001200');
  });

  it('keeps a number that an open enum does not list, and takes that of a closed one for an unknown field', () => {
    expect(read('4805').side).toBe(5);
    const value = read('0864 0805 1203 000664 1a04 08011007 1a04 08021064', old);
    expect(value).toMatchObject({ one: 'BLUE', many: ['RED', 'BLUE'], map: new Map([[2, 'BLUE']]) });
    expect(hex(value[UNKNOWN])).toBe('080510061a0408011007');
    expect(thrown(() => old.pack({ one: 5 }))).toMatchObject({ code: 'ERR_UNKNOWN_MEMBER', path: 'one' });
  });

  it('drops an entry whose key is unlisted, whatever its value holds', () => {
    const Strict = t.enum('Strict', ['A'], { strict: true });
    const keyed = make(t.struct('Keyed', { map: t.map(Strict, t.struct('Held', { e: t.optional(Strict) })) }));
    expect(read('0a06 0805 12020806', keyed).map.size).toBe(0);
  });

  it('writes and reads groups', () => {
    expect(hex(old.pack({ item: [{ n: 1 }, {}] }))).toBe('2b30012c2b2c');
    expect(read('2b30012c2b2c', old).item).toEqual([{ n: 1 }, { n: undefined }]);
  });

  it('keeps extensions, unknown groups and known numbers of another wire type, piece by piece', () => {
    const value = read('a00607 2206 0801 1002 1801 0d01000000 2202 1802 7b 0801 7c', old);
    expect(hex(old.pack(value))).toBe(hex(fromHex('2208 0801 1002 1801 1802 a00607 0d01000000 7b08017c')));
    expect(Object.getOwnPropertySymbols(read('a00607 0d01000000'))).toEqual([]);
    expect(thrown(() => old.pack({ [UNKNOWN]: fromHex('0a05') })).code).toBe('ERR_INVALID_VALUE');
  });

  it('asks for a required field only once every piece has come', () => {
    expect(read('2202 0801 2202 1002', old).need).toEqual({ a: 1, b: 2 });
    expect(read('4202 0801 4801', old).pick).toEqual({ other: 1 });
    expect(thrown(() => old.pack({ need: { a: 1 } }))).toMatchObject({ code: 'ERR_MISSING_FIELD', path: 'need.b' });
  });

  it.each([
    ['2202 0801 0800', 'ERR_MISSING_FIELD', 'need.b', 4],
    ['3a02 0801', 'ERR_MISSING_FIELD', 'needs[0].value.a', 4],
    ['4200', 'ERR_MISSING_FIELD', 'pick.picked.a', 2],
    ['2b2c 2b3001', 'ERR_TRUNCATED', 'item[1]', 2],
    ['2b 34', 'ERR_MALFORMED', 'item[0]', 1],
  ])('refuses %s in proto2', (bytes, code, path, offset) => {
    expect(thrown(() => read(bytes, old))).toMatchObject({ code, path, offset });
  });

  it.each([
    ['0801 08', 'ERR_TRUNCATED', 'n', 2],
    ['08 ffffffffffffffffffff01', 'ERR_MALFORMED', 'n', 0],
    ['1205 6162', 'ERR_TRUNCATED', 's', 0],
    ['12 ffffffffffffffff7f', 'ERR_TRUNCATED', 's', 0],
    ['1201 ff', 'ERR_INVALID_UTF8', 's', 0],
    ['3201 ff', 'ERR_INVALID_UTF8', 'pick.text', 0],
    ['2a03 0a01ff', 'ERR_INVALID_UTF8', 'map[0].key', 2],
    ['5a00 5a04 1a020180', 'ERR_TRUNCATED', 'inners[1].list[1]', 7],
    ['1a01 08 01', 'ERR_TRUNCATED', 'inner.a', 2],
    ['51 0000', 'ERR_TRUNCATED', 'real', 0],
    ['0000', 'ERR_MALFORMED', '', 0],
    ['0e', 'ERR_WIRE_TYPE', '', 0],
    ['0c', 'ERR_MALFORMED', '', 0],
    ['80', 'ERR_TRUNCATED', '', 0],
    ['8880808010 01', 'ERR_MALFORMED', '', 0],
  ])('refuses %s', (bytes, code, path, offset) => {
    const error = thrown(() => read(bytes));
    expect(error).toBeInstanceOf(UnpackError);
    expect(error).toMatchObject({ code, path, offset });
  });

  it('words a fault with its type, path, offset and bytes, unless the bytes are to stay out', () => {
    expect(thrown(() => read('0801 1228 6162')).message).toMatch(
      /^p\.M: s: string of 40 bytes, but only 2 remain \(offset 2\)\n0801\*1228/,
    );
    const discreet = make(proto3.type('p.M'), { dumpInMessage: false });
    expect(thrown(() => read('1228 6162', discreet)).message).not.toMatch(/40|61/);
  });

  it('names the field of a value that it cannot pack', () => {
    const error = thrown(() => codec.pack({ inners: [{}, { list: [1, 2 ** 31] }] }));
    expect(error).toBeInstanceOf(PackError);
    expect(error).toMatchObject({ code: 'ERR_OUT_OF_RANGE', path: 'inners[1].list[1]' });
  });

  it('gives every length the bytes that it needs', () => {
    for (const length of [41, 42, 43, 125, 126, 127, 128, 5461, 5462, 16_383, 16_384]) {
      for (const s of ['a'.repeat(length), '€'.repeat(length)]) {
        const bytes = Buffer.concat([
          delimited(2, Buffer.from(s)),
          delimited(3, delimited(3, Buffer.alloc(length, 1))),
        ]);
        expect(codec.pack({ s, inner: { list: Array(length).fill(1) } }).equals(bytes)).toBe(true);
      }
    }
  });

  it('heeds the options of every codec', () => {
    const type = loadText('message M { repeated sint64 a = 1; repeated float b = 2; string c = 3; }').type('p.M');
    const other = make(type, { int64: 'number', arrays: 'typed', invalidUtf8: 'replace' });
    const value = { a: Float64Array.of(-2), b: Float32Array.of(-1.5), c: '\ufffd' };
    expect(read('0a01 03 1204 0000c0bf 1a01ff', other)).toStrictEqual(value);
    expect(thrown(() => read('0a09 018080808080808040', other))).toMatchObject({
      code: 'ERR_UNSAFE_INTEGER',
      path: 'a[1]',
    });
  });

  describe('a type from t', () => {
    const Pay = t.union('Pay', { cash: t.ubyte, iban: t.field(t.string, { maxLength: 2 }) });
    const fields = {
      id: t.int,
      pay: Pay,
      level: t.field(t.short, { default: 3 }),
      tags: t.field(t.array(t.ubyte), { maxOccurs: 2 }),
    };
    const built = make(t.struct('Built', fields));

    it('has its mandatory fields required, a union as a message, and a default other than zero written', () => {
      expect(hex(built.pack({ id: 0, pay: { cash: 0 } }))).toBe('0800120208001803');
      expect(read('0800 12020801 1203120161', built)).toEqual({ id: 0, pay: { iban: 'a' }, level: 3, tags: [] });
      expect(read('0807', make(Pay))).toEqual({ cash: 7 });
    });

    it.each([
      ['12020801', 'ERR_MISSING_FIELD', 'id'],
      ['0800 1200', 'ERR_MISSING_FIELD', 'pay'],
      ['0800 1203088002', 'ERR_OUT_OF_RANGE', 'pay.cash'],
      ['0800 12051203616263', 'ERR_CONSTRAINT', 'pay.iban'],
      ['0800 12020801 22020102 2003', 'ERR_CONSTRAINT', 'tags'],
    ])('refuses %s', (bytes, code, path) => {
      expect(thrown(() => read(bytes, built))).toMatchObject({ code, path });
    });
  });
});

it.each([
  ['int128', t.int128],
  ['void', t.void],
  ['class', t.class('C', {})],
  ['list of lists', t.array(t.array(t.int))],
  ['value of a map', t.map(t.int, t.array(t.int))],
  ['member of a union', t.union('U', { list: t.array(t.int) })],
])('refuses a type with a %s', (words, v) => {
  const error = thrown(() => protobufCodec(t.struct('Box', { v })));
  expect(error).toMatchObject({ code: 'ERR_UNSUPPORTED_TYPE', message: expect.stringContaining(words) });
});

it('refuses a oneof whose member has the tag of another field', () => {
  const pick = t.field(t.optional(t.union('U', { b: t.int })), { protobuf: { oneof: true } });
  expect(() => protobufCodec(t.struct('Box', { a: t.int, pick }))).toThrow('a and b both have tag 1');
});
