// What the compiler says of generated types: in its errors, and to an editor.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { API, ModuleKind } from 'typescript/sync';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { compileProject, folderWith, ROOT, tagwire } from './fixtures.mjs';

const HEAD = `import { connect, iopCodec, ivyCodec, jsonCodec, yamlCodec } from 'tagwire';
  import { protobufCodec } from 'tagwire/protobuf';
  import type { Handlers } from 'tagwire/rpc';
  import { Parcel } from './post.js';
  import { Line, Order, type Shop } from './shop.js';
  import { client, codec } from './uses.js';
  const good = { id: 1, customer: 'Ada' };
  const wrong = { id: '1', customer: 'Ada' };
  const { orders } = (await client).rpc;
  declare function handle(handlers: Handlers<typeof Shop>['orders']): void;`;

const missing = (field, type) => `'${field}' is missing in type .* but required in type '${type}'`;
const unknown = (field, type) => `'${field}' does not exist in type '${type}'`;

/** A line of code, what its error says, and the most characters that the error may take. */
const MISTAKES = [
  ['codec.pack({ id: 1 })', missing('customer', 'Order$Input')],
  ['codec.pack({ ...good, lnes: [] })', `${unknown('lnes', 'Order$Input')}. Did you mean to write 'lines'`],
  ['codec.pack(wrong)', `parameter of type 'Order$Input'.*property 'id'`, 250],
  ['codec.pack({ ...good, lines: 3 })', `type 'readonly Line$Input\\[]'`],
  ["codec.pack({ ...good, lines: [{ sku: 'A' }] })", missing('cents', 'Line$Input')],
  ["codec.pack({ ...good, speed: 'FASTT' })", `type 'Speed \\| undefined'. Did you mean '"FAST"'`],
  ['codec.pack({ ...good, replaces: { ...good, replaces: { id: 1 } } })', missing('customer', 'Order$Input')],
  ["codec.pack({ ...good, to: { stret: '' } })", unknown('stret', 'Address$Input')],
  ['codec.pack({ ...good, to: { locker: { bank: 1 } } })', missing('door', 'Locker$Input')],
  ['codec.pack({ ...good, payment: { amount: 1 } })', `type 'Payment$Input.*'_class' is missing`, 400],
  ["codec.pack({ ...good, payment: { _class: 'shop.Cash' } })", missing('amount', 'Cash$Input'), 400],
  ["ivyCodec(Line).pack({ sku: 'A' })", missing('cents', 'Line$Input')],
  ["jsonCodec(Order, { int64: 'number' }).pack({ id: 1 })", missing('customer', 'Order$Input')],
  ["yamlCodec(Order, { arrays: 'typed' }).packMany([{ id: 1 }])", missing('customer', 'Order$Input')],
  ["protobufCodec(Parcel).pack({ contents: { a: { lable: '' } } })", unknown('lable', 'Parcel$Input')],
  ["protobufCodec(Parcel).pack({ route: { direct: { twon: '' } } })", unknown('twon', 'Parcel_Stop$Input')],
  ['(await connect({ port: 1, codec })).send({ id: 1 })', missing('customer', 'Order$Input')],
  ['orders.place({ id: 1 })', missing('customer', 'Order$Input')],
  ["orders.find({ custmer: '' })", unknown('custmer', 'Orders$findArgs$Input')],
  ['handle({ place: () => ({ id: 1 }) })', missing('text', 'Receipt$Input'), 400],
  ['handle({ place: async ({ id }) => ({ id }) })', missing('text', 'Receipt$Input'), 500],
  ['handle({ async *watch() { yield { id: 1 }; } })', missing('customer', 'Order$Input'), 1100],
];

