import { inspect } from 'node:util';
import { iopCodec, ivyCodec, t, UnpackError } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { pair } from '../support/sockets.mjs';
import { thrown } from '../support/thrown.mjs';
import { box, CODECS, hex } from './support.mjs';

const DISCREET = { dumpInMessage: false };
const SECRET = 7_654_321;

/** All that a logger might print, less the frames of the stack, whose line numbers could be anything. */
function logged(error) {
  const inspected = [true, false].map((customInspect) =>
    inspect(error, { showHidden: true, getters: true, depth: null, customInspect }),
  );
  return [error.message, error.stack, JSON.stringify(error), ...inspected].join('\n').replace(/ at .*:\d+/g, '');
}

/** The error that `action` throws has the secret by default, and with the option all but the secret. */
function expectHidden(action, secret = String(SECRET)) {
  const [usual, discreet] = [{}, DISCREET].map((options) => thrown(() => action(options)));
  expect(usual.message).toContain(secret);
  expect(logged(discreet)).not.toContain(secret);
  for (const key of ['constructor', 'name', 'code', 'path', 'offset', 'hexDump'])
    expect(discreet[key]).toBe(usual[key]);
}

const Colour = t.enum('test.Colour', ['RED'], { strict: true });
const Choice = t.union('test.Choice', { one: t.int });
const Small = t.field(t.int, { max: 5 });

describe.each(CODECS)('dumpInMessage: false in $name', ({ make }) => {
  it.each([
    ['a wrong type', t.string, SECRET],
    ['a string for a number', t.int, `${SECRET}`],
    ['a symbol', t.int, Symbol(SECRET)],
    ['a range', t.short, SECRET],
    ['a wide range', t.ulong, BigInt(-SECRET)],
    ['an unsafe number', t.long, SECRET * 1e10],
    ['a constraint', Small, SECRET],
    ["an enum's name", Colour, `${SECRET}`],
    ["an enum's number", Colour, SECRET],
    ["a union's key", Choice, { [SECRET]: 1 }],
  ])('hides the value of %s on pack', (_, field, v) => {
    expectHidden((options) => make(box(field), options).pack({ v }));
    expectHidden((options) => make(box(field), options).packMany([{ v }]));
    expectHidden((options) => make(box(field), options).packInto({ v }, Buffer.alloc(99)));
  });

  it.each([
    ['a range', t.short, SECRET],
    ['a constraint', Small, SECRET],
    ['an enum', Colour, SECRET],
    ['an unsafe number', t.long, BigInt(SECRET) * 10n ** 10n],
  ])('hides the value of %s on unpack', (_, field, v) => {
    const bytes = make(box(t.long)).pack({ v });
    const codec = (options) => make(box(field), { ...options, int64: 'number' });
    expectHidden((options) => codec(options).unpack(bytes));
    expectHidden((options) => codec(options).unpackMany([bytes]));
    expectHidden((options) => codec(options).unpack(bytes), hex(bytes).toUpperCase());
  });

  it('hides an input that is of the wrong type', () => {
    for (const method of ['unpack', 'unpackMany', 'packMany']) {
      expectHidden((options) => make(box(t.int), options)[method](`${SECRET}`));
    }
  });

  it('still names the field and the rule', () => {
    const error = thrown(() => make(box(Small), DISCREET).unpack(make(box(t.int)).pack({ v: SECRET })));
    expect(error).toBeInstanceOf(UnpackError);
    expect(error.message).toBe('test.Box: v: <hidden> breaks @max(5) (offset 0)');
  });

  it('hides the payload on a socket, in both directions', async () => {
    const { near, far } = await pair({ codec: make(box(t.int)) }, { codec: make(box(Small), DISCREET) });
    expect(thrown(() => far.socket.send({ v: SECRET })).message).toBe('test.Box: v: <hidden> breaks @max(5)');
    near.socket.send({ v: SECRET });
    const error = await far.ended;
    expect(error.code).toBe('ERR_CONSTRAINT');
    expect(logged(error)).not.toContain(String(SECRET));
    expect(logged(error)).not.toContain(error.hexDump.trim());
  });
});

it.each([
  ['a length', t.string, '41b1cb7400', SECRET],
  ['a count', t.array(t.int), 'e1b1cb7400', SECRET],
  ['an unknown tag', t.optional(t.int), '5f3930', 12_345],
  ["a union's tag", Choice, '01049f393000', 12_345],
  ['a class id', t.class('test.Base', {}), '0103a03930', 12_345],
  ['a double', t.field(t.double, { max: 1 }), '610000000080 1cc840', 12_345],
])("hides %s that was read from IOP's bytes", (_, field, bytes, secret) => {
  const input = Buffer.from(bytes.replace(' ', ''), 'hex');
  expectHidden((options) => iopCodec(box(field), options).unpack(input), String(secret));
});

it("hides a variant's place in unpackAt", () => {
  expectHidden((options) => ivyCodec(Choice, options).unpackAt(ivyCodec(t.int).pack(SECRET)));
});
