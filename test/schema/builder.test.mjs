import { t } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { loadText, outline } from './fixtures.mjs';

it('says what a .iop file says', () => {
  const schema = loadText(`
    @strict enum Hue { RED = 3, @alias(VERT) GREEN, };
    union Pick { Hue hue; 9: void none; @disallow(none) Pick& inner; };
    @min(1) @max(100) typedef long Score;
    struct All {
      @max(50) Score score = 7;
      5: Hue hue = HUE_GREEN;
      @private @nonEmpty @pattern("[a-z]*") string? word;
      @minOccurs(1) @nonZero double[] reals;
      @length(2) bytes key = "ab";
      @allow(hue) Pick pick;
      All? next;
    };
    abstract local class Base : 2 { static int rank; int a; };
    class Leaf : 3 : Base { static int rank = 1; Base? other; };
    interface Api { @alias(fetch) 4: get in (int id) out All throw Pick; ping out null; };
    module Core { 7: Api api; };
    module App : Core { Api more; };`);
  const Hue = t.enum('p.Hue', { RED: 3, GREEN: { aliases: ['VERT'] } }, { strict: true });
  const Pick = t.union('p.Pick', () => ({
    hue: Hue,
    none: t.field(t.void, { tag: 9 }),
    inner: t.field(Pick, { disallow: ['none'] }),
  }));
  const Score = t.field(t.long, { min: 1, max: 100 });
  const All = t.struct('p.All', () => ({
    score: t.field(Score, { max: 50, default: 7 }),
    hue: t.field(Hue, { tag: 5, default: 'GREEN' }),
    word: t.field(t.optional(t.string), { private: true, nonEmpty: true, pattern: '[a-z]*' }),
    reals: t.field(t.array(t.double), { minOccurs: 1, nonZero: true }),
    key: t.field(t.bytes, { length: 2, default: 'ab' }),
    pick: t.field(Pick, { allow: ['hue'] }),
    next: t.optional(All),
  }));
  const Base = t.class('p.Base', { a: t.int }, { id: 2, abstract: true, local: true, statics: { rank: t.int } });
  const Leaf = t.class(
    'p.Leaf',
    { other: t.optional(Base) },
    { id: 3, parent: Base, statics: { rank: t.field(t.int, { default: 1 }) } },
  );
  const Api = t.interface('p.Api', {
    get: { tag: 4, aliases: ['fetch'], in: { id: t.int }, out: All, throw: Pick },
    ping: { out: null },
  });
  const App = t.module('p.App', { more: Api }, { parents: [t.module('p.Core', { api: { interface: Api, tag: 7 } })] });
  for (const type of [Hue, Pick, All, Base, Leaf]) expect(outline(type)).toEqual(outline(schema.type(type.name)));
  expect(outline(Api)).toEqual(outline(schema.interface('p.Api')));
  expect(outline(App)).toEqual(outline(schema.module('p.App')));
});

it('takes any string as a name', () => {
  const names = ['constructor', '__proto__', 'some_value', 'red', `"'\\`, '', 'kind'];
  const fields = Object.fromEntries(names.map((name) => [name, t.int]));
  for (const items of [t.struct('s', fields).fields, t.union('u', fields).fields, t.enum('e', names).members]) {
    expect(items.map(({ name }) => name)).toEqual(names);
  }
});

it("has Ivy's types", () => {
  const variant = t.union('v', { grid: t.array(t.array(t.bits(3))), wide: t.int128 });
  expect(variant.fields.map(({ type }) => type)).toEqual([
    { kind: 'array', element: { kind: 'array', element: { kind: 'bits', bits: 3 } } },
    { kind: 'int128' },
  ]);
});

describe('late declarations', () => {
  it('waits for a recursive union before it checks what is allowed of it', () => {
    const Pick = t.union('Pick', () => ({ box: Box, none: t.void }));
    const Box = t.struct('Box', { pick: t.field(Pick, { allow: ['none'] }) });
    expect(Box.fields[0].type.fields[0].type).toBe(Box);
  });

  it('links classes whichever is declared or read first', () => {
    const Leaf = t.class('Leaf', {}, { id: 2, parent: () => Middle });
    const Middle = t.class('Middle', {}, { id: 1, parent: () => Root, subclasses: () => [Leaf] });
    const Root = t.class('Root', {}, { subclasses: () => [Middle] });
    const Later = t.class('Later', {}, { id: 3, parent: Root });
    expect(new Set(Root.children)).toEqual(new Set([Middle, Later]));
    expect(Middle.children).toEqual([Leaf]);
  });

  it('resolves a long chain without running out of stack', () => {
    const chain = Array.from({ length: 20_000 }, (_, n) => t.struct(`T${n}`, () => ({ next: chain[n + 1] ?? t.int })));
    expect(chain[0].fields[0].type).toBe(chain[1]);
  });
});

