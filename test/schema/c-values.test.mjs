// Constants that IOP's C compiler computes in its own way.
import { join } from 'node:path';
import { loadSchema } from 'tagwire';
import { beforeAll, describe, expect, it } from 'vitest';
import { folderWith, loadText, tagwire } from './fixtures.mjs';

const member = (values, ...rest) => [`enum T# { ${values}, };`, (type) => type.members.at(-1).value, ...rest];
const field = (text, ...rest) => [`struct T# { ${text}; };`, (type) => type.fields[0].default, ...rest];
const bound = (text, ...rest) => [`struct T# { ${text} v; };`, (type) => type.fields[0].constraints, ...rest];

// A declaration, its value, and the warning that it earns.
const CASES = [
  member('A = 1 << 31', -(2 ** 31)),
  member('A = 0xffffffff', -1),
  member('A = 0x80000000, B', 1 - 2 ** 31),
  member('A = -8 >> 1', -4),
  member('A = 1 << 32', 0, 'read as 0'),
  member('A = -2 ** 2', -4, 'C computes 4'),
  field('ulong n = ~0', 2n ** 64n - 1n),
  field('ulong n = ~0xff', 2n ** 64n - 256n),
  field('ulong n = ~0 >> 1', 2n ** 63n - 1n),
  field('uint n = ~0 >> 32', 2 ** 32 - 1),
  field('ulong n = 0xffffffffffffffff << 4', 2n ** 64n - 16n, 'does not fit'),
  field('long n = 1 << 63', -(2n ** 63n)),
  field('int n = 0xffffffffffffffff', -1),
  field('int n = ~0', -1),
  field('int n = -7 / 2', -3),
  field('int n = -(2 ** 2)', -4),
  field('int n = -2 ** 3', -8),
  field('int n = -2 ** 2', -4, 'C computes 4'),
  field('int n = 3 * -2 ** 2', -12, 'C computes 12'),
  field('long n = -8 >> 1', -4n, 'C computes 9223372036854775804'),
  field('long n = ~3 / 2', -2n, 'C computes 9223372036854775806'),
  field('int n = c"é"', 233, 'first byte'),
  field('double d = -1', -1, 'as 1.8e+19, and tagwire as -1; write -1.0'),
  field('double d = 1 - 3', -2, 'write -2.0'),
  field('double d = -1.0', -1),
  field('double d = 1G', 2 ** 30),
  field(String.raw`string s = "a\\b"`, 'a\\b', 'a backslash'),
  field(String.raw`string s = "a\q"`, 'a\\q', 'a backslash'),
  field(String.raw`string s = "a\/"`, 'a/', 'the escape'),
  field(String.raw`string s = "\ud83d\udea2"`, '🚢', 'surrogate'),
  field(String.raw`bytes b = "a\x00"`, Uint8Array.of(97, 0), 'a zero byte'),
  field(String.raw`string s = "\t\"\u00e9"`, '\t"é'),
  bound('@min(0.5) int', { min: 0n }, 'lets 0 through'),
  bound('@min(-1.5) @max(2.5) int', { min: -1n, max: 2n }),
  bound('@max(1.0e19) ulong', { max: 10n ** 19n }),
  bound('@min(1 << 63) long', { min: -(2n ** 63n) }),
  bound('@max(~0) ulong', { max: 2n ** 64n - 1n }),
  bound('@min(-1) ulong', { min: 2n ** 64n - 1n }, 'does not fit'),
  bound('@min(-1) double', { min: -1 }),
  bound('@maxLength(4G) bytes', { maxLength: 2 ** 31 - 1 }),
  bound(String.raw`@pattern("[\-]*") string`, { patterns: [expect.anything()] }),
].map(([text, read, value, warning], index) => ({ text: text.replace('#', index), read, value, warning, index }));

describe('a constant', () => {
  const cwd = folderWith({ 'p.iop': `package p;\n${CASES.map(({ text }) => text).join('\r\n')}` });
  let schema;
  let check;
  beforeAll(() => {
    schema = loadSchema(join(cwd, 'p.iop'));
    check = tagwire(['check', 'p.iop'], { cwd });
  });

  it.each(CASES)('in $text', ({ read, value, warning, index }) => {
    expect(read(schema.type(`p.T${index}`))).toEqual(value);
    const warnings = check.stderr
      .split('\n')
      .filter((line) => new RegExp(`^p.iop:${index + 2}:\\d+: warning: `).test(line));
    expect([check.status, warnings]).toEqual([0, warning ? [expect.stringContaining(warning)] : []]);
  });
});

describe('a constant that two enums spell', () => {
  const others = { 'q.iop': 'package q; enum MyKind { A = 1, };' };
  const own = '@prefix(K) enum MyKind { A = 2, };';

  it('is that of the enum without a @prefix, with a warning', () => {
    const cwd = folderWith({ ...others, 'p.iop': `package p; ${own}\nstruct S { q.MyKind k = MY_KIND_A; };` });
    expect(loadSchema(join(cwd, 'p.iop')).type('p.S').fields[0].default).toBe('A');
    expect(tagwire(['check', 'p.iop'], { cwd })).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(
        /^p.iop:2:25: warning: 'MY_KIND_A' is ambiguous: .* at q.iop:1:26, not .* p.iop:1:/,
      ),
    });
  });

  it('is the own one until the other package is mentioned', () => {
    const { fields } = loadText(`${own} struct S { int a = MY_KIND_A; q.MyKind k; int b = MY_KIND_A; };`, others).type(
      'p.S',
    );
    expect(fields.map((one) => one.default)).toEqual([2, undefined, 1]);
  });
});

it('takes a last field without its semicolon', () => {
  expect(loadText('struct S { int a; int b = 1 };').type('p.S').fields[1].default).toBe(1);
});
