import { iopCodec, ivyCodec, PackError, TagwireError, t, UnpackError } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { fromHex } from '../support/vectors.mjs';
import { box, CODECS, ENGINES } from './support.mjs';

const Line = t.struct('shop.Line', { sku: t.string, price: t.field(t.uint, { max: 1000 }) });
const Payment = t.union('shop.Payment', { cash: t.void, card: t.struct('shop.Card', { valid: t.bool }) });
const Order = t.struct('shop.Order', { side: t.enum('shop.Side', ['BUY']), lines: t.array(Line), payment: Payment });
const line = { sku: 'A', price: 1 };
const order = { side: 'BUY', lines: [line, line], payment: { cash: null } };

describe.each(CODECS)('a bad value in $name', ({ make }) => {
  const codec = make(Order);
  const withLine = (third) => ({ ...order, lines: [line, line, third] });

  it.each([
    ['', 'ERR_INVALID_VALUE', null],
    ['', 'ERR_INVALID_VALUE', [order]],
    ['side', 'ERR_MISSING_FIELD', { ...order, side: undefined }],
    ['side', 'ERR_UNKNOWN_MEMBER', { ...order, side: 'buy' }],
    ['lines', 'ERR_INVALID_VALUE', { ...order, lines: { length: 0 } }],
    ['lines', 'ERR_INVALID_VALUE', { ...order, lines: 'AB' }],
    ['lines[0]', 'ERR_MISSING_FIELD', { ...order, lines: Array(1) }],
    ['lines[2]', 'ERR_INVALID_VALUE', withLine(7)],
    ['lines[2].sku', 'ERR_MISSING_FIELD', withLine({ price: 1 })],
    ['lines[2].sku', 'ERR_INVALID_VALUE', withLine({ sku: 1, price: 1 })],
    ['lines[2].price', 'ERR_INVALID_VALUE', withLine({ sku: 'A', price: 1n })],
    ['lines[2].price', 'ERR_OUT_OF_RANGE', withLine({ sku: 'A', price: -1 })],
    ['lines[2].price', 'ERR_CONSTRAINT', withLine({ sku: 'A', price: 1001 })],
    ['payment', 'ERR_MISSING_FIELD', { ...order, payment: undefined }],
    ['payment', 'ERR_INVALID_VALUE', { ...order, payment: {} }],
    ['payment', 'ERR_INVALID_VALUE', { ...order, payment: { cash: null, card: { valid: true } } }],
    ['payment', 'ERR_UNKNOWN_MEMBER', { ...order, payment: { cheque: 1 } }],
    ['payment.cash', 'ERR_INVALID_VALUE', { ...order, payment: { cash: 0 } }],
    ['payment.card.valid', 'ERR_INVALID_VALUE', { ...order, payment: { card: { valid: 1 } } }],
  ])('is named by its path "%s", as %s (case %#)', (path, code, value) => {
    const error = thrown(() => codec.pack(value));
    expect(error).toBeInstanceOf(PackError);
    expect(error).toMatchObject({ code, path });
    expect(error.message.startsWith(path ? `shop.Order: ${path}: ` : 'shop.Order: ')).toBe(true);
  });

  it('is described with what was expected and what was found', () => {
    const messageOf = (third) => thrown(() => codec.pack(withLine(third))).message;
    expect(messageOf({ sku: 1 })).toBe('shop.Order: lines[2].sku: expected a string, got 1');
    expect(messageOf({ sku: 'A', price: 1001 })).toBe('shop.Order: lines[2].price: 1001 breaks @max(1000)');
  });

  it.each(
    [
      [t.int, { min: -5 }, -5, -6],
      [t.ulong, { max: 2n ** 63n }, 2n ** 63n, 2n ** 63n + 1n],
      [t.long, { nonZero: true }, -1n, 0n],
      [t.string, { minLength: 2 }, 'é', 'e'],
      [t.string, { maxLength: 2 }, 'ee', 'ée'],
      [t.string, { pattern: '[a-z]*' }, 'az', 'aZ'],
      [t.array(t.int), { minOccurs: 1 }, [0], []],
      [t.array(t.ubyte), { maxOccurs: 2 }, [1, 2], [1, 2, 3]],
      [t.array(t.int), { max: 5 }, Array(20).fill(5), Array(20).fill(5).with(17, 6), 'v[17]'],
      [t.array(t.short), { min: 5 }, Array(20).fill(5), Array(20).fill(5).with(17, 4), 'v[17]'],
      [t.enum('test.Tide', ['LOW', 'HIGH']), { disallow: ['LOW'] }, 'HIGH', 'LOW'],
      [Payment, { allow: ['cash'] }, { cash: null }, { card: { valid: true } }],
    ].map(([type, rule, good, bad, path = 'v']) => ({ type, rule, good, bad, path })),
  )('breaks $rule in both directions', ({ type, rule, good, bad, path }) => {
    const strict = make(box(t.field(type, rule)));
    const expected = { code: 'ERR_CONSTRAINT', path };
    expect(strict.unpack(strict.pack({ v: good }))).toEqual({ v: good });
    expect(thrown(() => strict.pack({ v: bad }))).toMatchObject(expected);
    expect(thrown(() => strict.unpack(make(box(type)).pack({ v: bad })))).toMatchObject(expected);
  });
});

