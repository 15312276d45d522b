import { TagwireError } from '../errors.js';
import { aString, checkArgument, checkOptions, type Rule } from '../options.js';
import { aListOf } from './builder/arguments.js';
import type { Package } from './language/package.js';
import { isRecord } from './model.js';
import { didYouMean } from './suggest.js';
import type { Interface, Module, Type } from './types.js';

/** The options of `loadSchema`. */
export interface LoadSchemaOptions {
  /** Folders in which to find the packages that a file mentions, after the file's own. Default none. */
  readonly includePaths?: readonly string[];
}

/**
 * What `loadSchema` and `loadProto` return. Its methods take a full name, as in `market.Order`, and throw
 * `ERR_UNKNOWN_TYPE` for one that the schema lacks.
 */
export interface Schema {
  /**
   * Finds a type, or the struct of an RPC's inline fields (`shop.Orders.placeArgs`). The compiler takes its values as
   * `any`, unless you give their types as type arguments.
   */
  // biome-ignore lint/suspicious/noExplicitAny: the compiler cannot know what a file read at run time declares.
  type<Value = any, Input = Value>(name: string): Type<{ value: Value; input: Input }>;
  /** Finds an interface, for use in `t.module`. */
  interface(name: string): Interface;
  /** Finds a module, for `serve` and `dial`. */
  module(name: string): Module;
  /** The full name of every struct, union, class and enum. */
  readonly typeNames: readonly string[];
  /** The full name of every module. */
  readonly moduleNames: readonly string[];
}

const isPath = (value: unknown) => typeof value === 'string' && value !== '';
export const aListOfPaths = aListOf('paths', isPath);
export const somePaths: Rule = {
  expected: 'a path, or a list of at least one',
  accepts: (value) => isPath(value) || (aListOfPaths.accepts(value) && (value as string[]).length > 0),
};

/**
 * Reads and checks .iop files: one file, all under a folder, or a list of either. It also loads the packages that they
 * mention. A mistake throws `ERR_INVALID_SCHEMA`, with its file, line and column.
 */
export function loadSchema(paths: string | readonly string[], options: LoadSchemaOptions = {}): Schema {
  checkArgument('loadSchema: the first argument', paths, somePaths);
  checkOptions('loadSchema', options, { includePaths: aListOfPaths });
  // Programs that use only `t` or generated modules never pay for the parser.
  const { loadPackages } = require('./language/load.js') as typeof import('./language/load.js');
  return schemaOf(loadPackages([paths].flat(), options.includePaths ?? []));
}

export function schemaOf(packages: readonly Package[]): Schema {
  const types = packages.flatMap((one) => one.types);
  const modules = packages.flatMap((one) => one.modules);
  const typedefs = packages.flatMap((one) => one.typedefs).map(({ name, type }) => [name, type] as const);
  const interfaces = packages.flatMap((one) => one.interfaces);
  const payloads = interfaces
    .flatMap(({ rpcs }) => rpcs)
    .flatMap((rpc) => [rpc.args, rpc.result, rpc.exception ?? []].flat());
  return {
    type: finder('type', [...byName([...types, ...payloads.filter(isRecord)]), ...typedefs]),
    interface: finder('interface', byName(interfaces)),
    module: finder('module', byName(modules)),
    typeNames: types.map(({ name }) => name),
    moduleNames: modules.map(({ name }) => name),
  };
}

function byName<Named extends { name: string }>(items: readonly Named[]): (readonly [string, Named])[] {
  return items.map((item) => [item.name, item]);
}

function finder<Found>(what: string, entries: readonly (readonly [string, Found])[]): (name: string) => Found {
  const known = new Map(entries);
  return (name) => {
    checkArgument(`schema.${what}: the name`, name, aString);
    const found = known.get(name);
    if (found) return found;
    const full = [...known.keys()].find((candidate) => candidate.endsWith(`.${name}`));
    const hint = full ? `; did you mean '${full}'?` : didYouMean(name, known.keys());
    throw new TagwireError('ERR_UNKNOWN_TYPE', `the schema has no ${what} '${name}'${hint}`);
  };
}
