// Loads the schema that a command was given, and finds the type or the module that it names.
import { statSync } from 'node:fs';
import { TagwireError } from '../errors.js';
import { invalidArgument } from '../options.js';
import { loadProto } from '../protobuf/load-proto.js';
import { loadSchema, type Schema } from '../schema/load-schema.js';
import { filesUnder, hasExtension } from '../schema/schema-files.js';
import type { Module, Type } from '../schema/types.js';
import type { SchemaOptions, TypeOptions } from './type-options.js';

/** A folder that has files of both languages counts as one of .iop files. */
export function isProtoSchema(paths: readonly string[]): boolean {
  const isProto = (path: string): boolean =>
    statSync(path, { throwIfNoEntry: false })?.isDirectory()
      ? filesUnder(path, 'iop').length === 0 && filesUnder(path, 'proto').length > 0
      : hasExtension(path, 'proto');
  const count = paths.filter(isProto).length;
  if (count > 0 && count < paths.length)
    throw invalidArgument('a schema is made of .iop files or of .proto files, not of both');
  return count > 0;
}

export function schemaFrom({ schema, include = [] }: SchemaOptions): Schema {
  if (!schema) throw invalidArgument('--schema is needed: a .iop file, or a folder of them');
  return (isProtoSchema(schema) ? loadProto : loadSchema)(schema, { includePaths: include });
}

export function typeFrom(options: TypeOptions): Type {
  return namedType(schemaFrom(options), options.type);
}

/** Undefined where the command was given neither a schema nor a type. */
export function optionalTypeFrom(options: TypeOptions): Type | undefined {
  return options.schema || options.type !== undefined ? typeFrom(options) : undefined;
}

export function namedType(schema: Schema, name: string | undefined): Type {
  if (name !== undefined) return lookUp(() => schema.type(name));
  const example = schema.typeNames.find((one) => schema.type(one).kind !== 'enum');
  throw invalidArgument(`--type is needed, as in --type ${example ?? 'pkg.Name'}`);
}

/** With no name, the schema's only module. */
export function namedModule(schema: Schema, name: string | undefined): Module {
  const { moduleNames } = schema;
  if (moduleNames.length === 0) throw invalidArgument('the schema declares no module');
  if (name === undefined && moduleNames.length > 1) {
    throw invalidArgument(`--module is needed, since the schema has several: ${moduleNames.join(', ')}`);
  }
  return lookUp(() => schema.module(name ?? moduleNames[0]));
}

/** A name that the schema lacks is a mistake of usage, not of data. */
function lookUp<Found>(find: () => Found): Found {
  try {
    return find();
  } catch (error) {
    throw error instanceof TagwireError ? invalidArgument(error.message) : error;
  }
}
