// What pack takes as a value of each type. Constraints are checked later, on the packed form.
import { types } from 'node:util';
import { describeValue, type ErrorCode } from '../errors.js';
import {
  type ClassType,
  concreteClasses,
  type DefaultValue,
  type EnumType,
  type Field,
  integerRange,
  isMap,
  type TypeModel,
  typeName,
  type UnionType,
} from '../schema/model.js';
import { PackError } from './errors.js';

/** Stands for a piece of the payload under `dumpInMessage: false`. */
export const HIDDEN = '<hidden>';

/** A bad value on its way up to the codec, gathering its path. It is no Error, so it costs no stack trace. */
export class ValueFault {
  path = '';

  constructor(
    readonly code: ErrorCode,
    readonly reason: string,
    /** For `dumpInMessage: false`: the reason without what it quotes from the payload. */
    readonly discreetReason = reason,
  ) {}

  /** Puts a field name or a list index in front of the path. */
  under(step: string | number): this {
    this.path = joinPath(step, this.path);
    return this;
  }

  toPackError(root: TypeModel, dumpInMessage = true): PackError {
    return new PackError({ ...this, typeName: typeName(root), dumpInMessage });
  }
}

/** A fault whose reason quotes `value`. */
export function quoting(code: ErrorCode, value: unknown, reason: (quoted: string) => string): ValueFault {
  return new ValueFault(code, reason(describeValue(value)), reason(HIDDEN));
}

/** `describeValue` without the content. */
export function describeKind(value: unknown): string {
  return typeof value === 'object' || value === undefined ? describeValue(value) : `a ${typeof value}`;
}

export function joinPath(step: string | number, rest: string): string {
  const head = typeof step === 'number' ? `[${step}]` : step;
  return rest === '' || rest.startsWith('[') ? head + rest : `${head}.${rest}`;
}

/** For a catch block: adds the step to a fault and leaves other errors, such as a getter's, as they are. */
export function under(step: string | number, error: unknown): unknown {
  return error instanceof ValueFault ? error.under(step) : error;
}

export function mismatch(expected: string, value: unknown): ValueFault {
  if (value === undefined) return new ValueFault('ERR_MISSING_FIELD', `missing: expected ${expected}`);
  const start = `expected ${expected}, got `;
  return new ValueFault('ERR_INVALID_VALUE', start + describeValue(value), start + describeKind(value));
}

export function tooDeep(maxDepth: number): ValueFault {
  return new ValueFault('ERR_TOO_DEEP', `nested deeper than maxDepth (${maxDepth}), or circular`);
}

export function tooManyValues(maxValues: number): ValueFault {
  return new ValueFault('ERR_TOO_LARGE', `more fields and elements than maxValues (${maxValues})`);
}

/** Whether unpack gives this integer type as a `bigint`, options aside. */
export function isBigInteger(type: TypeModel): boolean {
  return type.kind === 'long' || type.kind === 'ulong' || type.kind === 'int128' || type.kind === 'bits';
}

/** Checks a value of any integer type. */
export function checkInteger(type: TypeModel, value: unknown): number | bigint {
  const big = isBigInteger(type);
  if (!(typeof value === 'number' && Number.isInteger(value)) && !(big && typeof value === 'bigint')) {
    throw mismatch(`an integer (${typeName(type)})`, value);
  }
  if (big && typeof value === 'number' && !Number.isSafeInteger(value)) {
    throw quoting('ERR_UNSAFE_INTEGER', value, (it) => `${it} is past 2^53 and may have been rounded; pass a bigint`);
  }
  const [min, max] = integerRange(type) as readonly [bigint, bigint];
  if (value < min || value > max) {
    throw quoting('ERR_OUT_OF_RANGE', value, (it) => `${it} does not fit ${typeName(type)} (${min} to ${max})`);
  }
  return value;
}

export function checkDouble(value: unknown): number {
  if (typeof value !== 'number') throw mismatch('a number', value);
  return value;
}

export function checkBool(value: unknown): boolean {
  if (typeof value !== 'boolean') throw mismatch('a boolean', value);
  return value;
}

export function checkString(value: unknown): string {
  if (typeof value !== 'string') throw mismatch('a string', value);
  return value;
}

const typedArrayTag = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(Uint8Array.prototype), Symbol.toStringTag)
  ?.get as (this: unknown) => string | undefined;

/** True for a real Uint8Array or Buffer, from any realm. */
export function isBytes(value: unknown): value is Uint8Array {
  return typedArrayTag.call(value) === 'Uint8Array';
}

export function checkBytes(value: unknown): Uint8Array {
  if (!isBytes(value)) throw mismatch('a Uint8Array', value);
  return value;
}

export function checkVoid(value: unknown): void {
  if (value !== null && value !== undefined) throw mismatch('null', value);
}

/** True for an array or a typed array. */
export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || typedArrayTag.call(value) !== undefined;
}

export function checkList(value: unknown): ArrayLike<unknown> {
  if (!isList(value)) throw mismatch('an array', value);
  return value;
}

