import { describe, expect, it } from 'vitest';
import { loadText, outline } from './fixtures.mjs';

const fieldsOf = (declarations, others) => loadText(declarations, others).type('p.S').fields;
const defaultOf = (type, constant) =>
  fieldsOf(`enum MyEnum { A = 4, B, }; struct S { ${type} v = ${constant}; };`)[0].default;

describe('declarations', () => {
  it('counts tags from the previous one, and keeps the declared order', () => {
    const fields = fieldsOf('struct S { int a; 0x10: int b; int c; 2: int d; };');
    expect(fields.map(({ name, tag }) => [name, tag])).toEqual([
      ['a', 1],
      ['b', 16],
      ['c', 17],
      ['d', 2],
    ]);
  });

  it('numbers enum values, which may use earlier ones and aliases', () => {
    const type = loadText(
      '@strict @prefix(K) enum MyKind { A, @alias(BEE) B = 1 << 3, C, D = K_BEE | MY_KIND_C | 2, };',
    ).type('p.MyKind');
    expect(type.strict).toBe(true);
    expect(type.members).toEqual([
      { name: 'A', value: 0 },
      { name: 'B', value: 8, aliases: ['BEE'] },
      { name: 'C', value: 9 },
      { name: 'D', value: 11 },
    ]);
  });

  it('passes on what a typedef says, and keeps the tighter bound', () => {
    const [list, maybe, text] = fieldsOf(`
      struct S { @max(50) @min(0) Scores list; Maybe maybe; @pattern("[a-c]*") Word text; };
      @maxOccurs(3) typedef Score[] Scores;
      @min(1) @max(100) typedef int Score;
      typedef long? Maybe;
      @nonEmpty @pattern("[^b]*") typedef string Word;`);
    expect(list).toMatchObject({
      type: { kind: 'array', element: { kind: 'int' } },
      constraints: { min: 1n, max: 50n, maxOccurs: 3 },
    });
    expect(maybe).toMatchObject({ type: { kind: 'long' }, optional: true });
    expect(text.constraints).toMatchObject({ minLength: 1, patterns: [{ source: '[^b]*' }, { source: '[a-c]*' }] });
  });

  it.each([
    [String.raw`[a-c_\-]*`, '-_abc'],
    [String.raw`[\[\]]*`, '[]'],
    ['[-x]*', '-x'],
    [String.raw`[\xfe-\xff]*`, '\xfe\xff'],
    [String.raw`[^\0-\xfd]*`, '\xfe\xff'],
  ])('reads the pattern %s', (pattern, expected) => {
    const { allowed } = fieldsOf(`struct S { @pattern("${pattern}") bytes v; };`)[0].constraints.patterns[0];
    expect(String.fromCharCode(...[...allowed.keys()].filter((byte) => allowed[byte]))).toBe(expected);
  });

  it('reads @max(-1) on a ulong as its greatest value', () => {
    expect(fieldsOf('struct S { @max(-1) ulong v; };')[0].constraints.max).toBe(2n ** 64n - 1n);
  });

  it('allows recursion through ?, [], a class and a reference in a union', () => {
    const schema = loadText('struct S { S? next; S[] all; U u; }; union U { S& s; U& u; C c; }; class C { U u; };');
    expect(schema.type('p.S').fields[0].type).toBe(schema.type('p.S'));
  });

  it('links classes across packages, with their static fields apart', () => {
    const schema = loadText('class Child : 7 : base.Root { static int k = 2; int b; };', {
      'base.iop': 'package base; abstract class Root { static int k; int a; };',
    });
    const child = schema.type('p.Child');
    expect(outline(child)).toMatchObject({
      id: 7,
      parent: 'base.Root',
      fields: [{ name: 'b', tag: 1 }],
      statics: [{ name: 'k', default: 2 }],
    });
    expect(schema.type('base.Root').children).toEqual([child]);
  });

  it('lets packages mention each other when one does so behind ? or []', () => {
    const [field] = fieldsOf('struct S { q.T t; };', { 'q.iop': 'package q; struct T { p.S[] all; };' });
    expect(field.type.fields[0].type.element.name).toBe('p.S');
  });

  it('models interfaces and inherited modules', () => {
    const schema = loadText(`
      struct I {};
      interface I { @alias(plus) add in (int a) out I; 9: fail throw (string why); tell in I out null; };
      module Base { 3: I one; }; module Left : Base {}; module Right : Base {};
      module M : Left, Right { I two; };`);
    expect(outline(schema.module('p.M')).members).toEqual([
      { name: 'one', tag: 3, interface: 'p.I' },
      { name: 'two', tag: 1, interface: 'p.I' },
    ]);
    expect(outline(schema.interface('p.I')).rpcs).toMatchObject([
      {
        name: 'add',
        tag: 1,
        aliases: ['plus'],
        args: { name: 'p.I.addArgs', fields: [{ name: 'a' }] },
        result: 'p.I',
        oneWay: false,
      },
      { name: 'fail', tag: 9, args: { kind: 'void' }, result: { kind: 'void' }, exception: { name: 'p.I.failExn' } },
      { name: 'tell', tag: 10, args: 'p.I', oneWay: true },
    ]);
  });

  it('accepts attributes and SNMP declarations that say nothing about data', () => {
    const schema = loadText(`
      @ctype(s__t) @noReorder @(a:b, 1.5) @(a:c, x = [1, { "y": null }], z: "w") @(a:flag)
      struct S { @cdata @nowarn(keyword) string class; @forceFieldName int Odd_name; @private int? hidden; };
      snmpObj Top : 1 : Intersec { /** Level. */ int level; };
      /** Rows. */ snmpTbl Rows : 2 : Top { /** Key. */ @snmpIndex uint key; };
      @snmpParamsFrom(Top) snmpIface Traps : 3 : Top { /** Too high. */ high in (level); };`);
    expect(schema.typeNames).toEqual(['p.S']);
  });

  it('keeps doc comments, before and after what they describe', () => {
    const type = loadText(`
      /** First.
       * Second. */
      struct S {
        int a; /**< Of a. */
        /// Of b.
        @deprecated int b;
        /* Not a doc comment. */ int c;
      };`).type('p.S');
    expect([type.doc, ...type.fields.map(({ doc }) => doc)]).toEqual([
      'First.\nSecond.',
      'Of a.',
      'Of b.\n@deprecated',
      undefined,
    ]);
  });
});

