import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { loadSchema } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { folderWith, loadText, outline, ROOT, VECTOR_SCHEMAS } from './fixtures.mjs';

describe('finding files', () => {
  const folder = folderWith({
    'main/shop/eu/orders.iop': 'package shop.eu.orders; struct Order { shop.money.Price price; geo.Place place; };',
    'main/shop/money.iop': 'package shop.money; struct Price {}; typedef long Cents;',
    'lib/geo.iop': 'package geo; struct Place {};',
    'lib/notes.txt': 'not a schema',
  });
  const orders = join(folder, 'main/shop/eu/orders.iop');
  const ALL = ['geo.Place', 'shop.eu.orders.Order', 'shop.money.Price'];

  it.each([
    ['a file with include paths', orders, { includePaths: [join(folder, 'lib')] }],
    ['a folder', folder, {}],
    ['a list that names a file twice', [orders, join(folder, 'lib'), join(folder, 'main')], {}],
  ])('loads %s', (_, paths, options) => {
    expect([...loadSchema(paths, options).typeNames].sort()).toEqual(ALL);
  });

  it('says where it looked for a package', () => {
    expect(() => loadSchema(orders)).toThrow(`there is no geo.iop in ${join(folder, 'main')}`);
  });

  it('gives the type behind a typedef, and offers a near name for an unknown one', () => {
    const schema = loadSchema(folder);
    expect(schema.type('shop.money.Cents').kind).toBe('long');
    expect(thrown(() => schema.type('geo.Plaec'))).toMatchObject({
      code: 'ERR_UNKNOWN_TYPE',
      message: expect.stringContaining("'geo.Place'"),
    });
    expect(() => schema.type('Price')).toThrow("did you mean 'shop.money.Price'");
    expect(() => schema.module('geo.Place')).toThrow('no module');
  });

  it('refuses a missing file, an empty folder, a package declared twice and bad arguments', () => {
    expect(thrown(() => loadSchema(join(folder, 'nope.iop'))).code).toBe('ERR_FILE_UNREADABLE');
    expect(() => loadSchema(folderWith())).toThrow('holds no .iop file');
    expect(() => loadSchema(folderWith({ 'a.iop': 'package a;', 'copy/a.iop': 'package a;' }))).toThrow(
      'also declared in',
    );
    expect(thrown(() => loadSchema([])).code).toBe('ERR_INVALID_ARGUMENT');
    expect(() => loadSchema(folder, { includePath: [] })).toThrow("unknown option 'includePath'");
  });

  it("gives an RPC's inline lists by name", () => {
    const { fields } = loadSchema(VECTOR_SCHEMAS).type('desk.Counter.addRes');
    expect(fields.map(({ name }) => name)).toEqual(['sum', 'unit']);
  });

  it('keeps the classes of one load apart from those of the next', () => {
    const [first, second] = [loadSchema(VECTOR_SCHEMAS), loadSchema(join(VECTOR_SCHEMAS, 'parts.iop'))];
    expect(first.type('parts.Vessel').children.map(({ name }) => name)).toEqual(['fleet.Boat', 'fleet.Ship']);
    expect(second.type('parts.Vessel').children).toEqual([]);
  });
});

describe('files as people save them', () => {
  const TEXT = 'package p;\n// café\nstruct S {\n  string s = "déjà";\n};\n';
  const load = (bytes) => loadSchema(join(folderWith({ 'my schema.iop': bytes }), 'my schema.iop')).type('p.S');

  it.each([
    ['a byte-order mark', `\ufeff${TEXT}`],
    ['CRLF', TEXT.replaceAll('\n', '\r\n')],
    ['CR', TEXT.replaceAll('\n', '\r')],
    ['no-break spaces', TEXT.replaceAll(' ', '\u00a0')],
    ['UTF-16LE', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16()],
    ['UTF-16 without a mark', Buffer.from(TEXT, 'utf16le')],
    ['Latin-1 in a comment', Buffer.from(TEXT.replace('déjà', 'd\\u00e9j\\u00e0'), 'latin1')],
  ])('reads %s', (_, bytes) => {
    expect(outline(load(bytes)).fields).toMatchObject([{ name: 's', default: 'déjà' }]);
  });

  it('tells a replacement character that was typed from a stray byte', () => {
    expect(load(TEXT.replace('déjà', '\ufffd')).fields[0].default).toBe('\ufffd');
  });

  it('names the cause when a string is in a legacy code page', () => {
    expect(() => load(Buffer.from(TEXT, 'latin1'))).toThrow(/iop:4:16: this is not UTF-8/);
  });
});

