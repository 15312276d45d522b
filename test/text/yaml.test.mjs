import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { t, yamlCodec } from 'tagwire';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { thrown } from '../support/thrown.mjs';
import { schema } from '../support/vectors.mjs';

const read = (name, text, options) => yamlCodec(schema.type(name), options).unpack(text);

it('writes strings that YAML 1.1 and 1.2 both read as the same strings', () => {
  const codec = yamlCodec(schema.type('harbor.OneString'));
  const pieces = [
    'null',
    'No',
    'on',
    '1',
    '0x',
    'e',
    '.inf',
    '$(a)',
    '<<',
    ...' \t\n:#-?!&*|>\'"%@`,[]{}\\=~_./\x85\u2028',
  ];
  const agree = (v) => {
    const text = codec.pack({ v }).toString();
    for (const version of ['1.1', '1.2']) expect(parse(text, { version })).toEqual({ v });
    expect(codec.unpack(text)).toEqual({ v });
  };
  const strings = fc.string({ unit: fc.constantFrom(...pieces), maxLength: 4 });
  fc.assert(fc.property(strings, agree), { seed: 1, numRuns: 2000 });
});

it('reads double quotes as the yaml package does', () => {
  const escapes = [...'0abefnrtvNLP_ "/\\\t'].map((letter) => `\\${letter}`);
  const pieces = [...escapes, '\\xe9', '\\u20ac', '\\U0001F6A2', '\\\n  a', '\n ', '\r\n ', ' ', '\t', "'", '1', '$'];
  const agree = (body) => {
    expect(read('harbor.OneString', `v: "${body}"`)).toEqual(parse(`v: "${body}"`));
  };
  fc.assert(fc.property(fc.string({ unit: fc.constantFrom(...pieces) }), agree), { seed: 1, numRuns: 2000 });
});

it('neither reads nor writes more tokens than the parser can hold', () => {
  expect(thrown(() => read('harbor.Lists', '#\n'.repeat(2 ** 20 + 1))).code).toBe('ERR_TOO_LARGE');
  const i32 = new Int32Array(500_000);
  expect(thrown(() => yamlCodec(schema.type('harbor.Lists')).pack({ i32 })).code).toBe('ERR_TOO_LARGE');
});

it('writes defaults and empty lists without skipDefaults', () => {
  const codec = yamlCodec(schema.type('harbor.Shell'), { skipDefaults: false });
  expect(codec.pack({ settings: {}, none: {} }).toString()).toBe('settings:\n  retries: 3\n  ports: []\nnone: {}');
});

it.each([
  ['v: >-\n  a\n  b', 'a b'],
  ['v: |\n  key: ,x $(a)\n', 'key: ,x $(a)\n'],
  ['v: "\\xe9\\U0001F6A2\\ud83d\\udea2"', 'é🚢🚢'],
  ['v: "\\101\\\'\\q\\\\\\$(a)"', "A'\\q\\$(a)"],
  ["v: 'it''s $(a)'", "it's $(a)"],
  ['v: !!str null', 'null'],
  ['v: !bin w6k=', 'é'],
  ['%YAML 1.2\n---\nv: 1.10\n...\n', '1.10'],
  ...['@home', '%x', '`a`', ',a', ']a', '}a', '>=2', '|a', "'tis"].map((text) => [`v: ${text}`, text]),
])('reads the string in %j', (text, v) => {
  expect(read('harbor.OneString', text)).toEqual({ v });
});

it.each([
  ['parts.Point', 'x: 1\ny: 2\n---\nx: 3\ny: 4', 'ERR_TRAILING_BYTES'],
  ['parts.Point', '{ x: 1, y: 2', 'ERR_SYNTAX'],
  ['parts.Point', '[a]: 1', 'ERR_SYNTAX'],
  ['parts.Point', '<<: { x: 1 }\n<<: { y: 2 }', 'ERR_DUPLICATE_KEY'],
  ['harbor.OneString', 'v: "a\\"', 'ERR_SYNTAX'],
  ['parts.Point', '<<: 3', 'ERR_INVALID_VALUE'],
  ['parts.Point', 'x: *nowhere', 'ERR_SYNTAX'],
  ['harbor.Chain', '&self { link: 1, next: *self }', 'ERR_SYNTAX'],
  ['harbor.OneInt', 'v: !!str 1', 'ERR_INVALID_VALUE'],
  ['harbor.OneInt', 'v: !other 1', 'ERR_INVALID_VALUE'],
  ['harbor.OneLong', `v: ${'9'.repeat(1e6)}`, 'ERR_OUT_OF_RANGE'],
  ['harbor.OneDouble', 'v: 1e999', 'ERR_OUT_OF_RANGE'],
  ['harbor.OneXml', 'v: 12', 'ERR_INVALID_VALUE'],
  ['harbor.OneString', 'v: !bin /w==', 'ERR_INVALID_UTF8'],
])('refuses bad text %# for %s', (name, text, code) => {
  expect(thrown(() => read(name, text)).code).toBe(code);
});

