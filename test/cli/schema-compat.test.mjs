import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { compareAll } from '../schema/compare-all.mjs';
import { folderWith, tagwire } from '../schema/fixtures.mjs';
import { runHere } from './data-support.mjs';

const struct = (fields) => `struct S { ${fields} };`;
const fields = (old, next, ...rest) => [struct(old), struct(next), ...rest];
const rpcs = (old, next, ...rest) => [`interface I { ${old} };`, `interface I { ${next} };`, ...rest];
const [NONE, BINARY, JSON_ONLY, BOTH] = [[], ['binary'], ['json'], ['binary', 'json']];

const CHANGES = [
  fields('int a;', 'int a; int? b; int[] c; int d = 1; void e;', NONE),
  fields('int a; int b; int c;', 'int? a; int b = 1; int[] c;', NONE),
  fields('byte a; uint b; int[] c;', 'short a; long b; long[] c;', NONE),
  fields('string[] a;', 'void a;', NONE),
  fields('@min(1) @max(5) int a; @pattern("[a]*") string b;', '@nonZero byte a; @pattern("[a-z]*") xml b;', NONE),
  fields('int a;', 'int a; int b;', BOTH),
  fields('int a;', 'int a; @minOccurs(1) int[] b;', BOTH),
  fields('int a;', 'string a;', BOTH),
  fields('int a;', 'uint a;', BOTH),
  fields('ulong a;', 'long a;', BOTH),
  fields('int? a;', 'int a;', BOTH),
  fields('int a = 1;', 'int a;', BOTH),
  fields('int[] a;', 'int? a;', BOTH),
  fields('@max(9) int a;', '@max(8) int a;', BOTH),
  fields('double a;', '@nonZero double a;', BOTH),
  fields('string a;', '@maxLength(9) string a;', BOTH),
  fields('@pattern("[a-c]*") string a;', '@pattern("[ab]*") string a;', BOTH),
  fields('int[] a;', '@maxOccurs(9) int[] a;', BOTH),
  fields('bytes a;', 'string a;', BOTH),
  fields('short[] a;', 'int[] a;', BINARY),
  fields('int? a;', '2: int? a;', BINARY),
  fields('int a; int b;', 'int b; int a;', BINARY),
  fields('int a;', 'int b;', JSON_ONLY),
  fields('int a; int b;', 'int a;', JSON_ONLY),
  fields('string a;', 'bytes a;', JSON_ONLY),
  ['struct S {};', 'struct S { T t; }; struct T { int? a; };', NONE],
  ['struct S { T t; }; struct T { T? t; };', 'struct S { U t; }; struct U { U? t; };', NONE],
  ['struct S { T t; }; struct T {};', 'struct S { @minOccurs(1) T[] t; }; struct T {};', JSON_ONLY],
  ['struct S {};', 'struct T {}; typedef T S;', NONE],
  ['struct S { int a; };', 'class S { int a; };', NONE],
  ['struct S {};', '@(compat:ignoreJson, true) struct S { int a; };', BINARY],
  ['class S { int a; };', 'struct S { int a; };', BOTH],
  ['struct S {};', '', BOTH],
  ['union U { int a; };', 'union U { int a; string b; };', NONE],
  ['union U { int a; int b; };', 'union U { int a; };', BOTH],
  ['union U { int a; int b; }; struct S { U u; };', 'union U { int a; int b; }; struct S { @allow(a) U u; };', BOTH],
  ['enum E { A, };', 'enum E { A, B, };', NONE],
  ['enum E { A, };', 'enum E { @alias(A) B, };', NONE],
  ['enum E { A, B, };', 'enum E { A, };', JSON_ONLY],
  ['enum E { A, B, };', 'enum E { B, A, };', BINARY],
  ['enum E { A, };', '@strict enum E { A, };', BOTH],
  ['@strict enum E { A, B, };', '@strict enum E { A, };', BOTH],
  ['class A {}; class C : 2 : A {};', 'class A {}; class B : 1 : A { int? b; }; class C : 2 : B {};', NONE],
  ['class A {}; class C : 2 : A {};', 'class A {}; class B : 1 : A { int b; }; class C : 2 : B {};', BOTH],
  ['class A {}; class B : 1 : A {};', 'class A {}; class B : 2 : A {};', BINARY],
  ['class A {}; class B : 1 : A {};', 'class A {}; class C : 1 : A {};', JSON_ONLY],
  ['class A { int a; };', 'class B { int a; };', JSON_ONLY],
  ['class A : 7 { int a; };', 'class B : 7 { int a; }; typedef B A;', NONE],
  ['class A {}; class B : 1 : A {}; typedef B C;', 'class A {}; class B : 1 : A {};', JSON_ONLY],
  ['class A {}; class B : 1 : A {};', 'class A {};', BOTH],
  ['class A {};', 'abstract class A {};', BOTH],
  rpcs('f out void;', 'f in (int? a) out void; g out null;', NONE),
  rpcs('f out void;', '@alias(f) g out void;', NONE),
  rpcs('f out void; g out void;', 'f out void;', BOTH),
  rpcs('f out void;', 'f in (int a) out void;', BOTH),
  rpcs('f out (int a);', 'f out (bool a);', BOTH),
  rpcs('f out void;', 'f out null;', BOTH),
  rpcs('f throw (int a);', 'f out void;', BOTH),
  rpcs('f out void;', '2: f out void;', BINARY),
  ['interface I {}; module M { I i; };', 'interface I {}; module M { 2: I i; };', BINARY],
  ['interface I {}; module M { I i; };', 'interface I {}; module M {};', BOTH],
];

