// Between the JS value of a map and the list of entries that every format carries.
import { types } from 'node:util';
import { entryFields, integerRange, type MapType, type TypeModel, typeName } from '../schema/model.js';
import { holdsFields, isBigInteger, mismatch } from './value-checks.js';

/** A property's name as a key of this type. One that spells no such key stays as it is, to be refused in its turn. */
function keyOf(type: TypeModel, name: string): unknown {
  if (type.kind === 'bool') return name === 'true' || name === 'false' ? name === 'true' : name;
  if (!(integerRange(type) || type.kind === 'enum') || !/^(?:0|-?[1-9]\d{0,39})$/.test(name)) return name;
  return isBigInteger(type) ? BigInt(name) : Number(name);
}

/** What pack takes as a map: a `Map` from any realm, or an object with a property for each entry. */
export function checkMap(type: MapType, value: unknown): ReadonlyMap<unknown, unknown> {
  if (types.isMap(value)) return value;
  if (typeof value !== 'object' || value === null || !holdsFields(value)) {
    throw mismatch(`a Map or an object (${typeName(type)})`, value);
  }
  const [key] = entryFields(type);
  const map = new Map<unknown, unknown>();
  for (const name of Object.keys(value)) map.set(keyOf(key.type, name), (value as Record<string, unknown>)[name]);
  return map;
}

export function toEntries(type: MapType, value: unknown): object[] {
  const [key, held] = entryFields(type);
  return Array.from(checkMap(type, value), (entry) => ({ [key.name]: entry[0], [held.name]: entry[1] }));
}

/** Of entries with the same key, the last counts. */
export function fromEntries(type: MapType, entries: readonly unknown[]): Map<unknown, unknown> {
  const [key, held] = entryFields(type);
  return new Map((entries as Record<string, unknown>[]).map((entry) => [entry[key.name], entry[held.name]]));
}