it.each([
  ['x:\u00a01\ny: 2', 'no-break space'],
  ['```yaml\n# a point\nx: 1\ny: 2\n```', 'Markdown fence'],
])('names what pasting left in %j', (text, cause) => {
  expect(thrown(() => read('parts.Point', text)).message).toContain(cause);
});

it('follows aliases and merges, and gives each use its own object', () => {
  const text = 'spot:\n  - &a { x: 1, y: 2 }\n  - *a\n  - { <<: [*a, { y: 3 }], x: 4 }';
  const { spot } = read('harbor.Lists', text);
  expect(spot).toEqual([
    { x: 1, y: 2 },
    { x: 1, y: 2 },
    { x: 4, y: 3 },
  ]);
  expect(spot[0]).not.toBe(spot[1]);
});

it('refuses aliases that multiply, under a small heap', () => {
  const levels = Array.from({ length: 30 }, (_, level) => `&n${level + 1} { children: [${`*n${level},`.repeat(9)}] }`);
  const texts = [
    `children: [&n0 {}, ${levels.join(', ')}]`,
    `children: [&n { data: !bin ${'QUJD'.repeat(25_000)} }, ${'*n,'.repeat(20_000)}]`,
  ];
  const script = `
    const { t, yamlCodec } = require('tagwire');
    const Tree = t.struct('a.Tree', () => ({ children: t.array(Tree), data: t.optional(t.bytes) }));
    for (const text of JSON.parse(require('node:fs').readFileSync(0))) {
      try { yamlCodec(Tree).unpack(text); } catch (error) { console.log(error.code); }
    }`;
  const output = execFileSync(process.execPath, ['--max-old-space-size=128', '-e', script], {
    input: JSON.stringify(texts),
  });
  expect(output.toString()).toBe('ERR_TOO_LARGE\nERR_TOO_LARGE\n');
});

it('stops parsing once a text has too many values', () => {
  const error = thrown(() => read('harbor.Lists', `i32: [${'1,'.repeat(1e5)}]`, { maxValues: 100 }));
  expect(error.code).toBe('ERR_TOO_LARGE');
  expect(error.offset).toBeLessThan(1000);
});

it.each([
  ["l: [{ a: 'x', b: y }]", 'x'],
  ["l: [{\n  a: 'x',\n  b: y }]", 'x'],
  ["l:\n- a: 'two\n    lines'\n  b: y", 'two lines'],
  [`l:\n- a: '${'x'.repeat(2000)}'\n  b: y`, 'x'.repeat(2000)],
])('reads quoted text alike beside a value that only the reference takes: %#', (text, a) => {
  const Pair = t.struct('test.Pair', { a: t.string, b: t.string });
  const codec = yamlCodec(t.struct('test.Loose', { l: t.array(Pair), c: t.string }));
  expect(codec.unpack(`${text}\nc: >= 3`)).toEqual({ l: [{ a, b: 'y' }], c: '>= 3' });
});

it('takes no tagged scalar for an absent value', () => {
  const codec = yamlCodec(t.struct('test.Tagged', { v: t.optional(t.bytes) }));
  expect([...codec.unpack('v: !bin NULL').v]).toEqual([0x35, 0x42, 0xcb]);
  expect(thrown(() => codec.unpack('v: !typo')).name).toBe('UnpackError');
});

it.each(['é.X', 'my class', 'a,b'])('refuses to write the class name %s, which it could not read back', (name) => {
  expect(thrown(() => yamlCodec(t.class(name, {})).pack({})).code).toBe('ERR_UNSUPPORTED_TYPE');
});

it.each([
  ["c: 'a', 'b'\nd: x", "'a', 'b'", 'x'],
  ["c: 'tis\nd: dogs'", "'tis", "dogs'"],
  ["c: 'tis\nd: '#x'", "'tis", '#x'],
  ["c: >= 3\nd: 'x'\t# note", '>= 3', 'x'],
])('reads a stray quote as text, as the reference does: %j', (text, c, d) => {
  expect(yamlCodec(t.struct('test.Two', { c: t.string, d: t.string })).unpack(text)).toEqual({ c, d });
});