describe.each(ENGINES)('a bad value for $engine', ({ iop, ivy }) => {
  it('is refused if it names no concrete class of its field', () => {
    const Base = t.class('test.Base', {}, { abstract: true });
    t.class('test.Leaf', {}, { id: 1, parent: Base });
    for (const _class of [undefined, 'test.Base', 'test.Other', 'constructor', 1]) {
      expect(thrown(() => iop(box(Base)).pack({ v: { _class } }))).toMatchObject({
        code: 'ERR_UNKNOWN_CLASS',
        path: 'v',
      });
    }
  });

  it('is refused if it is a string with a zero byte, in Ivy only', () => {
    expect(thrown(() => ivy(box(t.string)).pack({ v: 'a\0' }))).toMatchObject({ code: 'ERR_INVALID_VALUE', path: 'v' });
    expect(iop(box(t.string)).pack({ v: 'a\0' })).toEqual(fromHex('0103610000'));
  });
});

describe('bad IOP bytes', () => {
  it.each([
    ['a cut header', '8100 1f01', 'ERR_TRUNCATED', '', 2],
    ['a cut integer', 'c10000', 'ERR_TRUNCATED', 'side', 0],
    ['a missing field', '8100', 'ERR_MISSING_FIELD', 'payment', 2],
    ['a field missing before others', '0302 0100', 'ERR_MISSING_FIELD', 'side', 4],
    ['a field missing in a block', '8100 0204 01024100 0302 0100', 'ERR_MISSING_FIELD', 'lines[0].price', 8],
    ['a string longer than its block', '8100 0204 01034100 0302 0100', 'ERR_TRUNCATED', 'lines[0].sku', 4],
    ['a string with no zero', '8100 0206 01024141 8201', 'ERR_MALFORMED', 'lines[0].sku', 4],
    ['an integer for a string', '8100 0204 8101 8201', 'ERR_WIRE_TYPE', 'lines[0].sku', 4],
    ['a negative uint', '8100 e202000000 0005 010100 8201 0005 010100 82ff', 'ERR_OUT_OF_RANGE', 'lines[1].price', 19],
    ['an element with a tag', '8100 e201000000 0100', 'ERR_MALFORMED', 'lines[0]', 7],
    ['a count of 0', '8100 e200000000', 'ERR_MALFORMED', 'lines', 2],
    ['a repeated tag', '8100 8100', 'ERR_MALFORMED', 'side', 2],
    ['an unknown member', '8100 0302 8900', 'ERR_UNKNOWN_MEMBER', 'payment', 4],
    ['a second member', '8100 0304 0100 0100', 'ERR_TRAILING_BYTES', 'payment', 6],
    ['a bool of 2', '8100 0304 0202 8102', 'ERR_OUT_OF_RANGE', 'payment.card.valid', 6],
    ['a cut unknown field', '8100 0302 0100 0905 00', 'ERR_TRUNCATED', '', 6],
  ])('are placed, for %s', (_, bytes, code, path, offset) => {
    expect(thrown(() => iopCodec(Order).unpack(fromHex(bytes)))).toMatchObject({ code, path, offset });
  });

  it('are described with the type, the path, the offset and a dump', () => {
    const error = thrown(() => iopCodec(Order).unpack(fromHex('8100 0209 0128 41424344454647')));
    expect(error.message).toBe(
      'shop.Order: lines[0].sku: string of 40 bytes, but only 7 remain (offset 4)\n81000209*012841424344454647',
    );
  });

  it('show the rows around the offset in the message, and all of them in hexDump', () => {
    const rows = (count) => `${'AB'.repeat(16)}\n`.repeat(count);
    const input = fromHex(`018e${'ab'.repeat(141)}00 9f${'ab'.repeat(79)}`);
    const error = thrown(() => iopCodec(box(t.bytes)).unpack(input.fill(0x80, 144, 145)));
    const first = `018E${'AB'.repeat(14)}\n`;
    const around = `${'AB'.repeat(15)}00\n*80${'AB'.repeat(15)}\n`;
    expect(error.hexDump).toBe(first + rows(7) + around + rows(4));
    expect(error.message.split('(offset 144)\n')[1]).toBe(`... 112 bytes\n${rows(1)}${around}${rows(1)}... 48 bytes`);
    expect(Object.hasOwn(error, 'hexDump')).toBe(false);
  });

  it('have no mark in the dump when the fault is at their end', () => {
    expect(thrown(() => iopCodec(Order).unpack(fromHex('8100'))).hexDump).toBe('8100\n');
    expect(thrown(() => iopCodec(Order).unpack(fromHex(''))).hexDump).toBe('\n');
  });
});

it('names the path of bad Ivy bytes', () => {
  const codec = ivyCodec(Order);
  const error = thrown(() => codec.unpack(codec.pack(order).subarray(0, 30)));
  expect(error).toMatchObject({ code: 'ERR_TRUNCATED', path: 'lines[1].price', offset: 28 });
});

it.each([
  [PackError, () => iopCodec(Order).pack({})],
  [UnpackError, () => iopCodec(Order).unpack(fromHex(''))],
  [TagwireError, () => iopCodec(t.int)],
])('gives each error the name of its class (case %#)', (ErrorClass, action) => {
  const error = thrown(action);
  expect(error).toBeInstanceOf(TagwireError);
  expect(error.constructor).toBe(ErrorClass);
  expect(error.stack.startsWith(`${ErrorClass.name}: `)).toBe(true);
});
