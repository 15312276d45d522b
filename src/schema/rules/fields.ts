import { types } from 'node:util';
import { describeValue } from '../../errors.js';
import { valueViolation } from '../constraints.js';
import { enumIndex } from '../enum-index.js';
import {
  type DefaultValue,
  type EnumType,
  type Field,
  integerRange,
  isMandatory,
  isReal,
  isRecord,
  type RecordType,
  type TypeModel,
  typeName,
} from '../model.js';
import { didYouMean } from '../suggest.js';
import { enumNumber, type Fail, Roster } from './members.js';
import { checkProtobufOptions, maxTagOf } from './protobuf.js';

/** A field before it has its place among the others. */
export interface FieldDraft extends Omit<Field, 'tag'> {
  readonly tag: number | undefined;
  readonly fail: Fail;
}

/** Gives a record's fields without setting off the checks that reading `fields` may run. */
export type FieldsOf = (type: RecordType) => readonly Field[];

/** Numbers the fields of one record, and checks each against the record's kind. */
export function assembleFields(kind: RecordType['kind'], drafts: readonly FieldDraft[], fail: Fail): Field[] {
  if (kind === 'union' && drafts.length === 0) fail('a union needs at least one member');
  const roster = new Roster();
  return drafts.map(({ fail: failHere, ...field }) => {
    // Only `t` can give a union a list, which Ivy's variants need.
    if (kind === 'union' && (field.optional || field.default !== undefined)) {
      failHere('a union member cannot be optional or have a default');
    }
    if (kind === 'class' && field.name === '_class') failHere("in a class, '_class' holds the name of the class");
    if (field.private && isMandatory(field) && field.type.kind !== 'void') {
      failHere('@private needs an optional, repeated or defaulted field');
    }
    checkProtobufOptions(field, failHere);
    return { ...field, tag: roster.add(field.name, field.tag, failHere, maxTagOf(field)) };
  });
}

/** Checks a default against its field, and gives it the form that unpack would. */
export function checkDefault(
  field: Pick<Field, 'type' | 'optional' | 'constraints'>,
  given: unknown,
  fail: Fail,
): DefaultValue {
  const { type } = field;
  if (field.optional) fail('an optional field cannot have a default');
  if (type.kind === 'array' || type.kind === 'void' || isRecord(type)) {
    fail(`a field of type ${typeName(type)} cannot have a default`);
  }
  const value = type.kind === 'enum' ? enumDefault(type, given, fail) : scalarDefault(type, given);
  if (value === undefined) fail(`the default ${show(given)} is not a valid ${typeName(type)}`);
  const violation = valueViolation(type, field.constraints, value);
  return violation ? fail(`the default breaks a constraint: ${violation}`) : value;
}

function show(value: unknown): string {
  return describeValue(value).replace(/(?<=^-?\d+)n$/, '');
}

function isInteger(value: unknown): value is number | bigint {
  return typeof value === 'bigint' || Number.isSafeInteger(value);
}

function enumDefault(type: EnumType, given: unknown, fail: Fail): DefaultValue | undefined {
  const { numberOf, namesOf } = enumIndex(type);
  if (typeof given === 'string' && !numberOf.has(given)) {
    fail(`${type.name} has no member '${given}'${didYouMean(given, numberOf.keys())}`);
  }
  const wanted = numberOf.get(given as string) ?? given;
  if (!isInteger(wanted)) return undefined;
  const number = enumNumber([], wanted, fail);
  return namesOf.get(number)?.[0] ?? (type.strict ? undefined : number);
}

function scalarDefault(type: TypeModel, given: unknown): DefaultValue | undefined {
  const range = integerRange(type);
  if (range) {
    if (!isInteger(given) || given < range[0] || given > range[1]) return undefined;
    return type.kind === 'bits' || range[1] >= 2n ** 32n ? BigInt(given) : Number(given);
  }
  if (isReal(type)) {
    if (typeof given !== 'number' && typeof given !== 'bigint') return undefined;
    return type.kind === 'float' ? Math.fround(Number(given)) : Number(given);
  }
  if (type.kind === 'bool') return typeof given === 'boolean' ? given : undefined;
  if (type.kind !== 'bytes') return typeof given === 'string' ? Buffer.from(given).toString() : undefined;
  if (typeof given === 'string') return new Uint8Array(Buffer.from(given));
  return types.isUint8Array(given) ? new Uint8Array(given) : undefined;
}
