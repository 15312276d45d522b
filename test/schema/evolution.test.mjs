// Whenever `tagwire compat` calls a change safe for a format, the new schema reads random old data in that format.
import fc from 'fast-check';
import { iopCodec, jsonCodec, loadSchema } from 'tagwire';
import { arbitrary } from 'tagwire/harness';
import { expect, it } from 'vitest';
import { compareAll } from './compare-all.mjs';

const seed = Number(process.env.FUZZ_SEED ?? 1);
const CHANGES = Number(process.env.FUZZ_RUNS ?? 500);

const NUMBER = { constraints: ['@min(1)', '@min(0)', '@max(100)', '@min(0) @max(1)', '@nonZero'], value: '1' };
const CONTENT = {
  constraints: ['@nonEmpty', '@maxLength(3)', '@length(1)', '@pattern("[a-c]*")', '@pattern("[^d]*")'],
  value: '"a"',
};
// Types that are near each other, so that a change among them has a chance of being safe.
const FAMILIES = [
  [
    ...['byte', 'ubyte', 'short', 'ushort', 'int', 'uint', 'long', 'ulong', 'double'].map((type) => ({
      type,
      ...NUMBER,
    })),
    { type: 'bool' },
  ],
  ['string', 'xml', 'bytes'].map((type) => ({ type, ...CONTENT })),
  [
    { type: 'E', constraints: ['@allow(A)', '@allow(A, B)', '@disallow(B)'], value: 'E_A' },
    { type: 'int' },
    { type: 'void' },
  ],
  [
    { type: 'U', constraints: ['@allow(x)', '@allow(x, y)', '@disallow(y)'] },
    ...['Inner', 'Base', 'Middle', 'Leaf'].map((type) => ({ type })),
  ],
];

function field(family) {
  return fc.constantFrom(...family).chain(({ type, constraints = [], value }) => {
    const lists =
      type === 'void' ? [] : ['', '@minOccurs(1)', '@maxOccurs(2)'].map((occurs) => `${occurs} ${type}[] NAME;`);
    const forms = [`${type} NAME;`, `${type}? NAME;`, ...lists, ...(value ? [`${type} NAME = ${value};`] : [])];
    return fc.tuple(fc.constantFrom('', '', ...constraints), fc.constantFrom(...forms)).map((parts) => parts.join(' '));
  });
}

/** Two versions of a field: either may be missing, renamed or moved. */
function fieldPair(families, name) {
  const place = fc.constantFrom(['', name], ['', name], ['', name], ['', name], ['', `${name}2`], ['9:', name]);
  const version = (family) =>
    fc.option(
      fc.tuple(place, field(family)).map(([[tag, own], text]) => tag + text.replace('NAME', own)),
      { nil: '' },
    );
  return fc.constantFrom(...families).chain((family) => fc.tuple(version(family), version(family)));
}

const anyTwo = (...choices) => fc.tuple(fc.constantFrom(...choices), fc.constantFrom(...choices));
const FLAT = FAMILIES.slice(0, 3);
const PARTS = {
  top: fieldPair(FAMILIES, 'a'),
  inner: fieldPair(FLAT, 'b'),
  base: fieldPair(FLAT, 'b'),
  middle: fieldPair(FLAT, 'c'),
  members: anyTwo('', 'string z;', 'void z;', 'xml w;', '7: Inner z;', '7: Base z;'),
  strict: anyTwo('', '@strict'),
  values: anyTwo('B,', 'B, C,', 'C, B,', 'B, D,', 'B = 5,', 'B, @alias(C) D,'),
  abstract: anyTwo('', 'abstract'),
  leaf: anyTwo('2 : Middle', '2 : Base', '3 : Middle'),
  middleId: anyTwo(1, 4),
};

const render = (parts) => `
  ${parts.strict} enum E { A, ${parts.values} };
  union U { int x; bool y; ${parts.members} };
  struct Inner { ${parts.inner} };
  ${parts.abstract} class Base { ${parts.base} };
  class Middle : ${parts.middleId} : Base { ${parts.middle} };
  class Leaf : ${parts.leaf} { int? d; };
  struct Top { ${parts.top} 20: int? last; };`;

const change = fc
  .tuple(fc.record(PARTS), fc.subarray(Object.keys(PARTS), { maxLength: 1 }), fc.boolean())
  .map(([pairs, others, changesTop]) => {
    const changed = changesTop || others.length === 0 ? ['top', ...others] : others;
    const side = (isNew) =>
      Object.entries(pairs).map(([name, pair]) => [name, pair[isNew && changed.includes(name) ? 1 : 0]]);
    return [render(Object.fromEntries(side(false))), render(Object.fromEntries(side(true)))];
  })
  .filter(([old, next]) => old !== next);

const FORMATS = {
  binary: { codecOf: iopCodec, styles: [{}, { skipDefaults: true }] },
  json: { codecOf: jsonCodec, styles: [{}, { style: 'minimal' }] },
};

/** The first failure of the new schema to read old data, if there is one. */
function readFailure({ oldFile, newFile }, { codecOf, styles }) {
  const [old, next] = [loadSchema(oldFile), loadSchema(newFile)];
  for (const type of old.typeNames.map(old.type).filter(({ kind }) => kind !== 'enum')) {
    const reader = codecOf(next.type(type.name));
    const values = fc.sample(arbitrary(type), { seed, numRuns: 12 });
    const messages = styles.flatMap((style) => codecOf(type, style).packMany(values));
    try {
      reader.unpackMany(messages);
    } catch (error) {
      return error.message;
    }
  }
  return undefined;
}

const changes = fc.sample(change, { seed, numRuns: CHANGES });
const results = compareAll(changes).map((result, index) => ({ ...result, text: changes[index].join('\n  becomes') }));

it.each(Object.keys(FORMATS))('reads old %s data after every change that is called safe', (format) => {
  const safe = results.filter(({ broken }) => !broken.includes(format));
  expect(safe.length).toBeGreaterThan(CHANGES / 10);
  for (const result of safe) expect(readFailure(result, FORMATS[format]), result.text).toBeUndefined();
});

it.each(Object.keys(FORMATS))('does fail to read old %s data after many changes that are called breaking', (format) => {
  const breaking = results.filter(({ broken }) => broken.includes(format)).slice(0, 40);
  expect(breaking.filter((result) => readFailure(result, FORMATS[format])).length).toBeGreaterThan(15);
});
