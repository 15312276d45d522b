import { iopCodec, ivyCodec, t } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { fromHex } from '../support/vectors.mjs';
import { box, CODECS, ENGINES, inProcess, range } from './support.mjs';

const Tree = t.struct('test.Tree', () => ({ v: t.array(Tree) }));
const Choice = t.union('test.Choice', () => ({ v: Choice, end: t.void }));
const Link = t.class('test.Link', () => ({ v: t.optional(Link) }));
const nest = (depth, innermost, wrap) => range(depth - 1).reduce(wrap, innermost);
const tree = (depth) => nest(depth, { v: [] }, (inner) => ({ v: [inner] }));

function expectDepthLimit(make, type, valueOfDepth) {
  const codec = make(type);
  const deepest = make(type, { maxDepth: 1000 });
  expect(codec.unpack(codec.pack(valueOfDepth(100)))).toEqual(valueOfDepth(100));
  expect(thrown(() => codec.pack(valueOfDepth(101)))).toMatchObject({ name: 'PackError', code: 'ERR_TOO_DEEP' });
  const error = thrown(() => codec.unpack(deepest.pack(valueOfDepth(101))));
  expect(error).toMatchObject({ name: 'UnpackError', code: 'ERR_TOO_DEEP' });
  const bytes = deepest.pack(valueOfDepth(500));
  expect(deepest.pack(deepest.unpack(bytes)).equals(bytes)).toBe(true);
  expect(thrown(() => deepest.pack(valueOfDepth(100_000))).code).toBe('ERR_TOO_DEEP');
}

describe.each(CODECS)('$name', ({ make }) => {
  it('nests structs up to maxDepth and no further', () => expectDepthLimit(make, Tree, tree));

  it('nests unions up to maxDepth and no further', () =>
    expectDepthLimit(make, Choice, (depth) => nest(depth, { end: null }, (v) => ({ v }))));

  it('refuses a circular value, with a message of readable length', () => {
    const circle = { v: [] };
    circle.v.push(circle);
    const error = thrown(() => make(Tree).pack(circle));
    expect(error.code).toBe('ERR_TOO_DEEP');
    expect(error.message.length).toBeLessThan(250);
  });

  it('refuses a small value that unfolds into too many', () => {
    const doubled = nest(60, { v: [] }, (inner) => ({ v: [inner, inner] }));
    expect(thrown(() => make(Tree, { maxValues: 10_000 }).pack(doubled)).code).toBe('ERR_TOO_LARGE');
    expect(thrown(() => make(Tree).pack({ v: Array(2 ** 32 - 1) })).code).toBe('ERR_TOO_LARGE');
  });

  it('allows 2 Mi values by default, for each message of a batch', () => {
    const codec = make(box(t.array(t.ubyte)), { arrays: 'typed' });
    const value = { v: new Uint8Array(2 ** 21 - 1) };
    expect(codec.unpackMany(codec.packMany([value, value])).map(({ v }) => v.length)).toEqual([2097151, 2097151]);
    expect(thrown(() => codec.pack({ v: new Uint8Array(2 ** 21) })).code).toBe('ERR_TOO_LARGE');
  });

  it('refuses a message of more than 256 MiB', () => {
    const codec = make(box(t.array(t.string)));
    expect(thrown(() => codec.pack({ v: Array(600).fill('a'.repeat(2 ** 20)) })).code).toBe('ERR_TOO_LARGE');
  });
});

describe.each(ENGINES)('IOP by $engine', ({ iop }) => {
  it('nests classes up to maxDepth and no further', () =>
    expectDepthLimit(iop, Link, (depth) => nest(depth, { _class: Link.name }, (v) => ({ _class: Link.name, v }))));

  it.each([
    ['an unknown field', t.struct('test.Empty', {}), false],
    ['a kept unknown field', t.struct('test.Empty', {}), true],
    ['a void field', box(t.void), false],
  ])('limits the nesting of lists in %s', (_, type, keepUnknown) => {
    const lists = (depth) => fromHex(`e101000000${'e001000000'.repeat(depth - 1)}8000`);
    const codec = iop(type, { keepUnknown });
    codec.unpack(lists(100));
    for (const depth of [101, 200_000]) expect(thrown(() => codec.unpack(lists(depth))).code).toBe('ERR_TOO_DEEP');
  });
});