describe('mistakes', () => {
  const Root = t.class('a.Root', { id: t.int }, { local: true });
  const Hue = t.enum('Hue', ['RED']);
  const Endless = t.struct('Endless', () => ({ again: Endless }));
  const Ouroboros = t.class('Ouroboros', {}, { parent: () => Ouroboros, subclasses: () => [Ouroboros] });

  it.each([
    [() => t.struct({ id: t.int }), 't.struct: the name must be a string'],
    [() => t.struct('S', { id: 'int' }), `t.struct('S'): id must be a type`],
    [() => t.struct('S', { id: { kind: 'int' } }), 'id must be a type'],
    [() => t.struct('S', [t.int]), 'by name, got an array'],
    [() => t.struct('S', { __proto__: t.int }), "written ['__proto__']"],
    [() => t.struct('S', { a: t.int, b: t.field(t.int, { tag: 1 }) }), "tag 1 of 'b' is already used by 'a'"],
    [() => t.struct('S', { hue: t.field(Hue, { allow: ['REED'] }) }), "did you mean 'RED'"],
    [() => t.union('U', {}), 'at least one member'],
    [() => t.union('U', { a: t.optional(t.int) }), 'cannot be optional'],
    [() => t.enum('E', ['A', 'A']), 'used twice'],
    [() => t.enum('E', { A: 2 ** 31 }), 'value must be an integer'],
    [() => t.enum('E', 'A'), 'the members must be'],
    [() => t.bits(129), 'from 1 to 128'],
    [() => t.array(t.void), 'cannot be repeated'],
    [() => t.array(t.optional(t.int)), 'only a field can be optional'],
    [() => t.optional(t.array(t.int)), 'cannot be optional'],
    [() => t.optional(t.field(t.int, { default: 1 })), 'cannot be optional'],
    [() => t.field(t.int, { maximum: 1 }), "unknown option 'maximum'"],
    [() => t.field(t.int, { tag: 0 }), 'from 1 to 32767'],
    [() => t.field(t.int, { default: 1.5 }), 'not a valid int'],
    [() => t.field(t.long, { default: 2 ** 53 }), 'not a valid long'],
    [() => t.field(t.int, { default: 5, max: 4 }), 'above @max(4)'],
    [() => t.field(t.bool, { min: 0 }), 'applies to numbers'],
    [() => t.field(Hue, { default: 'red' }), "did you mean 'RED'"],
    [() => t.class('a.C', { _class: t.string }), '_class'],
    [() => t.class('a.C', {}, { parent: Hue }), 'parent must be a class'],
    [() => t.class('a.C', {}, { parent: Root }), 'class id 0 is already used'],
    [() => t.class('a.C', { id: t.int }, { id: 1, parent: Root }), 'already used by a.Root'],
    [() => t.class('b.C', {}, { id: 1, parent: Root }), 'is local'],
    [() => t.class('a.C', {}, { id: 1, parent: () => Root }).fields, "list this class in its 'subclasses'"],
    [() => t.class('a.C', {}, { subclasses: () => [Root] }).children, 'has another parent'],
    [() => Ouroboros.parent, 'its own ancestor'],
    [() => Endless.fields, 'must contain itself'],
    [() => t.interface('I', { f: { in: t.void } }), "needs 'out' or 'throw'"],
    [() => t.interface('I', { f: { out: t.int } }), 'not int'],
    [() => t.module('M', { api: Root }), 'the result of t.interface'],
  ])('refuses %s', (action, reason) => {
    expect(thrown(action)).toMatchObject({ code: 'ERR_INVALID_ARGUMENT', message: expect.stringContaining(reason) });
    expect(Root.children).toEqual([]);
  });
});
