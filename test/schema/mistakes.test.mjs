import { TagwireError } from 'tagwire';
import { expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { loadText } from './fixtures.mjs';

const OTHERS = {
  'q.iop': 'package q; local class Closed {}; enum Hue { RED, }; struct Plain {};',
  'back.iop': 'package back; struct B { p.Leaf leaf; };',
  'liar.iop': 'package honest; struct T {};',
};
const TOP = 'snmpObj Top : 1 : Intersec { /** A. */ int a; };';

// `»` marks where the error must point.
const MISTAKES = [
  ['»strct S {};', "did you mean 'struct'"],
  ['struct S { int a»\n int b; };', "expected ';'"],
  ['struct S { int a; »', "expected '}'"],
  ['enum E { A »};', "expected ','"],
  ['struct S »: 1 {};', "expected '{'"],
  ['»local struct S {};', 'only a class can be local'],
  ['struct S { »/* open', 'never closed'],
  ['struct S { string s = »"open; };', 'not closed'],
  ['struct S { string s = »“a”; };', 'straight quote'],
  ['struct Caf»é {};', 'outside ASCII'],
  ['struct S { »int64 s; };', "did you mean 'long'"],
  ['struct S { »uint32_t s; };', "did you mean 'uint'"],
  ['struct S { »strng s; };', "did you mean 'string'"],
  ['struct Order {}; struct S { »Ordre o; };', "did you mean 'Order'"],
  ['struct S { q.Hue h; »Plain p; };', "did you mean 'q.Plain'"],
  ['struct S { »int128 i; };', 'unknown type'],
  ['struct S { »bakc.B b; };', "did you mean 'back'"],
  ['struct S { »liar.T t; };', 'declares package honest'],
  ['struct S {}; enum »S {};', 'already declared'],
  ['struct »s {};', 'start with a capital'],
  ['union »A_b { int a; };', "cannot hold '_'"],
  ['typedef int »my;', 'start with a capital'],
  ['module »A_b {};', "cannot hold '_'"],
  ['struct S { int »A; };', 'small letter'],
  ['interface I { f in (int »a_b) out void; };', "cannot hold '_'"],
  ['enum E { »Red, };', 'upper case'],
  ['struct S { int a; long »a; };', 'used twice'],
  ['struct S { 2: int a; 1: int b; int »c; };', "already used by 'a'"],
  ['struct S { 0: int »a; };', 'outside 1 to 32767'],
  ['struct S { 32767: int a; int »b; };', 'outside 1 to 32767'],
  ['union »U {};', 'at least one member'],
  ['union U { int? »a; };', 'cannot be optional'],
  ['union U { int »a = 1; };', 'have a default'],
  ['union U { int[] »a; };', 'cannot be repeated'],
  ['struct S { »void[] v; };', 'void cannot be repeated'],
  ['struct S { »string& s; };', 'structs and unions'],
  ['typedef int[] L; struct S { »L[] l; };', 'already optional, repeated'],
  ['typedef B A; typedef »A B;', 'defined by itself'],
  ['struct S { T t; }; struct T { S& »s; };', 'must contain itself'],
  ['class A { B b; }; class B : 1 : »A {};', 'must contain itself'],
  ['union U { int a; »U u; };', 'needs a reference'],
  ['enum E { A = 0x7fffffff, »B, };', '32 signed bits'],
  ['enum E { A, @alias(»A) B, };', 'used twice'],
  ['enum E { A = »E_B, B, };', 'unknown constant'],
  ['enum Hue { »RED, }; struct S { q.Hue h; };', 'HUE_RED is already defined'],
  ['struct S { q.Hue h = »RED; };', "did you mean 'HUE_RED'"],
  ['struct S { q.Hue h = »"RED"; };', 'without quotes'],
  ['struct S { byte b = »128; };', 'not a valid byte'],
  ['struct S { ulong u = »-1; };', 'not a valid ulong'],
  ['struct S { int i = »1.0; };', 'cannot default to a double'],
  ['struct S { int i = »"1"; };', 'not a valid int'],
  ['struct S { double d = »"1"; };', 'not a valid double'],
  ['struct S { bytes b = »1; };', 'not a valid bytes'],
  ['struct S { string s = »"\\xff"; };', 'not UTF-8'],
  ['struct S { int? i = »1; };', 'optional field cannot have a default'],
  ['struct S { int[] i = »1; };', 'cannot have a default'],
  ['struct S { q.Plain p = »1; };', 'cannot have a default'],
  ['struct S { int i = 1 »/ 0; };', 'division by zero'],
  ['struct S { int i = 9 »** 9 ** 9; };', 'overflow'],
  ['struct S { int i = 1 »<< 1T; };', 'overflow'],
  ['struct S { int i = 1 »<< -1; };', 'negative'],
  ['struct S { int i = 1 »< 2; };', 'unknown operator'],
  ['struct S { int i = 5»k; };', 'unknown unit'],
  ['struct S { int i = »08; };', 'octal'],
  ["struct S { int i = »c'ab'; };", 'exactly one character'],
  ['struct S { double d = »1e999; };', 'too large'],
  ['struct S { @nonZero double d = »-0.0; };', '@nonZero'],
  ['struct S { @length(1) string s = »"é"; };', '2 bytes'],
  ['struct S { @pattern("[a]*") string s = »"ab"; };', 'byte 1 does not match'],
  ['struct S { @allow(RED) q.Hue h = »7; };', 'not in @allow'],
  ['struct S { »@maxLenght(1) string s; };', "did you mean 'maxLength'"],
  ['struct S { »@min(1) string s; };', 'applies to numbers'],
  ['struct S { »@nonEmpty int i; };', 'applies to string, xml and bytes'],
  ['struct S { »@allow(a) q.Plain p; };', 'applies to unions and enums'],
  ['struct S { »@minOccurs(1) int? i; };', 'applies to repeated fields'],
  ['struct S { »@cdata int i; };', 'applies to string and xml'],
  ['struct S { »@min(-1) uint u; };', 'outside the range'],
  ['struct S { »@max(128.5) byte i; };', 'outside the range'],
  ['struct S { uint u = »~0; };', 'not a valid uint'],
  ['struct S { int i = »1 << 31; };', 'not a valid int'],
  ['struct S { ulong u = »0xffffffffffffffff + 1; };', 'overflow'],
  ['struct S { ulong u = »0xffffffffffffffffK; };', 'overflow'],
  ['struct S { »optional int a; };', "'int? count;'"],
  ['struct S { »repeated string a = 1; };', "'int[] counts;'"],
  ['struct S { 1: »required int a; };', 'leave the word out'],
  ['struct S { »map<string, int> m; };', 'list of structs'],
  ['struct S { »Map<string, int> m; };', 'list of structs'],
  ['struct S { »list<int> l; };', "'int[] counts;'"],
  ['typedef »Optional<int> I;', "'int? count;'"],
  ['struct S { int a»[]; };', "'int[] counts;'"],
  ['struct S { »oneof o { int a; } };', 'declare a union'],
  ['struct S { »reserved 2; };', 'give the next field its own'],
  ['struct S { »enum E { A, }; };', 'do not nest'],
  ['struct S { string name = »2; };', "'2: string name;'"],
  ['struct S { »fixed64 f; };', "did you mean 'ulong'"],
  ['enum E { A = 0»; };', 'ends with a comma'],
  ['»message M {}', 'is a struct'],
  ['»import "q.iop";', 'no imports'],
  ['»service S {}', 'is an interface'],
  ['interface I { rpc »Get(A) returns (B); };', "'get in Request out Reply;'"],
  ['interface I { get out »stream q.Plain; };', '@(tagwire:stream, "out")'],
  ['struct S { »map<int, int> a; };', '@(tagwire:map, true)'],
  ['struct S { @min(2) »@max(1) int i; };', 'no value can meet both'],
  ['struct S { @min(1) »@min(2) int i; };', 'given twice'],
  ['struct S { @maxLength(»-1) string s; };', 'an integer from 0'],
  ['struct S { »@pattern("a+") string s; };', 'must have the form'],
  ['struct S { »@pattern("[z-a]*") string s; };', 'backwards'],
  ['struct S { »@nonZero(1) int i; };', 'takes no argument'],
  ['struct S { @allow(»1) q.Hue h; };', 'takes a name'],
  ['struct S { @disallow(»REED) q.Hue h; };', "did you mean 'RED'"],
  ['union U { int a; int b; }; @allow(a) typedef U A; struct S { »@disallow(b) A u; };', 'together'],
  ['struct S { @private int »i; };', '@private needs'],
  ['»@strict struct S {};', 'does not apply'],
  ['@(»plain, 1) struct S {};', 'name space'],
  ['@(a:b, k = »oops) struct S {};', 'expected a value'],
  ['class A : »65536 {};', 'outside 0 to 65535'],
  ['class A {}; class B : »A {};', 'Child : 1 : Parent'],
  ['class A {}; class »B : 0 : A {};', 'already used by p.A'],
  ['class A : 1 : »q.Plain {};', 'not a class'],
  ['class A : 1 : B {}; class B : 2 : »A {};', 'its own ancestor'],
  ['class »A : 1 : q.Closed {};', 'is local'],
  ['class A { int a; }; class B : 1 : A {}; class C : 2 : B { int »a; };', 'already used by p.A'],
  ['struct S { static int »k = 1; };', 'only a class'],
  ['class A { int a; static int »k = 1; };', 'come before'],
  ['class A { 1: static int »k = 1; };', 'no tag'],
  ['class A { static int »k; };', 'needs a value'],
  ['abstract class A { static q.Plain »k; };', 'can have a value'],
  ['abstract class A { static int k; }; class »B : 1 : A {};', "static field 'k'"],
  ['class A { static int k = 1; }; class B : 1 : A { static long »k = 1; };', 'with the type int'],
  ['interface I { »f in void; };', "needs 'out' or 'throw'"],
  ['interface I { »f out null throw (int a); };', 'cannot throw'],
  ['interface I { »f in q.Hue out void; };', 'not q.Hue'],
  ['interface I { f in void »otu void; };', "did you mean 'out'"],
  ['interface I { f out void; @alias(f) »g out void; };', 'used twice'],
  ['interface I { f out void; 1: »g out void; };', "already used by 'f'"],
  ['interface I { /** @param[in] b x */ »f in (int a) out void; };', "describes 'b'"],
  ['interface I { /** @param[up] a x */ »f in (int a) out void; };', 'expected in, out or throw'],
  ['module M { »q.Plain p; };', 'unknown interface'],
  ['interface I {}; module A { I a; }; module B : A { I »b; };', "already used by 'a'"],
  ['interface I {}; module A { I a; }; module B { I b; }; module »C : A, B {};', 'already used'],
  ['module A : »A {};', 'inherits from itself'],
  ['snmpObj »A {};', 'needs an id and a parent'],
  ['snmpObj A : 1 : »q.Closed {};', 'expected snmpObj'],
  [`${TOP} struct S { »Top top; };`, 'declared as snmpObj'],
  ['snmpObj A : 1 : Intersec { /** D. */ double »d; };', 'not double'],
  ['snmpObj A : 1 : Intersec { int »a; };', 'needs a doc comment'],
  [`${TOP} /** T. */ snmpTbl »T : 1 : Top {};`, '@snmpIndex'],
  [`${TOP} @snmpParamsFrom(Top) snmpIface N : 1 : Top { /** N. */ n in (»b); };`, "has a field 'b'"],
  [`${TOP} snmpIface N : 1 : Top { /** N. */ n out »void; };`, "no 'out' or 'throw'"],
];

it.each(MISTAKES)('refuses %s', (marked, reason) => {
  const linesBefore = marked.slice(0, marked.indexOf('»')).split('\n');
  const error = thrown(() => loadText(marked.replace('»', ''), OTHERS));
  expect(error).toBeInstanceOf(TagwireError);
  expect(error.code).toBe('ERR_INVALID_SCHEMA');
  const [firstLine] = error.message.split('\n');
  expect(firstLine).toContain(reason);
  expect(firstLine).toContain(`p.iop:${linesBefore.length + 1}:${linesBefore.at(-1).length + 1}: `);
});

it('refuses packages that need each other', () => {
  expect(() => loadText('struct Leaf {}; struct S { back.B b; };', OTHERS)).toThrow('in a circle: back -> p -> back');
});

it('shows the line with a caret under the place, tabs included', () => {
  const { message } = thrown(() => loadText('struct S {\r\n\tint a; Nope b;\r\n};'));
  expect(message.split('\n').slice(1)).toEqual(['  \tint a; Nope b;', '  \t       ^']);
});

it('keeps a message short, and free of control characters, whatever the line', () => {
  const { message } = thrown(() => loadText(`/* ${'x'.repeat(100_000)} \x1b[2J */ nope`));
  expect(message.length).toBeLessThan(500);
  expect(message).not.toContain('\x1b');
});