describe.each([
  ['generated code', []],
  ['closures', ['--disallow-code-generation-from-strings']],
])('in a small process, by %s', (_, flags) => {
  it('reaches the greatest maxDepth on the main thread, whose stack is smaller', async () => {
    const sizes = await inProcess((require) => {
      const { iopCodec, ivyCodec, jsonCodec, t } = require('tagwire');
      const Tree = t.struct('Tree', () => ({ v: t.array(Tree) }));
      let tree = { v: [] };
      for (let depth = 1; depth < 1000; depth++) tree = { v: [tree] };
      return [iopCodec, ivyCodec, jsonCodec].map((make) => {
        const codec = make(Tree, { maxDepth: 1000 });
        return JSON.stringify(codec.unpack(codec.pack(tree))).length;
      });
    }, flags);
    expect(sizes).toEqual([8000, 8000, 8000]);
  });

  it('reaches the greatest maxDepth inside a worker, and gives a coded error past it', async () => {
    const outcomes = await inProcess(async (require) => {
      function inWorker() {
        const { iopCodec, ivyCodec, t } = require('tagwire');
        const Tree = t.struct('Tree', () => ({ v: t.array(Tree) }));
        const tree = (depth) => (depth === 1 ? { v: [] } : { v: [tree(depth - 1)] });
        const outcome = (action) => {
          try {
            return action() && 'fine';
          } catch (error) {
            return error.code;
          }
        };
        const results = [iopCodec, ivyCodec].map((make) => {
          const [deepest, usual] = [make(Tree, { maxDepth: 1000 }), make(Tree)];
          const bytes = deepest.pack(tree(1000));
          return [() => deepest.unpack(bytes), () => deepest.pack(tree(1001)), () => usual.unpack(bytes)].map(outcome);
        });
        require('node:worker_threads').parentPort.postMessage(results);
      }
      const worker = new (require('node:worker_threads').Worker)(`(${inWorker})()`, { eval: true });
      return (await require('node:events').once(worker, 'message'))[0];
    }, flags);
    expect(outcomes).toEqual(Array(2).fill(['fine', 'ERR_TOO_DEEP', 'ERR_TOO_DEEP']));
  });

  it('refuses a few bytes that declare huge or nested counts, under a 128 MB heap', async () => {
    const codes = await inProcess(
      (require) => {
        const { iopCodec, ivyCodec, t } = require('tagwire');
        const list = (type) => t.struct('List', { v: t.array(type) });
        const Empty = t.struct('Empty', {});
        const fields = Array.from({ length: 1000 }, (_, index) => [`f${index}`, t.optional(t.int)]);
        const Sparse = t.struct('Sparse', Object.fromEntries(fields));
        const Doubling = Array.from({ length: 40 }).reduce((half) => t.struct('Two', { a: half, b: half }), Empty);
        const word = (value) => value.toString(16).padStart(16, '0');
        const cases = {
          'IOP count': [iopCodec(list(t.int)), 'e1ffffffff8000'],
          'IOP length': [iopCodec(list(t.ubyte)), '41ffffffff00'],
          'IOP nested counts': [iopCodec(list(list(Empty))), 'e1010000000007e1ffffff7f0000'],
          'IOP unknown count': [iopCodec(Empty), 'e1ffffffff8000'],
          'IOP absent fields': [iopCodec(list(Sparse)), `e110270000${'0000'.repeat(10_000)}`],
          'IOP absent structs': [iopCodec(Doubling), ''],
          'Ivy count': [ivyCodec(t.array(t.int)), word(2 ** 31 - 1)],
          'Ivy negative count': [ivyCodec(t.array(t.string)), 'ff'.repeat(8)],
          'Ivy empty structs': [ivyCodec(t.array(Empty)), word(2 ** 31 - 1)],
          'Ivy nested counts': [ivyCodec(t.array(t.array(Empty))), word(100) + word(2 ** 20).repeat(100)],
          'Ivy doubling structs': [ivyCodec(Doubling), ''],
        };
        return Object.entries(cases).map(([name, [codec, input]]) => {
          try {
            return codec.unpack(Buffer.from(input, 'hex')) && `${name}: accepted`;
          } catch (error) {
            return `${name}: ${error.code}`;
          }
        });
      },
      ['--max-old-space-size=128', ...flags],
    );
    expect(codes).toEqual([
      'IOP count: ERR_TRUNCATED',
      'IOP length: ERR_TRUNCATED',
      'IOP nested counts: ERR_TRUNCATED',
      'IOP unknown count: ERR_TRUNCATED',
      'IOP absent fields: ERR_TOO_LARGE',
      'IOP absent structs: ERR_TOO_LARGE',
      'Ivy count: ERR_TRUNCATED',
      'Ivy negative count: ERR_TRUNCATED',
      'Ivy empty structs: ERR_TOO_LARGE',
      'Ivy nested counts: ERR_TOO_LARGE',
      'Ivy doubling structs: ERR_TOO_LARGE',
    ]);
  });
});

it('makes a codec for 8,000 optional fields, and for a chain of 8,000 structs', () => {
  const wide = iopCodec(
    t.struct('test.Wide', Object.fromEntries(range(8000).map((index) => [`f${index}`, t.optional(t.int)]))),
  );
  expect(wide.unpack(wide.pack({ f7999: 1 })).f7999).toBe(1);
  const chain = range(8000).reduce((inner, index) => t.struct(`test.S${index}`, { v: inner }), t.int);
  expect(thrown(() => ivyCodec(chain).unpack(Buffer.alloc(8))).code).toBe('ERR_TOO_DEEP');
});
