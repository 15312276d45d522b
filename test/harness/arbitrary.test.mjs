import fc from 'fast-check';
import { t } from 'tagwire';
import { arbitrary } from 'tagwire/harness';
import { describe, expect, it } from 'vitest';

const sample = (type, numRuns = 500, options = {}) => fc.sample(arbitrary(type, options), { seed: 1, numRuns });
const fieldValues = (type, options) =>
  sample(t.struct('test.One', { one: t.field(type, options) })).map(({ one }) => one);
const distinct = (values) => [...new Set(values)].sort();

describe('arbitrary', () => {
  it('gives values in the form that unpack does', () => {
    const Base = t.class('test.Base', { id: t.ulong }, { id: 1, abstract: true });
    t.class('test.Leaf', { note: t.optional(t.string), data: t.bytes, none: t.void }, { id: 2, parent: Base });
    const values = sample(Base, 50);
    for (const value of values) {
      expect(Object.keys(value)).toEqual(['_class', 'id', 'note', 'data', 'none']);
      expect(value).toMatchObject({ _class: 'test.Leaf', id: expect.any(BigInt), none: null });
      expect([value.constructor, value.data.constructor]).toEqual([Object, Uint8Array]);
    }
    expect(distinct(values.map(({ note }) => typeof note))).toEqual(['string', 'undefined']);
  });

  it('reaches the boundaries of a type', () => {
    expect(sample(t.long, 3000)).toEqual(expect.arrayContaining([-(2n ** 63n), 2n ** 63n - 1n, 2n ** 53n + 1n, 0n]));
    expect(sample(t.double)).toEqual(expect.arrayContaining([Number.NaN, -0, Infinity]));
    expect(sample(t.bytes, 2000).map(({ length }) => length)).toEqual(expect.arrayContaining([0, 254, 255]));
  });

  it('keeps numbers within their constraints', () => {
    expect(distinct(fieldValues(t.int, { min: -2, max: 1, nonZero: true }))).toEqual([-1, -2, 1]);
    expect(fieldValues(t.double, { min: 0, max: 1, nonZero: true }).every((value) => value > 0 && value <= 1)).toBe(
      true,
    );
  });

  it('counts the length of a string in bytes, and keeps it well formed', () => {
    const values = fieldValues(t.string, { minLength: 3, maxLength: 5 });
    expect(distinct(values.map((value) => Buffer.byteLength(value)))).toEqual([3, 4, 5]);
    expect(values.every((value) => value.isWellFormed())).toBe(true);
    expect(values.some((value) => value.length < 3)).toBe(true);
  });

  it('meets patterns, counts and choices', () => {
    const lists = fieldValues(t.array(t.string), { pattern: '[x-z]*', minLength: 1, minOccurs: 2, maxOccurs: 3 });
    expect(distinct(lists.map(({ length }) => length))).toEqual([2, 3]);
    expect(lists.flat().every((value) => /^[x-z]+$/.test(value))).toBe(true);
    expect(distinct(fieldValues(t.enum('test.E', ['A', 'B', 'C']), { disallow: ['B'] }))).toEqual(['A', 'C']);
    const Either = t.union('test.Either', { left: t.int, right: t.bool });
    expect(distinct(fieldValues(Either, { allow: ['right'] }).flatMap(Object.keys))).toEqual(['right']);
  });

  it('puts a zero byte in a string only when asked', () => {
    const hasZero = (options) => sample(t.string, 500, options).some((value) => value.includes('\0'));
    expect([hasZero({}), hasZero({ nul: true })]).toEqual([false, true]);
  });

  it('bounds a recursive type, and shrinks it to its smallest value that fails', () => {
    const Pair = t.struct('test.Pair', () => ({ left: Tree, right: Tree, more: t.array(Tree) }));
    const Tree = t.union('test.Tree', () => ({ pair: Pair, leaf: t.int }));
    const size = ({ pair }) =>
      pair ? [pair.left, pair.right, ...pair.more].reduce((sum, tree) => sum + size(tree), 1) : 1;
    const largest = Math.max(...sample(Tree, 300).map(size));
    expect(largest).toBeGreaterThan(20);
    expect(largest).toBeLessThan(4096);
    const { counterexample } = fc.check(
      fc.property(arbitrary(Tree), ({ pair }) => !(pair?.left.leaf > 1000)),
      { seed: 1 },
    );
    expect(counterexample).toEqual([{ pair: { left: { leaf: 1001 }, right: { leaf: 0 }, more: [] } }]);
  });

  it('refuses a type that has no value', () => {
    const Endless = t.union('test.Endless', () => ({ again: Endless }));
    expect(() => arbitrary(Endless)).toThrow(expect.objectContaining({ code: 'ERR_NO_VALUE' }));
  });
});
