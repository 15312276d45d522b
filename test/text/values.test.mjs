// What JSON and YAML have in common with each other and with the binary codec.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { iopCodec, jsonCodec, loadSchema, PackError, t, yamlCodec } from 'tagwire';
import { arbitrary } from 'tagwire/harness';
import { describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { schema } from '../support/vectors.mjs';
import { FORMATS, SAVED_FORMS, writeFiles } from './support.mjs';

const records = schema.typeNames.map((name) => schema.type(name)).filter((type) => 'fields' in type);
const samples = new Map(records.map((type) => [type, fc.sample(arbitrary(type), { seed: 1, numRuns: 8 })]));
const chain = (depth) => Array.from({ length: depth }).reduce((next) => ({ link: 1, next }), undefined);
const route = { start: { x: 1, y: 2 }, label: { number: 1 } };

const BAD_VALUES = [
  ['harbor.OneInt', { v: 1.5 }],
  ['harbor.OneInt', { v: 2 ** 31 }],
  ['harbor.OneInt', { v: 1n }],
  ['harbor.OneInt', { v: '1' }],
  ['harbor.OneInt', {}],
  ['harbor.OneInt', []],
  ['harbor.OneLong', { v: 2 ** 53 }],
  ['harbor.OneLong', { v: 2n ** 63n }],
  ['harbor.OneUlong', { v: -1n }],
  ['harbor.OneDouble', { v: 1n }],
  ['harbor.OneBool', { v: 1 }],
  ['harbor.OneString', { v: null }],
  ['harbor.OneBytes', { v: 'QUJD' }],
  ['harbor.OneVoid', { v: 0 }],
  ['harbor.OneDepth', { v: 'mast' }],
  ['harbor.OneSignal', { v: 3 }],
  ['harbor.Settings', { retries: null }],
  ['harbor.Settings', { ports: 80 }],
  ['harbor.Shell', {}],
  ['harbor.Route', { ...route, stops: [{ x: 1, y: 2 }, { x: 1 }] }],
  ['harbor.Route', { ...route, label: { number: 1, text: 'a' } }],
  ['harbor.Route', { ...route, label: { other: 1 } }],
  ['parts.Vessel', { name: 'a' }],
  ['fleet.Boat', { _class: 'fleet.Ferry', name: 'a' }],
  ['limits.Rules', { trim: 6 }],
  ['limits.Rules', { code: 'ééé' }],
  ['limits.Rules', { slots: [1, 11] }],
  ['limits.Rules', { depth: 'KEEL' }],
  ['limits.Rules', { plain: { flag: true } }],
  ['limits.Rules', { huge: 2n ** 64n - 1n }],
  ['limits.Crew', {}],
];

describe.each(FORMATS)('%s', (codecName, makeCodec) => {
  const codecOf = (name, options) => makeCodec(schema.type(name), options);
  const roundTrip = (codec, value) => codec.unpack(codec.pack(value));

  it.each([{}, { arrays: 'typed' }, { skipDefaults: true }, { skipDefaults: false }])(
    'gives random values back as the binary codec does, keys in the same order, with %j',
    (options) => {
      for (const [type, values] of samples) {
        const [text, binary] = [makeCodec(type, options), iopCodec(type, options)];
        for (const value of values) {
          const [actual, expected] = [roundTrip(text, value), roundTrip(binary, value)];
          // Far quicker than vitest's equality on long lists.
          assert.deepEqual(actual, expected);
          assert.deepEqual(Object.keys(actual), Object.keys(expected));
        }
      }
    },
  );

  it.each(BAD_VALUES)('refuses for %s the value %o with the code and path of the binary codec', (name, value) => {
    const { code, path } = thrown(() => iopCodec(schema.type(name)).pack(value));
    const error = thrown(() => codecOf(name).pack(value));
    expect(error).toBeInstanceOf(PackError);
    expect(error).toMatchObject({ code, path });
  });

  it('keeps 64-bit integers exact, and never rounds them to numbers', () => {
    const value = { i64: [2n ** 53n + 1n, -(2n ** 63n), 2n ** 53n - 1n], u64: [2n ** 64n - 1n] };
    expect(roundTrip(codecOf('harbor.Lists'), value)).toMatchObject(value);
    const numbers = codecOf('harbor.Lists', { int64: 'number' });
    expect(numbers.unpack('{ "i64": [9007199254740991] }').i64).toEqual([2 ** 53 - 1]);
    expect(thrown(() => numbers.unpack('{ "i64": [1, 9007199254740992] }'))).toMatchObject({
      code: 'ERR_UNSAFE_INTEGER',
      path: 'i64[1]',
    });
    const defaults = codecOf('harbor.Defaults', { int64: 'number' });
    expect(thrown(() => defaults.unpack('{}'))).toMatchObject({ code: 'ERR_UNSAFE_INTEGER', path: 'u64' });
    const typed = codecOf('harbor.Lists', { int64: 'number', arrays: 'typed' });
    expect(typed.unpack('{ "i64": [-1] }').i64).toStrictEqual(Float64Array.of(-1));
  });

  it('takes the loose forms of a value', () => {
    const loose = { i32: null, mark: null, tide: 1, i64: 5, extra: 'ignored' };
    const expected = { i32: undefined, mark: null, tide: 'HIGH', i64: 5n };
    expect(roundTrip(codecOf('harbor.Optionals'), loose)).toMatchObject(expected);
    expect(roundTrip(codecOf('harbor.Settings'), { ports: Int32Array.of(80) })).toEqual({ retries: 3, ports: [80] });
    expect(roundTrip(codecOf('fleet.Boat'), { name: 'a' })).toEqual({ _class: 'fleet.Boat', name: 'a', oars: 2 });
    expect(roundTrip(codecOf('parts.Label'), { number: undefined, blank: null })).toStrictEqual({ blank: null });
  });

  it('writes a lone surrogate as U+FFFD, and keeps a pair, at every offset', () => {
    const codec = codecOf('harbor.OneString');
    for (const length of [...Array(70).keys(), 5450, 5461, 16_383, 65_535]) {
      const padding = 'a'.repeat(length);
      expect(roundTrip(codec, { v: `${padding}\ud83d.\udea2🚢` }).v).toBe(`${padding}\ufffd.\ufffd🚢`);
    }
    expect(codec.unpack('{"v": "\\ud83d"}').v).toBe('\ufffd');
    expect(codec.unpack('{"v": "\ud83d"}').v).toBe('\ufffd');
  });

  it('keeps every character', () => {
    const v = Array.from({ length: 0x10000 }, (_, code) => String.fromCharCode(code)).join(' ');
    expect(roundTrip(codecOf('harbor.OneString'), { v }).v).toBe(v.toWellFormed());
  });

  it('leaves kept results alone, even when a getter packs', () => {
    const codec = codecOf('parts.Point');
    const kept = Array.from({ length: 10_000 }, (_, x) =>
      codec.pack({
        x,
        get y() {
          return codec.pack({ x: 7, y: 7 }).length && -x;
        },
      }),
    );
    expect(codec.unpackMany(kept)).toEqual(kept.map((_, x) => ({ x, y: 0 - x })));
    const defaults = codecOf('harbor.Defaults');
    defaults.unpack('{}').blob.fill(0);
    expect(Buffer.from(defaults.unpack('{}').blob).toString()).toBe('rope');
  });

  it('reads and writes views, and shares no memory with the pool of Node', () => {
    const codec = codecOf('harbor.OneBytes');
    const value = { v: Uint8Array.of(9, 1, 2, 9).subarray(1, 3) };
    const target = new Uint8Array(64).fill(255).subarray(3);
    const end = codec.packInto(value, target, 5);
    expect([target[4], target[end]]).toEqual([255, 255]);
    expect([...new Uint8Array(codec.unpack(target.subarray(5, end)).v.buffer)]).toEqual([1, 2]);
    expect(codec.pack(value).buffer).not.toBe(Buffer.allocUnsafe(1).buffer);
    const small = new Uint8Array(4);
    expect(thrown(() => codec.packInto(value, small)).code).toBe('ERR_BUFFER_TOO_SMALL');
    expect([...small]).toEqual([0, 0, 0, 0]);
  });

  it('says that it takes text, when given a parsed value', () => {
    expect(() => codecOf('harbor.OneBytes').unpack({ v: '' })).toThrow('expected a string or a Uint8Array');
  });

  it('treats the names of Object.prototype as any other', () => {
    const optional = t.optional(t.int);
    const fields = { constructor: optional, toString: optional, class: optional, ['__proto__']: t.array(t.int) };
    const codec = makeCodec(t.struct('odd.Names', fields));
    expect(codec.pack({}).toString()).not.toMatch(/constructor|toString/);
    const value = codec.unpack('{"constructor": 1, "__proto__": [2]}');
    expect(Object.getPrototypeOf(value)).toBe(Object.prototype);
    expect(Object.entries(roundTrip(codec, value))).toEqual([
      ['constructor', 1],
      ['toString', undefined],
      ['class', undefined],
      ['__proto__', [2]],
    ]);
    expect(thrown(() => codecOf('parts.Nothing').unpack('{"__proto__": {}}')).code).toBe('ERR_UNKNOWN_FIELD');
  });

  it('counts depth from 1 at the root, both ways', () => {
    const [three, four] = [3, 4].map((maxDepth) => codecOf('harbor.Chain', { maxDepth }));
    expect(roundTrip(three, chain(3))).toEqual(chain(3));
    const tooDeep = { code: 'ERR_TOO_DEEP', path: 'next.next.next' };
    expect(thrown(() => three.pack(chain(4)))).toMatchObject(tooDeep);
    expect(thrown(() => three.unpack(four.pack(chain(4))))).toMatchObject(tooDeep);
    const circle = { link: 1 };
    circle.next = circle;
    expect(thrown(() => codecOf('harbor.Chain', { maxDepth: 1000 }).pack(circle)).code).toBe('ERR_TOO_DEEP');
  });

  it('reads what it writes at the greatest depth', () => {
    const codec = codecOf('harbor.Chain', { maxDepth: 1000 });
    expect(JSON.stringify(roundTrip(codec, chain(1000)))).toBe(JSON.stringify(chain(1000)));
  });

  it.each(['[', '{"a":', '{"a":['])('refuses endless nesting of %s where it skips', (opening) => {
    const text = `{"v":${opening.repeat(1e5)}`;
    expect(thrown(() => codecOf('harbor.OneVoid').unpack(text)).code).toBe('ERR_TOO_DEEP');
    expect(thrown(() => codecOf('parts.Nothing', { ignoreUnknownKeys: true }).unpack(text)).code).toBe('ERR_TOO_DEEP');
  });

  it('counts every field and element against maxValues, absent ones too', () => {
    const [five, four] = [5, 4].map((maxValues) => codecOf('harbor.Settings', { maxValues }));
    const text = five.pack({ ports: [1, 2] });
    expect(five.unpack(text).ports).toEqual([1, 2]);
    expect(thrown(() => four.unpack(text)).code).toBe('ERR_TOO_LARGE');
    expect(thrown(() => four.pack({ ports: [1, 2] })).code).toBe('ERR_TOO_LARGE');
  });

  it('refuses to write more text than a message may hold', () => {
    const text = Array(300).fill('a'.repeat(2 ** 20));
    expect(thrown(() => codecOf('harbor.Lists').pack({ text })).code).toBe('ERR_TOO_LARGE');
  });

  it('skips unknown keys on request, but no unknown member of a union', () => {
    const codec = codecOf('harbor.Optionals', { ignoreUnknownKeys: true });
    expect(codec.unpack('{"new": {"a": [1, "]"]}, "i32": 4}').i32).toBe(4);
    expect(thrown(() => codec.unpack('{"label": {"new": 1}}')).code).toBe('ERR_UNKNOWN_MEMBER');
  });

  it('gives the line, column, offset and path of a fault', () => {
    const text = '{\r\n  "label": {"text": "é"},\r\n  "stops": [{"x": 1, "y": 2}, {"x": "far", "y": 2}]\r\n}';
    const error = thrown(() => codecOf('harbor.Route').unpack(Buffer.from(text)));
    const offset = Buffer.from(text).indexOf('"far"');
    expect(error).toMatchObject({ code: 'ERR_INVALID_VALUE', path: 'stops[1].x', line: 3, column: 37, offset });
    expect(error.message).toMatch(/^<input>:3:37: harbor.Route: stops\[1\].x: expected /);
    expect(error.hexDump).toContain('*22');
    expect(thrown(() => codecOf('harbor.Route').unpack('{"strat": {}}')).message).toContain("did you mean 'start'?");
  });

  it.each(Object.entries(SAVED_FORMS))('reads %s', (_, save) => {
    expect(codecOf('harbor.OneString').unpack(save('# été\n{"v": "é🚢"}\n'))).toEqual({ v: 'é🚢' });
  });

  it('refuses bytes that are not UTF-8, or replaces them on request', () => {
    const latin1 = Buffer.from('{\n"v": "caf\xe9"}', 'latin1');
    const expected = { name: 'UnpackError', code: 'ERR_INVALID_UTF8', line: 2, column: 10, offset: 11 };
    expect(thrown(() => codecOf('harbor.OneString').unpack(latin1))).toMatchObject(expected);
    expect(codecOf('harbor.OneString', { invalidUtf8: 'replace' }).unpack(latin1)).toEqual({ v: 'caf\ufffd' });
  });

  it('names the place in a batch of a bad value or text', () => {
    const codec = codecOf('harbor.OneInt');
    expect(thrown(() => codec.packMany([{ v: 1 }, { v: 'a' }])).path).toBe('[1].v');
    expect(thrown(() => codec.unpackMany(['{"v": 1}', '{}'])).path).toBe('[1].v');
  });

  it('refuses types that IOP cannot carry, and bad arguments', () => {
    for (const type of [t.int, t.struct('a.B', { v: t.int128 }), t.struct('a.B', { v: t.array(t.array(t.int)) })]) {
      expect(thrown(() => makeCodec(type)).code).toBe('ERR_UNSUPPORTED_TYPE');
    }
    const codec = codecOf('parts.Point');
    const mistakes = [
      () => makeCodec('parts.Point'),
      () => codecOf('parts.Point', { maxDepht: 1 }),
      () => codecOf('parts.Point', { style: 'loud' }),
      () => codec.unpack({}),
      () => codec.unpackFile(3),
      () => codec.packInto({ x: 1, y: 2 }, [], 0),
    ];
    for (const mistake of mistakes) expect(thrown(mistake).code).toBe('ERR_INVALID_ARGUMENT');
  });

  it('loads on first use, and works in a worker without code generation', () => {
    const work = `
      const tagwire = require('tagwire');
      const isLoaded = () => Object.keys(require.cache).some((path) => /text.reader|node_modules.yaml/.test(path));
      const before = isLoaded();
      const Chain = tagwire.t.struct('a.Chain', () => ({ next: tagwire.t.optional(Chain) }));
      const codec = tagwire.${codecName}(Chain);
      let code;
      try { codec.unpack('{"next":'.repeat(1e5)); } catch (error) { code = error.code; }
      console.log(JSON.stringify([before, isLoaded(), codec.unpack(codec.pack({ next: {} })), code]));`;
    const main = `new (require('node:worker_threads').Worker)(${JSON.stringify(work)}, { eval: true })`;
    const output = execFileSync(process.execPath, ['--disallow-code-generation-from-strings', '-e', main]);
    expect(JSON.parse(output)).toEqual([false, true, { next: {} }, 'ERR_TOO_DEEP']);
  });
});

it.each([
  [jsonCodec, '{ _class: "a.Other" }'],
  [yamlCodec, '!a.Other {}'],
])('reads a class that is named by its typedef %#', (makeCodec, text) => {
  const path = writeFiles({ 'a.iop': 'package a; class Base {}; class Child : 1 : Base {}; typedef Child Other;' });
  expect(makeCodec(loadSchema(path('a.iop')).type('a.Base')).unpack(text)).toEqual({ _class: 'a.Child' });
});

describe.each([iopCodec, jsonCodec, yamlCodec])('constraints in %o', (make) => {
  it('hold for bytes from another realm', () => {
    const codec = make(t.struct('test.Short', { v: t.field(t.bytes, { maxLength: 2 }) }));
    expect(thrown(() => codec.pack({ v: runInNewContext('new Uint8Array(5)') })).code).toBe('ERR_CONSTRAINT');
  });

  it('take any byte of a pattern in hex', () => {
    const codec = make(t.struct('test.Text', { v: t.field(t.string, { pattern: '[^\\x00-\\x1F]*' }) }));
    expect(codec.unpack(codec.pack({ v: 'A0x' }))).toEqual({ v: 'A0x' });
    expect(thrown(() => codec.pack({ v: '\x01' })).code).toBe('ERR_CONSTRAINT');
  });
});
