import fc from 'fast-check';
import { jsonCodec, t } from 'tagwire';
import { expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { schema } from '../support/vectors.mjs';

const read = (name, text, options) => jsonCodec(schema.type(name), options).unpack(text);

it('reads every standard number and string as JSON.parse does', () => {
  const codec = jsonCodec(schema.type('harbor.Lists'));
  const numbers = fc.stringMatching(/^-?(0|[1-9]\d{0,22})(\.\d{1,18})?([eE][+-]?\d{1,2})?$/);
  const strings = fc.stringMatching(/^"([ !#-[é]|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4}|\\ud83d\\udea2)*"$/);
  const agree = (real, string, blank) => {
    const text = `{"real":[${real}${blank}],"text":[${blank}${string}]}`;
    const expected = JSON.parse(text);
    expect(codec.unpack(text)).toMatchObject({ real: expected.real, text: [expected.text[0].toWellFormed()] });
  };
  fc.assert(fc.property(numbers, strings, fc.constantFrom('', ' ', '\r\n\t'), agree), { seed: 1, numRuns: 5000 });
});

it('writes doubles so that no reader takes them for other integers', () => {
  const real = [-0, 1e19, 1e20, 2 ** 53, 0.1, 100, Number.NaN, -Infinity];
  const text = jsonCodec(schema.type('harbor.Lists'), { style: 'minimal' }).pack({ real }).toString();
  expect(text).toBe('{"real":[-0.0,1e+19,1e+20,9.007199254740992e+15,0.1,100,"NaN","-Infinity"]}');
});

it('leaves out only the defaults with skipDefaults', () => {
  const codec = jsonCodec(schema.type('harbor.Shell'), { skipDefaults: true });
  expect(codec.pack({ settings: { retries: 3 }, none: {} }).toString()).toBe('{"settings":{"ports":[]},"none":{}}');
});

it.each([
  ['harbor.Optionals', '{"i32":null,"i32":1}', 'ERR_DUPLICATE_KEY'],
  ['parts.Point', '{"y":1,"x":1,"y":2}', 'ERR_DUPLICATE_KEY'],
  ['parts.Point', '{"x":1,"\\u0078":1,"y":2}', 'ERR_DUPLICATE_KEY'],
  ['parts.Point', '@x 1 { x: 1, y: 2 }', 'ERR_DUPLICATE_KEY'],
  ['fleet.Buoy', '{"_class":"fleet.Buoy","_class":"fleet.LitBuoy"}', 'ERR_DUPLICATE_KEY'],
  ['fleet.Buoy', '{"_class":"fleet.Buoy" "x"}', 'ERR_SYNTAX'],
  ['harbor.OneString', '{ v: "\\xff" }', 'ERR_INVALID_UTF8'],
  ['harbor.OneLong', '{ v: 2 ** 500 }', 'ERR_OUT_OF_RANGE'],
  ['harbor.OneLong', `{ v: ${'9'.repeat(1e6)} }`, 'ERR_OUT_OF_RANGE'],
  ['harbor.OneInt', '{ v: 08 }', 'ERR_INVALID_VALUE'],
  ['harbor.OneBool', '{ v: trueish }', 'ERR_INVALID_VALUE'],
  ['harbor.OneDouble', '{ v: "1,5" }', 'ERR_INVALID_VALUE'],
  ['harbor.OneDouble', '{ v: . }', 'ERR_INVALID_VALUE'],
  ['harbor.OneBytes', '{ v: "QQ==QQ==" }', 'ERR_INVALID_VALUE'],
  ['harbor.OneDepth', '{ v: 4G }', 'ERR_OUT_OF_RANGE'],
  ['harbor.OneVoid', '{ v: }', 'ERR_SYNTAX'],
  ['harbor.OneVoid', '{ v: 1 w: 2 }', 'ERR_SYNTAX'],
  ['parts.Label', '.number: 1', 'ERR_INVALID_VALUE'],
])('refuses bad text %# for %s', (name, text, code) => {
  expect(thrown(() => read(name, text)).code).toBe(code);
});

it('shows the number of a character that only looks right', () => {
  expect(thrown(() => read('parts.Point', '{ “x”: 1 }')).message).toContain('expected a key, got U+201C');
});

it('names a Markdown fence', () => {
  expect(thrown(() => read('parts.Point', '```json\n{}\n```')).message).toContain('got a Markdown fence');
});

it('reads an alias of an enum value in any case', () => {
  const Color = t.enum('a.Color', { GREY: { value: 4, aliases: ['GRAY'] } });
  expect(jsonCodec(t.struct('a.Pen', { color: Color })).unpack('{ color: "gray" }')).toEqual({ color: 'GREY' });
});

it('finds each _class wherever it stands', () => {
  const text = `@name "outer" {
    tender: { guests: ["_class", "}"], /* _class: "fleet.Boat" */ name: "inner", _class = 'fleet.Yacht' },
    price: 1.5, "_class": "fleet.Superyacht" }`;
  expect(read('parts.Vessel', text)).toMatchObject({
    _class: 'fleet.Superyacht',
    name: 'outer',
    tender: { _class: 'fleet.Yacht', guests: ['_class', '}'] },
  });
  const prefixed = '{ markers: [ { number: 1 }, @"_class" "fleet.LitBuoy" { period: 2 }, {} ] }';
  expect(read('fleet.Channel', prefixed).markers.map(({ _class }) => _class)).toEqual([
    'fleet.Buoy',
    'fleet.LitBuoy',
    'fleet.Buoy',
  ]);
});
