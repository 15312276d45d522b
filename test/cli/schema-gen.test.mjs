import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import fc from 'fast-check';
import { iopCodec, loadSchema } from 'tagwire';
import { arbitrary } from 'tagwire/harness';
import { beforeAll, describe, expect, it } from 'vitest';
import { compileProject, folderWith, outline, tagwire, VECTOR_SCHEMAS } from '../schema/fixtures.mjs';

const AWKWARD = {
  't.iop': String.raw`package t;
    /// Ends */ throw 1; /* here.
    /// @ts-expect-error
    struct Object {
      int constructor; /**< Of the field. */
      int class;
      @forceFieldName int? __proto__;
      bytes raw = "\xff\0";
      string text = "'\"\\\u2028\n";
      double zero = -0.0;
      @pattern("[\x80-\xff'\\\\]*") bytes? high;
    };
    struct Uint8Array { Object object; class.default.Promise promise; };
    struct Array { Array[] items; };
    enum Infinity { A = -1, /** Of the value. */ @alias(C) B, };
    typedef Object Alias;
    typedef class.default.Promise[] Promises;
    interface Object { /** Of the RPC. */ @alias(g) 7: f in Object out (Infinity kind) throw Array; };
    module Base { Object first; };
    module Object : Base { 2: Object second; };`,
  'class/default.iop': 'package class.default; struct Promise { t.Object? back; };',
  'empty.iop': 'package empty;',
  'aliases.iop': 'package aliases; typedef t.Array List;',
  'lists.iop': 'package lists; typedef t.Array[] Lists;',
};

const USER_CODE = `
  import { type Input, iopCodec, type Signatures } from 'tagwire';
  import type { Office } from './desk.js';
  import { Vessel } from './parts.js';

  const codec = iopCodec(Vessel);
  const vessel: Vessel = codec.unpack(codec.pack({ _class: 'fleet.Tanker', name: 'Ada', barrels: 5 }));
  const barrels: bigint = vessel._class === 'fleet.Tanker' ? vessel.barrels : 0n;
  export const args: Input<Signatures<typeof Office>['counter']['add']['args']> = { a: 1 };
  // @ts-expect-error: a boat has no barrels
  export const boat: Input<typeof Vessel> = { _class: 'fleet.Boat', name: 'Bo', barrels: 5 };
  console.log(barrels);`;

describe.each(['commonjs', 'module'])('tagwire gen, compiled as %s', (moduleType) => {
  const sources = [VECTOR_SCHEMAS, folderWith(AWKWARD)];
  const project = folderWith({ 'src/main.ts': USER_CODE });

  beforeAll(() => {
    expect(tagwire(['gen', ...sources, '--out', join(project, 'src')])).toMatchObject({ status: 0, stderr: '' });
    expect(compileProject(project, moduleType)).toEqual({ status: 0, output: '' });
  });

  it('lets a program that imports only a root class use the classes of other packages', () => {
    expect(execFileSync(process.execPath, [join(project, 'out/main.js')], { encoding: 'utf8', env: {} })).toBe('5n\n');
  });

  if (moduleType === 'module') return;
  const schema = loadSchema(sources);
  const generated = (name) => {
    const parts = name.split('.');
    return createRequire(import.meta.url)(join(project, 'out', ...parts.slice(0, -1)))[parts.at(-1)];
  };

  it('declares what the .iop files declare', () => {
    for (const name of [...schema.typeNames, 't.Alias', 'aliases.List']) {
      expect(outline(generated(name))).toEqual(outline(schema.type(name)));
    }
    expect(outline(generated('desk.Counter'))).toEqual(outline(schema.interface('desk.Counter')));
    expect(outline(generated('t.Object_Interface'))).toEqual(outline(schema.interface('t.Object')));
    expect(outline(generated('t.Object_Module'))).toEqual(outline(schema.module('t.Object')));
  });

  it('packs the same bytes as loadSchema', () => {
    for (const type of schema.typeNames.map(schema.type).filter(({ kind }) => kind !== 'enum')) {
      const [loaded, compiled] = [iopCodec(type), iopCodec(generated(type.name))];
      for (const value of fc.sample(arbitrary(type), { seed: 1, numRuns: 10 })) {
        expect(compiled.pack(value).toString('hex')).toBe(loaded.pack(value).toString('hex'));
      }
    }
  });

  it('keeps doc comments', () => {
    const code = readFileSync(join(project, 'src/t.ts'), 'utf8');
    expect(code).toContain('Ends *\\/ throw 1; /* here.');
    for (const doc of ['Of the field. */\n  constructor', 'Of the value. */\n  B', 'Of the RPC. */\n  f'])
      expect(code).toContain(doc);
  });
});

it('reads a comment in a legacy code page as Windows-1252, and says so', () => {
  const bytes = Buffer.concat([
    Buffer.from('package p;\n/** Caf\xe9, 5 \x80. */', 'latin1'),
    Buffer.from('struct S { /** Déjà. */ int a; };'),
  ]);
  const cwd = folderWith({ 'p.iop': bytes });
  expect(tagwire(['gen', 'p.iop', '--out', '.'], { cwd })).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/^p.iop:2:8: warning: .*legacy code page.*Windows-1252/),
  });
  expect(readFileSync(join(cwd, 'p.ts'), 'utf8')).toMatch(/Café, 5 €\..*Déjà\./s);
});