describe('defaults', () => {
  it.each([
    ['int', '2 + 3 * 4 - 1', 13],
    ['int', '2 ** 3 ** 2', 512],
    ['int', '-2 ** 2', -4],
    ['int', '(1 + 2) * -3', -9],
    ['int', '-7 / 2 + -7 % 2', -4],
    ['int', '1 | 6 & 3 << 1', 7],
    ['int', '1 | 3 ^ 1', 2],
    ['int', '~0 /* comment */ >> 40', -1],
    ['int', '010 + 0x10 + 1K + 1m', 1108],
    ['int', `c'A' + c"\\n" + c'é'`, 308],
    ['int', '1 ** 0xffffffffffff', 1],
    ['int', 'MY_ENUM_B + 1', 6],
    ['long', '-1 << 63', -(2n ** 63n)],
    ['ulong', '0xffffffffffffffff', 2n ** 64n - 1n],
    ['double', '-1.5e3', -1500],
    ['double', '-0.0', -0],
    ['double', '1G', 2 ** 30],
    ['bool', 'true', true],
    ['bool', '0', false],
    ['MyEnum', 'MY_ENUM_B', 'B'],
    ['MyEnum', '4', 'A'],
    ['MyEnum', '9', 9],
    ['string', String.raw`"\x41\101\u00e9\ud83d\udea2\t\"\q // é"`, 'AAé🚢\t"\\q // é'],
    ['bytes', String.raw`"\xff\0"`, Uint8Array.of(255, 0)],
  ])('reads %s v = %s', (type, constant, expected) => {
    expect(defaultOf(type, constant)).toStrictEqual(expected);
  });
});
