// The binary cases of Protocol Buffers' own conformance suite, and OpenTelemetry's schemas and examples.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import protobuf from 'protobufjs';
import protojson from 'protobufjs/ext/protojson.js';
import { UnpackError } from 'tagwire';
import { arbitrary } from 'tagwire/harness';
import { loadProto, protobufCodec } from 'tagwire/protobuf';
import { describe, expect, it } from 'vitest';
import { ENGINES, fromHex, hex } from '../protobuf/support.mjs';
import { tagwire } from '../schema/fixtures.mjs';
import { thrown } from '../support/thrown.mjs';

const corpus = (...path) => join(process.env.TAGWIRE_CORPUS, 'protobuf', ...path);

describe('the conformance suite', () => {
  const schema = loadProto(corpus('conformance'));
  const rows = readFileSync(corpus('conformance/cases.jsonl'), 'utf8').trim().split('\n').map(JSON.parse);
  const codecsOf = (name) => ENGINES.map(({ make }) => make(schema.type(name), { keepUnknown: true }));
  const codecs = new Map([...new Set(rows.map(({ type }) => type))].map((name) => [name, codecsOf(name)]));

  it('has all its rows', () => expect(rows).toHaveLength(1302));

  it.each(rows)('$name', ({ type, hex: input, ok, canonicalHex }) => {
    for (const codec of codecs.get(type)) {
      if (!ok) {
        expect(thrown(() => codec.unpack(fromHex(input)))).toBeInstanceOf(UnpackError);
        continue;
      }
      const value = codec.unpack(fromHex(input));
      expect(value).toEqual(codec.unpack(fromHex(canonicalHex)));
      // The entries of a map may have any order, which unpacking the canonical bytes takes over.
      const hasEntries = Object.values(value).some((field) => field instanceof Map && field.size > 1);
      expect(hex(codec.pack(hasEntries ? codec.unpack(fromHex(canonicalHex)) : value))).toBe(canonicalHex);
    }
  });

  it('round-trips random values of every message, those of edition 2023 too', () => {
    const types = schema.typeNames.map((name) => schema.type(name)).filter(({ kind }) => kind === 'struct');
    expect(types.map(({ name }) => name)).toContain('protobuf_test_messages.editions.TestAllTypesEdition2023');
    for (const type of types) {
      const codec = protobufCodec(type);
      const roundTrips = (value) => void expect(codec.unpack(codec.pack(value)), type.name).toEqual(value);
      fc.assert(fc.property(arbitrary(type, { nul: true }), roundTrips), { seed: 1, numRuns: 10 });
    }
  });
});

describe('OpenTelemetry', () => {
  const folder = corpus('opentelemetry');
  const schema = loadProto(folder);

  it.each([
    ['trace', 'TracesData', ({ resourceSpans }) => resourceSpans[0].scopeSpans[0]],
    ['metrics', 'MetricsData', ({ resourceMetrics }) => resourceMetrics[0].scopeMetrics[0]],
    ['logs', 'LogsData', ({ resourceLogs }) => resourceLogs[0].scopeLogs[0]],
  ])('reads and writes the example of %s as protobufjs does', (signal, message, scopeOf) => {
    const name = `opentelemetry.proto.${signal}.v1.${message}`;
    const idsInBase64 = (key, value) =>
      /^(trace|span|parentSpan)Id$/.test(key) ? fromHex(value).toString('base64') : value;
    const json = JSON.parse(readFileSync(join(folder, `examples/${signal}.json`), 'utf8'), idsInBase64);
    const root = Object.assign(new protobuf.Root(), { resolvePath: (_from, target) => join(folder, target) });
    const Theirs = root.loadSync(`opentelemetry/proto/${signal}/v1/${signal}.proto`).resolveAll().lookupType(name);
    const bytes = Theirs.encode(protojson.fromJson(Theirs, json)).finish();

    const codec = protobufCodec(schema.type(name));
    const value = codec.unpack(bytes);
    expect(scopeOf(value).scope.attributes).toEqual([
      expect.objectContaining({ key: 'my.scope.attribute', value: { value: { stringValue: 'some scope attribute' } } }),
    ]);
    const jsonOf = (packed) => protojson.toJson(Theirs, Theirs.decode(packed));
    expect(jsonOf(codec.pack(value))).toEqual(jsonOf(bytes));

    const flags = ['convert', '--schema', folder, '--type', name, '--from', 'json', '--to', 'hex'];
    expect(tagwire(flags, { input: JSON.stringify(json) }).stdout).toBe(`${hex(codec.pack(value))}\n`);
  });
});
