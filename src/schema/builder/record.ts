// Structs and unions, and the fields of every record. Fields given as a function are resolved on first use.
import { checkOptions } from '../../options.js';
import { brand } from '../brand.js';
import { elementType, type Field, isRecord, lineage, type RecordType } from '../model.js';
import { checkInheritedNames } from '../rules/classes.js';
import { checkChoices } from '../rules/constraints.js';
import { assembleFields } from '../rules/fields.js';
import { checkFinite } from '../rules/recursion.js';
import type { Fields, Lazy, StructOf, UnionOf } from '../types.js';
import { callerOf, DOC_RULES, type DocOptions, defineProperty, failIn, force, isDeferred, once } from './arguments.js';
import { draftFields } from './field.js';

/** For each record whose fields are resolved late: those fields, before any check that looks at another record. */
const lateFields = new WeakMap<RecordType, () => readonly Field[]>();

function fieldsOf(type: RecordType): readonly Field[] {
  return lateFields.get(type)?.() ?? type.fields;
}

/** Mistakes show at once, unless the checks would have to resolve a record too early. */
export function defineFields(type: RecordType, given: Lazy<Fields>, hasLateParent = false): void {
  const caller = callerOf(type.kind, type.name);
  const own = once(() => assembleFields(type.kind, draftFields(caller, force(given)), failIn(caller)));
  const isLate =
    hasLateParent ||
    typeof given === 'function' ||
    recordsToCheck(type, own()).some((other) => isDeferred(other, 'fields'));
  lateFields.set(type, own);
  let isChecking = false;
  defineProperty(type, 'fields', isLate, () => {
    // A record of another copy of the package runs its own checks when it is read, and those may lead back here.
    if (isChecking) return own();
    isChecking = true;
    try {
      checkAgainstOthers(type, isLate);
    } finally {
      isChecking = false;
    }
    return own();
  });
  if (!isLate) lateFields.delete(type);
}

function recordsToCheck(type: RecordType, fields: readonly Field[]): RecordType[] {
  const chosenFrom = fields.filter(({ constraints }) => constraints.allow ?? constraints.disallow);
  const unions = chosenFrom.map((field) => elementType(field.type)).filter(isRecord);
  return type.kind === 'class' && type.parent ? [...unions, ...lineage(type.parent)] : unions;
}

function checkAgainstOthers(type: RecordType, mayBeCircular: boolean): void {
  const failAt = (field: Field | undefined, owner = type) =>
    failIn(`${callerOf(owner.kind, owner.name)}${field ? `: ${field.name}` : ''}`);
  for (const field of fieldsOf(type)) {
    const choices = field.constraints.allow ?? field.constraints.disallow;
    if (choices) checkChoices(field.type, choices, fieldsOf, failAt(field));
  }
  if (type.kind === 'class') checkInheritedNames(type, fieldsOf, failAt);
  if (mayBeCircular) checkFinite([type], fieldsOf, failAt);
}

function record(kind: 'struct' | 'union', name: string, fields: Lazy<Fields>, options: DocOptions = {}): RecordType {
  checkOptions(callerOf(kind, name), options, DOC_RULES);
  const type = brand({ kind, name, fields: [], doc: options.doc });
  defineFields(type, fields);
  return type;
}

/** A struct. Tags count from 1. For recursion, give the fields as a function. */
export function struct<Given extends Lazy<Fields>>(name: string, fields: Given, options?: DocOptions): StructOf<Given> {
  return record('struct', name, fields, options) as StructOf<Given>;
}

/** A union: a value holds exactly one of the members. For recursion, give the members as a function. */
export function union<Given extends Lazy<Fields>>(name: string, members: Given, options?: DocOptions): UnionOf<Given> {
  return record('union', name, members, options) as UnionOf<Given>;
}