/** Holds each type that a module spells out to the one that `Infer` and `Input` work out from the fields. */
function comparisons(folder) {
  const lines = ['shop', 'post', 'odd'].flatMap((module) => {
    const records = readFileSync(join(folder, `${module}.ts`), 'utf8').matchAll(
      /^export const (\S+): \S+ = t\.(?:struct|union|(class))/gm,
    );
    return [
      `import type * as ${module} from './${module}.js';`,
      ...[...records].flatMap(([, local, isClass]) => {
        const type = `typeof ${module}.${local.replace(/\$$/, '')}`;
        const both = (of, rest = '') => `${of}<${type}${rest}>, ${of}<Omit<${type}, '~names'>${rest}>`;
        return [
          `holds<Same<${both('Infer')}>>();`,
          `holds<Same<${both('Infer', ", { int64: 'number'; arrays: 'typed' }")}>>();`,
          `holds<${isClass ? 'Alike' : 'Same'}<${both('Input')}>>();`,
        ];
      }),
    ];
  });
  return `import type { Infer, Input } from 'tagwire';
    type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
    type Alike<A, B> = [A, B] extends [B, A] ? true : false;
    declare function holds<_Proof extends true>(): void;
    // @ts-expect-error: the comparison itself can fail
    holds<Same<Input<typeof shop.Order>, shop.Order>>();
    ${lines.join('\n')}`;
}

const folder = folderWith({ 'src/mistakes.ts': [HEAD, ...MISTAKES.map(([code]) => `${code};`)].join('\n') });
const source = join(folder, 'src');
let errors;

beforeAll(() => {
  cpSync(join(ROOT, 'test/schema/named'), source, { recursive: true });
  for (const schemas of [['shop.iop', 'odd.iop'], ['post.proto']]) {
    expect(tagwire(['gen', ...schemas, '--out', '.'], { cwd: source })).toMatchObject({ status: 0 });
  }
  writeFileSync(join(source, 'comparisons.ts'), comparisons(source));
  errors = compileProject(folder, 'module')
    .output.trimEnd()
    .split(/\n(?! )/);
});

it('compiles right uses, and spells out the very types that the fields imply', () => {
  expect(readFileSync(join(source, 'comparisons.ts'), 'utf8')).toContain('Input<typeof odd.Object>');
  expect(errors.filter((error) => !error.includes('mistakes.ts('))).toEqual([]);
});

it.for(MISTAKES)('gives a short error that names the type for %s', (mistake) => {
  const [, pattern, maxLength = 150] = mistake;
  const line = HEAD.split('\n').length + MISTAKES.indexOf(mistake) + 1;
  const found = errors.filter((error) => error.includes(`mistakes.ts(${line},`));
  const message = found.map((error) => error.replace(/^.*? TS\d+: /, '')).join('\n');
  expect(message).toMatch(new RegExp(pattern.replaceAll('$', '\\$'), 's'));
  expect(message.length, message).toBeLessThanOrEqual(maxLength);
});

describe('an editor', () => {
  const file = join(source, 'uses.ts');
  const api = new API({ cwd: folder });
  let checker;
  beforeAll(() => {
    const options = {
      module: ModuleKind.Node16,
      strict: true,
      types: ['node'],
      typeRoots: [join(ROOT, 'node_modules/@types')],
    };
    checker = api.createProgram([file], options).getProject().checker;
  });
  afterAll(() => api.close());
  const endOf = (words) => readFileSync(file, 'utf8').indexOf(words) + words.length - 1;

  it.for([
    ['const unpacked', 'Order'],
    ['const parcel', 'Parcel'],
    ['const batch', 'Order[]'],
    ['(socket, message', 'Order'],
    ['(socket', 'Socket<Order, Order$Input>'],
    ['(placed', 'Order'],
    ['(query', 'Orders$findArgs'],
    ['const client', 'Promise<RpcClient<Shop$Type, Record<never, never>>>'],
    ['const withNumbers', 'Unpacked<Order$Type, { int64: "number"; }>'],
    ['const withArrays', 'Unpacked<Parcel$Type, { arrays: "typed"; }>'],
    ['const payment', 'UnpackedUnion<Payment$Type, { int64: "number"; }>'],
  ])('shows `%s` as %s', ([words, name]) => {
    expect(checker.typeToString(checker.getTypeAtPosition(file, endOf(words)))).toBe(name);
  });

  it.for([
    ['unpacked.id', 'Unique within the shop.'],
    ['withNumbers.id', 'Unique within the shop.'],
    ['lines[0].sku', "The article's number."],
    ['parcel.label', 'Printed on the label.'],
    ['query.customer', 'Whose orders.'],
  ])("shows the schema's comment on `%s`", ([words, comment]) => {
    expect(checker.getSymbolAtPosition(file, endOf(words)).getDocumentationComment(checker)).toBe(comment);
  });
});
