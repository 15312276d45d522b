import { iopCodec, jsonCodec, UnpackError, yamlCodec } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { parse as parseYaml } from 'yaml';
import { thrown } from '../support/thrown.mjs';
import { fromHex, iopValue, readRows, schema } from '../support/vectors.mjs';

const REFUSED = Symbol('refused');

/** The rows on which tagwire differs on purpose, each with what it reads. docs/text-formats.md lists them. */
const DIFFERENCES = {
  json: {
    'syntax/slash-comment-after-integer': { x: 1, y: 2 },
    'int/empty-string': REFUSED,
    'int/ulong-negative': REFUSED,
    'int/long-too-big-bare': REFUSED,
    'double/negative-integer-zero': { v: -0 },
    'double/integer-beyond-64-bits': { v: 1e20 },
    'double/integer-beyond-63-bits': { v: 1e19 },
    'null/mandatory-string': REFUSED,
    'string/surrogate-pair': { v: '🚢' },
    'repeated/bare-enum-name': { depth: ['MAST'] },
    'union/trailing-comma': { number: 1 },
    'class/unquoted-key': { _class: 'fleet.Boat', name: 'a' },
  },
  yaml: {
    'map/quoted-key': { x: 1, y: 2 },
    'map/document-marker': { x: 1, y: 2 },
    'int/hex': { v: 16 },
    'string/single-quotes': { v: 'a' },
    'string/hash-without-space': { v: 'a#b' },
    'string/from-negative-number': { v: '-12' },
    'string/block-literal': { v: 'a\nb\n' },
    'string/anchor': { v: 'b' },
  },
};

describe.each([
  ['json', jsonCodec],
  ['yaml', yamlCodec],
])('%s input', (format, makeCodec) => {
  it.each(readRows(`iop/${format}-input.jsonl`))('$name', ({ name, type: typeName, text, ok, hex }) => {
    const type = schema.type(typeName);
    const unpack = () => makeCodec(type).unpack(text);
    const expected = DIFFERENCES[format][name] ?? (ok ? iopCodec(type).unpack(fromHex(hex)) : REFUSED);
    if (expected !== REFUSED) return expect(unpack()).toMatchObject(expected);
    const error = thrown(unpack);
    expect(error).toBeInstanceOf(UnpackError);
    expect(error.message).toMatch(/^<input>:\d+:\d+: /);
  });
});

describe.each(readRows('iop/vectors.jsonl'))('the text of $name', (row) => {
  const type = schema.type(row.type);
  const value = iopValue(type, JSON.parse(row.source ?? row.json));
  const styles = { compact: row.json, minimal: row.jsonMinimal, pretty: row.jsonPretty };
  const references = Object.entries(styles).filter(([, text]) => text !== undefined);
  // YAML reads the quotes of 'x' as quotes, and the reference as text.
  const yamlIsStandard = !row.yamlLossy && row.name !== 'string/apostrophe';

  it('is read from the reference', () => {
    const texts = row.jsonLossy ? [row.source] : references.map(([, text]) => text);
    for (const text of texts) expect(jsonCodec(type).unpack(text)).toStrictEqual(value);
    if (yamlIsStandard) expect(yamlCodec(type).unpack(row.yaml)).toStrictEqual(value);
  });

  it('is written as standard JSON with the content and layout of the reference', () => {
    for (const [style, reference] of references) {
      const codec = jsonCodec(type, { style });
      const text = codec.pack(value).toString();
      expect(codec.unpack(text)).toStrictEqual(value);
      const content = JSON.stringify(JSON.parse(text));
      if (row.jsonLossy || /"1844674407\d{10}"/.test(reference)) continue;
      expect(content).toBe(JSON.stringify(JSON.parse(reference)));
      // Escapes and long doubles are spelled differently, and the reference adds newlines after a top-level union.
      if (type.kind !== 'union' && !/\\|\d\.\d{4}|e[+-]\d|\d{13}\.|\d{16}/.test(reference))
        expect(text).toBe(reference);
    }
  });

  it('is written as standard YAML with the keys and layout of the reference', () => {
    const text = yamlCodec(type).pack(value).toString();
    expect(yamlCodec(type).unpack(text)).toStrictEqual(value);
    expect(() => parseYaml(text, { logLevel: 'error' })).not.toThrow();
    const skeleton = (yaml) => yaml.match(/^ *(?:- )?(?:\w+:(?= |$))?(?: ?![\w.]+)?/gm);
    expect(skeleton(text)).toEqual(skeleton(row.yaml));
  });
});