describe('what breaks', () => {
  let results;
  beforeAll(() => {
    results = compareAll(CHANGES);
  });

  it.each(CHANGES.map((change, index) => [...change, index]))('%s -> %s breaks %j', (_old, _next, broken, index) => {
    expect(results[index].broken).toEqual(broken);
  });
});

describe('tagwire compat', () => {
  const compat = (old, next, ...options) => {
    const folder = folderWith({ 'old.iop': `package shop; ${old}`, 'new.iop': `package shop; ${next}` });
    return runHere(['compat', join(folder, 'old.iop'), join(folder, 'new.iop'), ...options]);
  };

  it('lists each break with its formats, and exits with 1', async () => {
    expect(await compat(...fields('int a;', 'int b; int c;'))).toMatchObject({
      status: 1,
      stdout:
        "shop.S.a: renamed to 'b' (breaks JSON)\nshop.S.c: a mandatory field was added (breaks binary and JSON)\n2 breaking changes\n",
    });
  });

  it('can check one format only', async () => {
    expect((await compat(...fields('int a;', 'int b;'), '--format', 'iop')).status).toBe(0);
    expect((await compat(...fields('int a;', 'int b;'), '--format', 'json')).status).toBe(1);
  });

  it('shows what a removal from the middle does to the rest', async () => {
    expect((await compat(...fields('int a; int b; int c;', 'int a; int c;'))).stdout.split('\n')).toEqual([
      "shop.S.b: tag 2 has the new name 'c', so old data for 'b' is read as that (warning)",
      'shop.S.b: the field was removed, so its key is unknown (breaks JSON)',
      'shop.S.c: the tag changed from 3 to 2 (breaks binary)',
      '2 breaking changes',
      '',
    ]);
  });

  it('warns of every tag that has a new name, unless an alias or a void field explains it', async () => {
    const schema = (
      name,
      kept,
    ) => `struct S { int ${name}; ${kept ? 'int k;' : 'void unused;'} }; union U { int ${name}; };
      enum E { ${name.toUpperCase()}, ${kept ? 'K' : '@alias(K) L'}, };
      interface I { ${name} out void; }; module M { I ${name}; };`;
    const { status, stdout } = await compat(schema('a', true), schema('b', false), '--format', 'iop');
    const warned = stdout.match(/(?<=^shop\.)\S+(?=: .* new name .*warning)/gm);
    expect([status, warned]).toEqual([0, ['E.A', 'I.a', 'M.a', 'S.a', 'U.a']]);
  });

  it('only warns of a changed default', async () => {
    expect(await compat(...fields('int a = 1;', 'int a = 2;'))).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/default changed.*\(warning\)/),
    });
  });

  it('reports a package that is gone from a folder', () => {
    const [old, next] = [
      folderWith({ 'a.iop': 'package a;', 'b.iop': 'package b;' }),
      folderWith({ 'a.iop': 'package a;' }),
    ];
    expect(tagwire(['compat', old, next])).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('b: the package was removed'),
    });
  });

  it('follows a long chain of types to the change at its end', async () => {
    const chain = Array.from({ length: 10_000 }, (_, n) => `struct T${n} { T${n + 1} next; };`).join('\n');
    const { stdout } = await compat(
      `${chain} struct T10000 {}; struct S {};`,
      `${chain} struct T10000 { int a; }; struct S { T0 t; };`,
    );
    expect(stdout.match(/^\S+(?=: a mandatory)/gm)).toEqual(['shop.S.t', 'shop.T10000.a']);
  });
});

it.each([
  ['struct I { int a = 1; }; struct S { I i; };', 'struct I { int a = 1; }; struct S { I? i; };', true],
  ['struct I { int a; }; struct S { I i; };', 'struct I { int a; }; struct S { I? i; };', false],
  ['enum E { A, }; struct S { E e = E_A; };', 'enum E { @alias(A) B, }; struct S { E e = E_B; };', false],
  ['enum E { A, B, }; struct S { E e = E_A; };', 'enum E { A, B, }; struct S { E e = E_B; };', true],
])('warns only where old data would read as another value: %s to %s', async (old, next, warns) => {
  const [from, to] = [old, next].map((text) => folderWith({ 'p.iop': `package p; ${text}` }));
  const { status, stdout, stderr } = await runHere(['compat', from, to]);
  expect([status, /warning/.test(stdout + stderr)]).toEqual([0, warns]);
});
