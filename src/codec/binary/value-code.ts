// The code with which every generated writer or packer looks into a record `v`, so that all take the same values.
import type { Field } from '../../schema/model.js';
import { holdsFields, isInheritedName } from '../value-checks.js';
import { literal, type Source } from './source.js';

/** Whether so many fields are optional that walking those that are there beats asking for each. */
export function isSparse(fields: readonly Field[]): boolean {
  return fields.filter((field) => field.optional).length >= 16;
}

/** Up to this many names, comparing each is quicker than a Map. */
export const LONGEST_NAME_SWITCH = 12;

/** The test for whether `v` can be a struct, a union or a class. */
export function isRecordCode(source: Source): string {
  // The common case is asked here, where each type's shapes are seen apart.
  return `typeof v === 'object' && v !== null && (v.constructor === Object || ${source.constant(holdsFields)}(v))`;
}

/** The expression for a field's value. */
export function fieldCode({ name }: Field): string {
  const key = literal(name);
  return isInheritedName(name) ? `Object.hasOwn(v, ${key}) ? v[${key}] : undefined` : `v[${key}]`;
}

/** The test for whether `x` leaves an optional field out. */
export function isAbsentCode({ type }: Field): string {
  return type.kind === 'void' ? 'x === undefined' : 'x === undefined || x === null';
}

/** Statements that declare `key` and `x` as the name and the value of a union's member. */
export function memberCode(giveUp: string): string[] {
  return [
    'let key, x;',
    'for (const name in v) {',
    '  const member = v[name];',
    '  if (member === undefined) continue;',
    `  if (x !== undefined || !Object.prototype.hasOwnProperty.call(v, name)) ${giveUp}`,
    '  key = name; x = member;',
    '}',
  ];
}
