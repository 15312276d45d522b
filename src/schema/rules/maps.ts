import { brand } from '../brand.js';
import { type Field, integerRange, type MapType, mapName, typeName } from '../model.js';
import { assembleFields } from './fields.js';
import type { Fail } from './members.js';

type Part = Omit<Field, 'name' | 'tag'>;

/** Refuses fields that cannot be those of a map's entries. */
export function checkEntry(fields: readonly Field[], fail: Fail): void {
  const [key, value] = [1, 2].map((tag) => fields.find((field) => field.tag === tag));
  if (!key || !value || fields.length > 2)
    fail('an entry of a map has two fields: the key at tag 1, and the value at tag 2');
  if (!integerRange(key.type) && !['bool', 'string', 'enum'].includes(key.type.kind)) {
    fail(`the key of a map is an integer, a bool, a string or an enum, not ${typeName(key.type)}`);
  }
  if (value.type.kind === 'void') fail('the value of a map cannot be void');
  if (fields.some((field) => field.optional || field.default !== undefined)) {
    fail('the key and the value of a map cannot be optional or have a default');
  }
}

/** A map with a struct of its own for the entries. */
export function mapOf(key: Part, value: Part, fail: Fail): MapType {
  const drafts = [
    { ...key, name: 'key', tag: 1, fail },
    { ...value, name: 'value', tag: 2, fail },
  ];
  const fields = assembleFields('struct', drafts, fail);
  checkEntry(fields, fail);
  const element = brand({ kind: 'struct', name: `entry of ${mapName(key, value)}`, fields });
  return brand({ kind: 'array', element, map: true });
}
