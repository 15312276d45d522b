// Types from a second load of the package, and values from another realm.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { describe, expect, it } from 'vitest';
import { ROOT } from './fixtures.mjs';

const require = createRequire(import.meta.url);

function loadAnew() {
  for (const path of Object.keys(require.cache)) if (path.startsWith(join(ROOT, 'dist'))) delete require.cache[path];
  return require('tagwire');
}

const { t: other } = loadAnew();
const { t, iopCodec, jsonCodec } = loadAnew();
const hexOf = (type, value) => iopCodec(type).pack(value).toString('hex');

describe('from another copy', () => {
  it('a field keeps its options, and takes more', () => {
    const count = t.field(other.field(other.int, { tag: 3, default: 7 }), { max: 9 });
    const type = t.struct('a.S', { note: other.optional(other.string), count });
    expect(hexOf(type, {})).toBe('8307');
    expect(() => hexOf(type, { count: 10 })).toThrow('@max(9)');
    expect(() => t.array(other.optional(other.int))).toThrow('only a field can be optional');
  });

  it('a static field can be given another value', () => {
    const parent = other.class('a.A', {}, { statics: { k: other.field(other.int, { default: 1 }) } });
    const child = (type) => t.class('a.B', {}, { id: 1, parent, statics: { k: t.field(type, { default: 2 }) } });
    expect(() => child(t.long)).toThrow('inherited with the type int');
    expect(child(t.int).statics[0].default).toBe(2);
  });

  it.each([
    ['a function', (parent) => () => parent],
    ['itself', (parent) => parent],
  ])('a parent that lists its subclasses can be given as %s', (_, give) => {
    for (const startsAtChild of [false, true]) {
      const A = other.class('a.A', {}, { subclasses: () => [B, C] });
      const B = t.class('a.B', { b: t.int }, { id: 1, parent: give(A) });
      const C = t.class('a.C', {}, { id: 2, parent: give(A) });
      if (startsAtChild) iopCodec(C);
      const codec = iopCodec(A);
      expect(codec.unpack(codec.pack({ _class: 'a.B', b: 5 }))).toEqual({ _class: 'a.B', b: 5 });
      expect(A.children.map(({ name }) => name).sort()).toEqual(['a.B', 'a.C']);
    }
  });

  it('a class id is taken', () => {
    const parent = other.class('a.A', {});
    other.class('a.B', {}, { id: 1, parent });
    expect(() => t.class('a.C', {}, { id: 1, parent })).toThrow('already used by a.B');
    const own = t.class('a.A', {});
    other.class('a.B', {}, { id: 1, parent: own });
    expect(() => iopCodec(t.class('a.C', {}, { id: 1, parent: own }).parent)).toThrow('already used by a.B');
  });

  it('fields given as a function are not asked for early', () => {
    const U = other.union('a.U', () => ({ n: other.int, s: S }));
    const S = t.struct('a.S', { u: t.field(U, { allow: ['n'] }) });
    expect(hexOf(S, { u: { n: 1 } })).toBe('01028101');
  });

  it('a struct that must contain itself is refused', () => {
    const A = other.struct('a.A', () => ({ b: B }));
    const B = t.struct('a.B', () => ({ a: A }));
    expect(() => iopCodec(B)).toThrow('must contain itself');
  });

  it('interfaces and modules join', () => {
    const api = other.interface('a.I', { get: { in: { id: other.optional(other.int) }, out: other.void } });
    const { members } = t.module(
      'a.N',
      { two: { interface: api, tag: 2 } },
      { parents: [other.module('a.M', { api })] },
    );
    expect(members.map(({ name, tag }) => `${tag} ${name}`)).toEqual(['1 api', '2 two']);
  });
});

it('takes default bytes from another realm', () => {
  const type = t.struct('a.S', { b: t.field(t.bytes, { default: runInNewContext('Uint8Array.of(1, 2)') }) });
  expect(jsonCodec(type).unpack('{}')).toEqual({ b: Uint8Array.of(1, 2) });
});
