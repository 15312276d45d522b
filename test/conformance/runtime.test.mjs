// The schemas and JSON inputs of the reference's own runtime tests.
import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { iopCodec, jsonCodec, loadSchema, UnpackError, yamlCodec } from 'tagwire';
import { arbitrary } from 'tagwire/harness';
import { describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { writeFiles } from '../text/support.mjs';

const folder = join(process.env.TAGWIRE_CORPUS, 'iop', 'runtime');
const namesEnding = (suffix) => readdirSync(folder).filter((name) => name.endsWith(suffix));

const hasValues = (type) => type.kind !== 'enum' && (!type.abstract || type.children.some(hasValues));

it.each(namesEnding('.iop'))('%s round-trips random values in all three formats', (file) => {
  const schema = loadSchema(join(folder, file));
  const prefix = file.replace(/iop$/, '');
  const types = schema.typeNames.filter((name) => name.startsWith(prefix)).map((name) => schema.type(name));
  for (const type of types.filter(hasValues)) {
    const styles = ['compact', 'minimal', 'pretty'].map((style) => jsonCodec(type, { style }));
    const codecs = [iopCodec(type), yamlCodec(type), ...styles];
    const roundTrips = (value) => {
      for (const codec of codecs) expect(codec.unpack(codec.pack(value)), type.name).toStrictEqual(value);
    };
    fc.assert(fc.property(arbitrary(type, { nul: true }), roundTrips), { seed: 1, numRuns: 20 });
  }
});

const inherited = (name) => `tstiop_inheritance.${name}`;

/** The type of each input and, for an invalid one, the code that refuses it. */
const INPUTS = {
  child_class: ['tstiop.StructWithChildClass'],
  child_inherit_typedef: ['tstiop.StructWithChildInheritTypedef'],
  local_typedef: ['tstiop.StructWithTypedef'],
  mandatory_object: ['tstiop.StructWithMandatoryObject'],
  optional_object: ['tstiop.StructWithOptionalObject'],
  typedef: ['tstiop.StructWithTypedef'],
  typedef_arrays: ['tstiop_typedef.ArrayTest'],
  typedef_ext_typedef: ['tstiop_typedef.StructWithExtTypedef'],
  typedef_local_typedef_referencing_ext: ['tstiop_typedef.StructWithTypedefsFromExt'],
  'file_inclusion_basic-string': ['tstiop.MyStructAOpt'],
  file_inclusion_class: ['tstiop.MyStructF'],
  file_inclusion_first_field: ['tstiop.MyStructM'],
  file_inclusion_recursion: ['tstiop.MyStructC'],
  file_inclusion_recursion_symlinks: ['tstiop.MyStructC'],
  file_inclusion_ref: ['tstiop.MyRefStruct'],
  'file_inclusion_string-array': ['tstiop.MyStructF'],
  file_inclusion_struct: ['tstiop.MyStructC'],
  file_inclusion_union: ['tstiop.MyStructE'],
  'file_inclusion_invalid-include-alone': ['tstiop.MyStructAOpt', 'ERR_INVALID_VALUE'],
  'file_inclusion_invalid-include-empty': ['tstiop.MyStructAOpt', 'ERR_SYNTAX'],
  'file_inclusion_invalid-include-eof': ['tstiop.MyStructAOpt', 'ERR_SYNTAX'],
  'file_inclusion_invalid-infinite-recursion': ['tstiop.MyStructC', 'ERR_INCLUDE'],
  'file_inclusion_invalid-int': ['tstiop.MyStructAOpt', 'ERR_INCLUDE'],
  'file_inclusion_invalid-json': ['tstiop.MyStructAOpt', 'ERR_INVALID_VALUE'],
  'file_inclusion_invalid-misplaced-include': ['tstiop.MyStructAOpt', 'ERR_SYNTAX'],
  'file_inclusion_invalid-missing-quotes': ['tstiop.MyStructAOpt', 'ERR_SYNTAX'],
  'file_inclusion_invalid-unclosed-parenthesis': ['tstiop.MyStructAOpt', 'ERR_SYNTAX'],
  'file_inclusion_invalid-unclosed-quotes': ['tstiop.MyStructAOpt', 'ERR_SYNTAX'],
  'file_inclusion_invalid-unknown-file': ['tstiop.MyStructAOpt', 'ERR_INCLUDE'],
  inheritance_valid1: [inherited('C1')],
  inheritance_valid2: [inherited('C1')],
  inheritance_valid3: [inherited('D1')],
  inheritance_valid4: [inherited('ClassContainer2')],
  inheritance_valid5: [inherited('A1')],
  inheritance_invalid1: [inherited('B2'), 'ERR_UNKNOWN_FIELD'],
  inheritance_invalid2: [inherited('A1'), 'ERR_UNKNOWN_CLASS'],
  inheritance_invalid3: [inherited('C1'), 'ERR_UNKNOWN_CLASS'],
  inheritance_invalid4: [inherited('C1'), 'ERR_MISSING_FIELD'],
  inheritance_invalid5: [inherited('ClassContainer'), 'ERR_MISSING_FIELD'],
  inheritance_invalid6: [inherited('ClassContainer'), 'ERR_MISSING_FIELD'],
  inheritance_invalid7: [inherited('A3'), 'ERR_UNKNOWN_CLASS'],
  inheritance_invalid8: [inherited('ClassContainer2'), 'ERR_MISSING_FIELD'],
  // As in the reference, a private class is a fault only on request.
  inheritance_invalid9: [inherited('C5'), 'ERR_PRIVATE', { refusePrivate: true }],
};

/** The corpus holds no links, so the folder that one input reaches through a link is made here. */
function pathOf(file) {
  if (!file.includes('symlinks')) return join(folder, file);
  const path = writeFiles({ [file]: readFileSync(join(folder, file)) });
  symlinkSync(join(folder, 'json-includes'), path('json-includes-symlinks'));
  return path(file);
}

describe('the JSON input', () => {
  const schema = loadSchema(
    ['tstiop', 'tstiop_inheritance', 'tstiop_typedef'].map((name) => join(folder, `${name}.iop`)),
  );
  const files = namesEnding('.json');

  it.each(files.filter((file) => !file.endsWith('-exp.json')))('%s is read or refused as named', (file) => {
    const [typeName, code, options] = INPUTS[file.slice('tstiop_'.length, -'.json'.length)];
    const codec = jsonCodec(schema.type(typeName), options);
    if (code) {
      const error = thrown(() => codec.unpackFile(pathOf(file)));
      expect(error).toBeInstanceOf(UnpackError);
      expect(error.code).toBe(code);
      return;
    }
    const value = codec.unpackFile(pathOf(file));
    const expectedFile = file.replace('.json', '-exp.json');
    const expected = files.includes(expectedFile) ? readFileSync(join(folder, expectedFile)) : codec.pack(value);
    expect(value).toStrictEqual(codec.unpack(expected));
  });
});
