// What the text codecs leave in a program's logs and memory.
import { execFileSync } from 'node:child_process';
import { inspect } from 'node:util';
import { jsonCodec, t, yamlCodec } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { FORMATS } from './support.mjs';

const Card = t.struct('a.Card', {
  pin: t.field(t.optional(t.int), { max: 100 }),
  id: t.optional(t.long),
  rate: t.optional(t.double),
  key: t.optional(t.bytes),
  kind: t.optional(t.enum('a.Kind', { GOLD: 1 }, { strict: true })),
});
const SECRET = '7654321';

describe('with dumpInMessage: false', () => {
  const shared = ['X', 'X000', '"Xa"', 'X.5', '"0X"', 'X-03-04'].map((value) => `{"pin": ${value}}`);
  shared.push('{"id": X000000000000}', '{"rate": Xe999}', '{"kind": X}', '{"kind": "aX"}', '{"aX": 1}');
  const yaml = [
    'pin: *X',
    'pin: $(X)',
    'pin: !X 1',
    'pin: !include:X',
    'pin: |X\n a: b',
    'X: 1\nX: 2',
    'X: *a',
    '{}\nX',
  ];

  it.each([
    ...[...shared, '{"key": "X"}', '{"pin": 1 X}', '{"key": @include("X")}'].map((text) => [jsonCodec, text, {}]),
    ...[...shared, ...yaml].map((text) => [yamlCodec, text, {}]),
    ...shared.map((text) => [jsonCodec, text.replace('"0X"', '0X'), { dialect: 'standard' }]),
    [jsonCodec, '{"a": {"X": [}}', { ignoreUnknownKeys: true }],
  ])('%o shows nothing of %j', (makeCodec, pattern, options) => {
    const text = pattern.replaceAll('X', SECRET);
    const error = thrown(() => makeCodec(Card, { ...options, int64: 'number', dumpInMessage: false }).unpack(text));
    expect(error.message).toMatch(/^<input>:\d:\d+: a\.Card: ./);
    expect(inspect(error, { showHidden: true, getters: true }) + JSON.stringify(error)).not.toContain(SECRET);
    expect(error.hexDump).toContain('36');
  });

  it.each(FORMATS)('%s shows no value that it cannot pack', (_, makeCodec) => {
    const pack = (options) => thrown(() => makeCodec(Card, options).pack({ pin: Number(SECRET) })).message;
    expect(pack({ dumpInMessage: false })).toBe('a.Card: pin: <hidden> is above @max(100)');
    expect(pack({})).toContain(SECRET);
  });
});

it('keeps little text alive through a short string, and none with copied strings', () => {
  const script = `
    const tagwire = require('tagwire');
    const { t } = tagwire;
    const Doc = t.struct('a.Doc', { id: t.string, body: t.string });
    const used = () => (gc(), process.memoryUsage().heapUsed);
    const heldByEach = (make, length, options) => {
      const { unpack } = make(Doc, options);
      const read = (_, n) => unpack(JSON.stringify({ id: String(n).padStart(36, 'x'), body: 'b'.repeat(length) })).id;
      Array.from({ length: 200 }, read);
      const before = used();
      const ids = Array.from({ length: 200 }, read);
      return (used() - before) / ids.length;
    };
    const cases = [[40000, {}], [8000, { strings: 'copied' }]];
    const held = [tagwire.jsonCodec, tagwire.yamlCodec].flatMap((make) => cases.map((one) => heldByEach(make, ...one)));
    console.log(Math.max(...held));`;
  expect(Number(execFileSync(process.execPath, ['--expose-gc', '-e', script]))).toBeLessThan(4000);
});