/** The objects that keep their content elsewhere than in properties, and would pack as an empty record. */
const CONTAINERS = [
  { name: 'a promise; is an await missing?', Class: Promise, is: types.isPromise },
  { name: 'a Map', Class: Map, is: types.isMap },
  { name: 'a Set', Class: Set, is: types.isSet },
  { name: 'a Date', Class: Date, is: types.isDate },
  { name: 'an ArrayBuffer', Class: ArrayBuffer, is: types.isArrayBuffer },
];

function containerName(value: object): string | undefined {
  // `instanceof` is much quicker, but blind to another realm's objects, such as those that Node gives under Jest.
  const isForeign = !(value instanceof Object) && (value as object).constructor !== undefined;
  for (const { name, Class, is } of CONTAINERS) if (isForeign ? is(value) : value instanceof Class) return name;
  return undefined;
}

/** Whether an object's properties can be a record's fields. */
export function holdsFields(value: object): boolean {
  return value.constructor === Object || (!isList(value) && containerName(value) === undefined);
}

export function checkObject(type: TypeModel, value: unknown): Record<string, unknown> {
  const isObject = typeof value === 'object' && value !== null;
  if (!isObject || !holdsFields(value)) {
    const [expected, got] = [`an object (${typeName(type)})`, isObject && containerName(value)];
    throw got ? new ValueFault('ERR_INVALID_VALUE', `expected ${expected}, got ${got}`) : mismatch(expected, value);
  }
  return value as Record<string, unknown>;
}

/** True for names such as `constructor`, which every object seems to have. */
export function isInheritedName(name: string): boolean {
  return name in Object.prototype;
}

/** A field's value, or undefined where it is left out. Null leaves out an optional field that is not void. */
export function readField(field: Field, holder: Record<string, unknown>): unknown {
  if (isInheritedName(field.name) && !Object.hasOwn(holder, field.name)) return undefined;
  const value = holder[field.name];
  return value === null && field.optional && field.type.kind !== 'void' ? undefined : value;
}

/** What pack takes in place of a field that is left out, if anything. */
export function absentInput({ type, default: preset }: Field): unknown {
  if (type.kind !== 'array') return preset;
  return isMap(type) ? new Map() : [];
}

function listNames(named: readonly { name: string }[]): string {
  const names = named.slice(0, 12).map(({ name }) => name);
  return names.join(', ') + (named.length > names.length ? ', ...' : '');
}

function notAMember(value: unknown, owner: string, members: readonly { name: string }[]): ValueFault {
  return quoting('ERR_UNKNOWN_MEMBER', value, (it) => `${it} is not a member of ${owner} (${listNames(members)})`);
}

/** The values of an enum, by name and by alias. */
export function enumValues(type: EnumType): Map<unknown, number> {
  return new Map(
    type.members.flatMap(({ name, aliases = [], value }) => [name, ...aliases].map((key) => [key, value])),
  );
}

/** Makes the check that gives an enum's numeric value. */
export function enumChecker(type: EnumType): (value: unknown) => number {
  const values = enumValues(type);
  return (value) => {
    if (typeof value === 'number') return checkInteger({ kind: 'int' }, value) as number;
    if (typeof value !== 'string') throw mismatch(`a member of ${type.name}`, value);
    const known = values.get(value);
    if (known !== undefined) return known;
    throw notAMember(value, type.name, type.members);
  };
}

/** Makes the check that gives the index of the member that a union value holds. */
export function memberChecker(type: UnionType): (value: Record<string, unknown>) => number {
  const indexes = new Map(type.fields.map(({ name }, index) => [name, index]));
  return (value) => {
    const keys = Object.keys(value).filter((key) => value[key] !== undefined);
    if (keys.length !== 1) {
      const reason = `expected exactly one member of ${type.name} (${listNames(type.fields)}), got ${keys.length}`;
      throw new ValueFault('ERR_INVALID_VALUE', reason);
    }
    const index = indexes.get(keys[0]);
    if (index !== undefined) return index;
    throw notAMember(keys[0], type.name, type.fields);
  };
}

/** Makes the check that gives the class that a value's `_class` names. */
export function classChecker(type: ClassType): (value: Record<string, unknown>) => ClassType {
  const classes = concreteClasses(type);
  const byName = new Map<unknown, ClassType>(classes.map((member) => [member.name, member]));
  return ({ _class: name }) => {
    const found = byName.get(name === undefined ? type.name : name);
    if (found) return found;
    const problem = (it: string): string =>
      name === undefined
        ? `${type.name} is abstract, so _class is needed`
        : `_class ${it} is not a concrete class of ${type.name}`;
    throw quoting('ERR_UNKNOWN_CLASS', name, (it) => `${problem(it)} (${listNames(classes)})`);
  };
}

/** Makes the test for whether a valid value packs as the same bytes as a field's default. */
export function defaultMatcher(type: TypeModel, preset: DefaultValue): (value: unknown) => boolean {
  if (isBytes(preset)) return (value) => Buffer.compare(value as Uint8Array, preset) === 0;
  if (type.kind === 'double') return (value) => Object.is(value, preset);
  if (type.kind === 'float') return (value) => Object.is(Math.fround(value as number), preset);
  if (type.kind === 'enum') {
    const numberOf = enumChecker(type);
    return (value) => numberOf(value) === numberOf(preset);
  }
  return typeof preset === 'bigint' ? (value) => BigInt(value as number) === preset : (value) => value === preset;
}