describe('limits', () => {
  const chain = (length, link) => Array.from({ length }, (_, index) => link(index)).join('\n');

  it.each([
    ['structs', `${chain(20_000, (n) => `struct T${n} { T${n + 1} next; };`)} struct T20000 {};`],
    ['unions', `${chain(20_000, (n) => `union T${n} { T${n + 1} next; };`)} struct T20000 {};`],
    ['typedefs', `${chain(20_000, (n) => `typedef T${n + 1} T${n};`)} struct T20000 {};`],
    ['modules', `${chain(20_000, (n) => `module M${n} : M${n + 1} {};`)} module M20000 {}; struct T0 {};`],
    ['additions', `struct T0 { int a = ${'1 + '.repeat(50_000)} 1; };`],
  ])('follows a long chain of %s', (_, text) => {
    expect(loadText(text).type('p.T0').fields).toBeDefined();
  });

  it('follows a long chain of packages', () => {
    const files = Array.from({ length: 3000 }, (_, n) => [
      `q${n}.iop`,
      `package q${n}; struct T { ${n ? `q${n - 1}.T t;` : ''} };`,
    ]);
    expect(loadText('struct T { q2999.T t; };', Object.fromEntries(files)).typeNames).toHaveLength(3001);
  });

  it.each([
    ['parentheses', `struct S { int a = ${'('.repeat(50_000)}1${')'.repeat(50_000)}; };`, 'deeper than 100'],
    ['signs', `struct S { int a = ${'-'.repeat(50_000)}1; };`, 'deeper than 100'],
    ['powers', `struct S { int a = ${'1**'.repeat(50_000)}1; };`, 'deeper than 100'],
    ['attribute values', `@(a:b, ${'['.repeat(50_000)}`, 'deeper than 100'],
    [
      'class levels',
      `class C0 {}; ${chain(5000, (n) => `class C${n + 1} : ${n + 1} : C${n} {};`)}`,
      'at most 256 levels',
    ],
    [
      'inherited interfaces',
      `interface I {}; module M0 {}; ${chain(5000, (n) => `module M${n + 1} : M${n} { ${n + 1}: I i${n}; };`)}`,
      'inherit more than',
    ],
    [
      'lists that typedefs pass on',
      `@pattern("[${'a'.repeat(2 ** 20)}]*") typedef string T; struct S { ${chain(40, (n) => `T f${n};`)} };`,
      'typedefs pass on more than',
    ],
    ['a name', `struct ${'A'.repeat(5000)} {};`, 'at most 1024'],
    ['a file', ' '.repeat(2 ** 23), 'larger than the limit'],
  ])('refuses too much of: %s', (_, text, reason) => {
    expect(() => loadText(text)).toThrow(reason);
  });
});

it('loads the parser on first use, and never the generator or the compatibility check', () => {
  const script = `
    const loaded = () => [...new Set(Object.keys(require.cache).flatMap((path) => /schema.(language|generate|compat)\\b/.exec(path)?.[1] ?? []))];
    const { loadSchema } = require('tagwire');
    const before = loaded();
    loadSchema(process.argv[1]);
    console.log(JSON.stringify([before, loaded()]));`;
  const output = execFileSync(process.execPath, ['-e', script, VECTOR_SCHEMAS], { cwd: ROOT, encoding: 'utf8' });
  expect(JSON.parse(output)).toEqual([[], ['language']]);
});
