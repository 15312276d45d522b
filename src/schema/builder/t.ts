import { anInteger, checkArgument } from '../../options.js';
import { brand, isType, SCALARS } from '../brand.js';
import type { MapType, StructType, TypeModel } from '../model.js';
import { checkEntry, mapOf } from '../rules/maps.js';
import type { ArrayOf, BitsOf, FieldOf, MapOf, Type } from '../types.js';
import { defineProperty, failIn, isDeferred } from './arguments.js';
import { classOf } from './class.js';
import { enumOf } from './enum.js';
import { checkPlainType, detailsOf, field, optional, type TypeIn } from './field.js';
import { struct, union } from './record.js';
import { interfaceOf, moduleOf } from './service.js';

const MAX_ARRAY_NESTING = 100;

/** A list. As a field of an IOP type it is a repeated field; only Ivy's format carries a list of lists. */
function array<Element extends Type>(element: Element): ArrayOf<Element> {
  checkPlainType('t.array: the element', element);
  if (element.kind === 'void') failIn('t.array')('void cannot be repeated');
  let nesting = 1;
  for (let inner: TypeModel = element; inner.kind === 'array'; inner = inner.element) nesting++;
  if (nesting > MAX_ARRAY_NESTING) failIn('t.array')(`lists can nest at most ${MAX_ARRAY_NESTING} deep`);
  return brand({ kind: 'array', element });
}

/** A `Map`, whose keys are integers, booleans, strings or enums. `t.field` gives the key or the value constraints. */
function map<Key extends Type | FieldOf, Value extends Type | FieldOf>(
  key: Key,
  value: Value,
): MapOf<TypeIn<Key>, TypeIn<Value>>;
/** A `Map` whose entries are this struct, as `@(tagwire:map, true)` makes one. The key has tag 1, and the value tag 2. */
// biome-ignore lint/suspicious/noExplicitAny: tags are unknown to the compiler, so it cannot tell the key from the value.
function map(entry: StructType): MapOf<any, any>;
function map(key: Type | FieldOf, value?: Type | FieldOf): MapType {
  if (value === undefined && isType(key) && key.kind === 'struct') return mapOfEntries(key);
  return mapOf(detailsOf('t.map: the key', key), detailsOf('t.map: the value', value), failIn('t.map'));
}

/** The struct may hold this very map, so one with late fields is checked on the map's first use. */
function mapOfEntries(entry: StructType): MapType {
  const type = brand({ kind: 'array', element: entry, map: true });
  return defineProperty(type, 'map', isDeferred(entry, 'fields'), () => {
    checkEntry(entry.fields, failIn('t.map'));
    return true as const;
  });
}

/** An unsigned integer of 1 to 128 bits, as a `bigint`. Only Ivy's format carries it. */
function bits(count: number): BitsOf {
  checkArgument('t.bits: the number of bits', count, anInteger(1, 128));
  return brand({ kind: 'bits', bits: count });
}

/**
 * Builds types in code, as a .iop file does in text. A mistake throws `ERR_INVALID_ARGUMENT`.
 * @example
 * const Line = t.struct('shop.Line', { sku: t.string, count: t.uint, note: t.optional(t.string) });
 * type Line = Infer<typeof Line>;
 */
export const t = Object.freeze({
  ...SCALARS,
  bits,
  array,
  map,
  optional,
  field,
  enum: enumOf,
  struct,
  union,
  class: classOf,
  interface: interfaceOf,
  module: moduleOf,
});
