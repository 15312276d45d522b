// The options by which a command is given a schema and a type.
import type { Command } from 'commander';
import { TagwireError } from '../errors.js';
import { invalidArgument } from '../options.js';
import type { Schema, Type } from '../schema/index.js';
import { repeated } from './harness/option-parsers.js';

export interface SchemaOptions {
  readonly schema?: readonly string[];
  readonly include?: readonly string[];
}

export interface TypeOptions extends SchemaOptions {
  readonly type?: string;
}

function addSchemaOptions(command: Command): Command {
  return command
    .option('--schema <path>', 'a .iop file, or a folder of them; may be repeated', repeated)
    .option('-I, --include <dir>', 'a folder in which to find other packages; may be repeated', repeated);
}

export function addTypeOptions(command: Command): Command {
  return addSchemaOptions(command).option('--type <name>', 'the full name of the type, as in shop.Order');
}

export async function schemaFrom({ schema, include = [] }: SchemaOptions): Promise<Schema> {
  if (!schema) throw invalidArgument('--schema is needed: a .iop file, or a folder of them');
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

/** A name that the schema lacks is a mistake of usage, not of data. */
export function namedType(schema: Schema, name: string | undefined): Type {
  if (name === undefined) throw invalidArgument(`--type is needed, as in --type ${schema.typeNames[0] ?? 'pkg.Name'}`);
  try {
    return schema.type(name);
  } catch (error) {
    throw error instanceof TagwireError ? invalidArgument(error.message) : error;
  }
}
