import type { EnumType } from './model.js';

interface EnumIndex {
  readonly numberOf: ReadonlyMap<string, number>;
  /** In declaration order. */
  readonly namesOf: ReadonlyMap<number, string[]>;
}

const indexes = new WeakMap<EnumType, EnumIndex>();

/** An enum's members by name and by number, without aliases. Built once, so that a large enum is never scanned. */
export function enumIndex(type: EnumType): EnumIndex {
  const known = indexes.get(type);
  if (known) return known;
  const index = { numberOf: new Map<string, number>(), namesOf: new Map<number, string[]>() };
  for (const { name, value } of type.members) {
    index.numberOf.set(name, value);
    if (!index.namesOf.get(value)?.push(name)) index.namesOf.set(value, [name]);
  }
  indexes.set(type, index);
  return index;
}
