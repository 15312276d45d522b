import { join } from 'node:path';
import { loadProto, protobufCodec } from 'tagwire/protobuf';
import { describe, expect, it } from 'vitest';
import { runNode } from '../codec/support.mjs';
import { compileProject, folderWith, tagwire } from '../schema/fixtures.mjs';
import { thrown } from '../support/thrown.mjs';
import { fromHex, hex, loadText, SCHEMAS } from './support.mjs';

const namesOf = (type) => type.fields.map(({ name }) => name);

it('loads a folder with its imports, nested types and comments', () => {
  const schema = loadProto(SCHEMAS);
  const names = ['depot.v1.Parcel', 'depot.v1.Parcel.State', 'depot.v1.Every', 'legacy.Grade', 'legacy.Form'];
  expect(schema.typeNames).toEqual([...names, 'legacy.Form.LineItem', 'google.protobuf.Timestamp']);
  const Parcel = schema.type('depot.v1.Parcel');
  expect(namesOf(Parcel)).toEqual(['id', 'sentTo', 'state', 'weightKg', 'sentAt', 'counts', 'route', 'parts', 'seal']);
  const docs = [Parcel.doc, Parcel.fields[1].doc, Parcel.fields[2].type.members[1].doc];
  expect(docs).toEqual(['A box on its way.', 'Who gets it.', 'Left the depot.']);
});

it('names fields in lowerCamel, unless asked not to or two would have one name', () => {
  const text =
    'message M { int32 a_b_1 = 1; int32 x_y = 2; int32 xY = 3; oneof the_one { int32 c_d = 4; } int32 _1 = 5; }';
  expect(namesOf(loadText(text).type('p.M'))).toEqual(['aB1', 'x_y', 'xY', 'theOne', '_1']);
  const kept = loadText(text, { keepCase: true }).type('p.M');
  expect([namesOf(kept), namesOf(kept.fields[3].type)]).toEqual([['a_b_1', 'x_y', 'xY', 'the_one', '_1'], ['c_d']]);
});

it('takes the names that every object has', () => {
  const text = 'enum E { valueOf = 0; } message M { string __proto__ = 1; E constructor = 2; int32 toString = 3; }';
  const codec = protobufCodec(loadText(text, { keepCase: true }).type('p.M'));
  expect(hex(codec.pack({}))).toBe('');
  expect(JSON.stringify(codec.unpack(fromHex('0a0161')))).toBe(
    '{"__proto__":"a","constructor":"valueOf","toString":0}',
  );
});

it('looks for a name from the inside out', () => {
  const schema = loadText('message A {} message M { message A {} A near = 1; .p.A far = 2; p.M.A full = 3; }');
  expect(schema.type('p.M').fields.map(({ type }) => type.name)).toEqual(['p.M.A', 'p.A', 'p.M.A']);
});

it('tells a group from a field that is named after its nested type', () => {
  const text = 'message M { message A {} optional A a = 1; optional group B = 2 {} optional B other = 3; }';
  const codec = protobufCodec(loadText(text, { syntax: 'proto2' }).type('p.M'));
  expect(hex(codec.pack({ a: {}, b: {}, other: {} }))).toBe('0a0013141a00');
});

it('has every file of google/protobuf built in', () => {
  const files = [
    'any',
    'api',
    'descriptor',
    'duration',
    'empty',
    'field_mask',
    'struct',
    'timestamp',
    'type',
    'wrappers',
  ];
  const schema = loadText(files.map((name) => `import "google/protobuf/${name}.proto";`).join(''));
  const pack = (name, value) => hex(protobufCodec(schema.type(`google.protobuf.${name}`)).pack(value));
  expect(pack('Any', { typeUrl: 'a' })).toBe('0a0161');
  expect(pack('Struct', { fields: { k: { kind: { nullValue: 'NULL_VALUE' } } } })).toBe('0a070a016b12020800');
  expect(pack('FileDescriptorProto', { name: '' })).toBe('0a00');
  const kept = loadText('import "google/protobuf/struct.proto";', { keepCase: true }).type('google.protobuf.Value');
  expect(namesOf(kept.fields[0].type)[0]).toBe('null_value');
});

it('finds imports under includePaths and under the root that a package implies, in circles too', () => {
  const folder = folderWith({
    'protos/a/b/one.proto':
      'syntax = "proto3"; package a.b; import "a/two.proto"; import public "money.proto"; message One { Money m = 1; a.Two t = 2; }',
    'protos/a/two.proto': 'syntax = "proto3"; package a; import "a/b/one.proto"; message Two {}',
    'vendor/money.proto': 'message Money {}',
  });
  const file = join(folder, 'protos/a/b/one.proto');
  expect(loadProto(file, { includePaths: [join(folder, 'vendor')] }).typeNames).toEqual(['a.b.One', 'a.Two', 'Money']);
  expect(() => loadProto(file)).toThrow(/one\.proto:1:69: cannot find the import 'money\.proto'/);
});

it('passes the features of an edition down from the file', () => {
  const schema = loadText(
    `option features.field_presence = IMPLICIT; option features.message_encoding = DELIMITED; option features.enum_type = CLOSED;
    enum Open { option features.enum_type = OPEN; A = 0; }
    enum Closed { B = 1; }
    message M {
      int32 a = 1; int32 b = 2 [features.field_presence = EXPLICIT]; M c = 3; map<int32, M> d = 4;
      repeated int32 e = 5 [features.repeated_field_encoding = EXPANDED]; repeated int32 f = 6;
    }`,
    { syntax: '2023' },
  );
  const value = { a: 0, b: 0, c: {}, d: { 1: {} }, e: [1], f: [1] };
  expect(hex(protobufCodec(schema.type('p.M')).pack(value))).toBe('10001b1c2204080112002801320101');
  expect(['p.Open', 'p.Closed'].map((name) => schema.type(name).strict)).toEqual([false, true]);
});

