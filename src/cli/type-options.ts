// The options by which a command is given a schema, and a type or a module of it.
import { statSync } from 'node:fs';
import { type Command, Option } from 'commander';
import { TagwireError } from '../errors.js';
import { invalidArgument } from '../options.js';
import type { Schema, Type } from '../schema/index.js';
import { filesUnder, hasExtension } from '../schema/schema-files.js';
import type { Module } from '../schema/types.js';
import { repeated } from './option-parsers.js';

export interface SchemaOptions {
  readonly schema?: readonly string[];
  readonly include?: readonly string[];
}

export interface TypeOptions extends SchemaOptions {
  readonly type?: string;
}

export interface ModuleOptions extends SchemaOptions {
  readonly module?: string;
}

export function addIncludeOption(command: Command): Command {
  return command.option('-I, --include <dir>', 'a folder in which to find other packages; may be repeated', repeated);
}

export function addSchemaOptions(command: Command): Command {
  return addIncludeOption(
    command.option('--schema <path>', 'a .iop or .proto file, or a folder of them; may be repeated', repeated),
  );
}

export function addModuleOption(command: Command): Command {
  return command.option('--module <name>', "the full name of the service's module (default: the schema's only one)");
}

export function styleOption(): Option {
  return new Option('--style <style>', 'the style of JSON').choices(['compact', 'minimal', 'pretty']);
}

export function textDialectOption(): Option {
  const description = 'read only standard JSON or YAML, or also what IOP adds to them (default: iop)';
  return new Option('--dialect <dialect>', description).choices(['iop', 'standard']);
}

export function addTypeOptions(command: Command): Command {
  return addSchemaOptions(command).option('--type <name>', 'the full name of the type, as in shop.Order');
}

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

export async function schemaFrom({ schema, include = [] }: SchemaOptions): Promise<Schema> {
  if (!schema) throw invalidArgument('--schema is needed: a .iop file, or a folder of them');
  if (isProtoSchema(schema))
    return (await import('../protobuf/load-proto.js')).loadProto(schema, { includePaths: include });
  const { loadSchema } = await import('../schema/load-schema.js');
  return loadSchema(schema, { includePaths: include });
}

export async function typeFrom(options: TypeOptions): Promise<Type> {
  return namedType(await schemaFrom(options), options.type);
}

/** Undefined where the command was given neither a schema nor a type. */
export async function optionalTypeFrom(options: TypeOptions): Promise<Type | undefined> {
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