it.each([
  ['a byte-order mark and CRLF', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`],
  ['CR alone', (text) => text.replaceAll('\n', '\r')],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['Latin-1', (text) => Buffer.from(text, 'latin1')],
])('reads a file saved with %s', (_, save) => {
  const folder = folderWith({ 'M.PROTO': save('syntax = "proto3";\n// Café\nmessage M {\n  int32 a = 1;\n} // end') });
  expect(namesOf(loadProto(folder).type('M'))).toEqual(['a']);
});

it.each([
  ['message M {\n  int32 a = 1\n  »int32 b = 2; }', "unexpected 'int32', ';' expected"],
  ['message M { int32 a = 1»;', 'the file ends too soon'],
  ['message Item {} message M { message N {\n  Itme »a = 1; } }', "unknown type 'Itme'; did you mean 'Item'?"],
  [
    'message N { int32 b = 1; }\nmessage M {\n int32 a = 1;\n int32 b = »1;\n int32 c = 2; }',
    'duplicate number 1 in M',
  ],
  ['message M { int32 a = 1;\n int32 »a = 2; }', "duplicate name 'a' in M"],
  ['enum E {\n A = 0;\n B = »0;\n}', 'duplicate number 0 in E'],
  ['message M { oneof o {\n int32 »a = 0; } }', 'number 0 is outside 1 to 536870911'],
  ['message M { int32 »a = 19000; }', 'the numbers 19000 to 19999 are reserved'],
  ['message M { int32 »a = 3; reserved 2 to 4; }', 'number 3 is reserved in p.M'],
  ['enum E { »A = 1; }', 'the first value of an open enum must be 0'],
  ['message M { int32 »a = 1 [default = 2]; }', 'a field with implicit presence cannot have a default'],
  ['message M { map<»float, int32> a = 1; }', "illegal type 'float'"],
  ['message M { »required int32 a = 1; }', "unexpected 'required'"],
])('says where the mistake is in %j', (marked, problem) => {
  const before = marked.split('»')[0].split('\n');
  const error = thrown(() => loadText(marked.replace('»', '')));
  expect(error.code).toBe('ERR_INVALID_SCHEMA');
  expect(error.message.split('\n')[0]).toContain(
    `p.proto:${before.length + 1}:${before.at(-1).length + 1}: ${problem}`,
  );
});

it('refuses a name that two files declare', () => {
  const others = { 'q.proto': 'package p; message M {}' };
  expect(() => loadText('import "q.proto"; message M {}', { others })).toThrow(
    /q\.proto:1:20: p\.M is also declared in/,
  );
});

describe('the command line', () => {
  it('checks .proto files', () => {
    expect(tagwire(['check', SCHEMAS])).toMatchObject({
      status: 0,
      stderr: '',
      stdout: 'ok: 3 packages, 7 types\n',
    });
    const wrong = tagwire(['check', join(folderWith({ 'a.proto': 'message M {\n optional N n = 1; }' }), 'a.proto')]);
    expect(wrong).toMatchObject({ status: 1, stderr: expect.stringContaining("a.proto:2:13: unknown type 'N'") });
  });

  it('generates typed modules that give the same bytes, and load no parser', async () => {
    const bytes = hex(
      protobufCodec(loadProto(SCHEMAS).type('depot.v1.Every')).pack({
        d: -1,
        words: [1],
        byId: new Map([[1n, { route: { inside: { counts: { a: -1 } } } }]]),
        form: { version: 1, lineItem: [{ text: '' }] },
      }),
    );
    const folder = folderWith({
      'odd-names.proto':
        'syntax = "proto3"; message t { class a = 1; } message class { t_u b = 1; } message t_u {} message Map { map<int32, Map> m = 1; }',
      'src/main.ts': `
        import { protobufCodec } from 'tagwire/protobuf';
        import { Every, type Parcel } from './depot/v1.js';
        import { t } from './odd_names.js';
        const codec = protobufCodec(Every);
        const bytes = codec.pack({ d: -1, words: [1], byId: new Map([[1n, { route: { inside: { counts: { a: -1 } } } }]]), form: { version: 1, lineItem: [{ text: '' }] } });
        const parcel: Parcel | undefined = codec.unpack(bytes).byId.get(1n);
        const count: bigint | undefined = parcel?.route && 'inside' in parcel.route ? parcel.route.inside.counts.get('a') : 0n;
        // @ts-expect-error a required field
        export const wrong = () => codec.pack({ form: {} });
        const hasParser = Object.keys(require.cache).some((path) => path.includes('protobufjs'));
        console.log(bytes.toString('hex'), count, protobufCodec(t).pack({ a: { b: {} } }).length, hasParser);`,
    });
    expect(tagwire(['gen', SCHEMAS, join(folder, 'odd-names.proto'), '-o', join(folder, 'src')]).status).toBe(0);
    expect(compileProject(folder)).toEqual({ status: 0, output: '' });
    expect(await runNode([join(folder, 'out/main.js')])).toBe(`${bytes} -1n 4 false`);
  });
});
