// Which constraints go with which types, and how they add up.
import { enumIndex } from '../enum-index.js';
import {
  type Constraints,
  elementType,
  type Field,
  integerRange,
  isReal,
  type TypeModel,
  typeName,
  type UnionType,
} from '../model.js';
import { didYouMean } from '../suggest.js';
import type { FieldsOf } from './fields.js';
import type { Fail } from './members.js';
import { compilePattern } from './pattern.js';

/** The constraints that `t.field` takes. On a list, all but `minOccurs` and `maxOccurs` apply to each element. */
export interface ConstraintArguments {
  /** The least number allowed. */
  min: number | bigint;
  /** The greatest number allowed. */
  max: number | bigint;
  /** Refuses the number zero. */
  nonZero: boolean;
  /** The fewest bytes in a string or bytes. A string counts as UTF-8. */
  minLength: number;
  /** The most bytes in a string or bytes. A string counts as UTF-8. */
  maxLength: number;
  /** The exact number of bytes in a string or bytes. */
  length: number;
  /** Refuses an empty string or empty bytes. */
  nonEmpty: boolean;
  /** The bytes that a string or bytes may hold, as `[set]*` or `[^set]*`. Of a list of patterns, all must hold. */
  pattern: string | readonly string[];
  /** The fewest elements in a list. */
  minOccurs: number;
  /** The most elements in a list. */
  maxOccurs: number;
  /** The only union members or enum values that are allowed, by name. */
  allow: readonly string[];
  /** The union members or enum values that are refused, by name. */
  disallow: readonly string[];
}

export type ConstraintName = keyof ConstraintArguments;

interface Subject {
  readonly description: string;
  includes(type: TypeModel): boolean;
}

const subject = (description: string, ...kinds: string[]): Subject => ({
  description,
  includes: (type) => kinds.includes(elementType(type).kind),
});
const NUMBERS: Subject = {
  description: 'numbers',
  includes: (type) => isReal(elementType(type)) || integerRange(elementType(type)) !== undefined,
};
const LISTS: Subject = { description: 'repeated fields', includes: (type) => type.kind === 'array' };
const CONTENT = subject('string, xml and bytes', 'string', 'xml', 'bytes');
const CHOICES = subject('unions and enums', 'union', 'enum');

const MAX_PATTERNS = 64;

type Maker<Argument> = (argument: Argument, element: TypeModel, fail: Fail) => Constraints;

const CONSTRAINTS: { [Name in ConstraintName]: [Subject, Maker<ConstraintArguments[Name]>] } = {
  min: [NUMBERS, (value, element, fail) => ({ min: bound(value, element, fail) })],
  max: [NUMBERS, (value, element, fail) => ({ max: bound(value, element, fail) })],
  nonZero: [NUMBERS, (nonZero) => (nonZero ? { nonZero } : {})],
  minLength: [CONTENT, (minLength) => ({ minLength })],
  maxLength: [CONTENT, (maxLength) => ({ maxLength })],
  length: [CONTENT, (length) => ({ minLength: length, maxLength: length })],
  nonEmpty: [CONTENT, (nonEmpty) => (nonEmpty ? { minLength: 1 } : {})],
  pattern: [CONTENT, (sources, _, fail) => ({ patterns: [sources].flat().map((one) => compilePattern(one, fail)) })],
  minOccurs: [LISTS, (minOccurs) => ({ minOccurs })],
  maxOccurs: [LISTS, (maxOccurs) => ({ maxOccurs })],
  allow: [CHOICES, (allow) => ({ allow })],
  disallow: [CHOICES, (disallow) => ({ disallow })],
};

/** The greatest length or number of elements that a constraint can name. */
export const MAX_COUNT = 2 ** 31 - 1;

export function isConstraintName(name: string): name is ConstraintName {
  return Object.hasOwn(CONSTRAINTS, name);
}

/** The constraints of a field or typedef with one more. The tighter bound wins; lists and patterns add up. */
export function addConstraint<Name extends ConstraintName>(
  { type, constraints }: Pick<Field, 'type' | 'constraints'>,
  name: Name,
  argument: ConstraintArguments[Name],
  fail: Fail,
): Constraints {
  const [{ description, includes }, make] = CONSTRAINTS[name];
  if (!includes(type)) fail(`@${name} applies to ${description}, not to ${typeName(type)}`);
  const merged = merge(constraints, make(argument, elementType(type), fail));
  if (merged.allow && merged.disallow) fail('@allow and @disallow cannot be used together');
  if ((merged.patterns?.length ?? 0) > MAX_PATTERNS) fail(`a field can have at most ${MAX_PATTERNS} patterns`);
  for (const [low, high] of [
    ['min', 'max'],
    ['minLength', 'maxLength'],
    ['minOccurs', 'maxOccurs'],
  ] as const) {
    if ((merged[low] ?? -Infinity) > (merged[high] ?? Infinity)) {
      fail(`no value can meet both @${low}(${merged[low]}) and @${high}(${merged[high]})`);
    }
  }
  return merged;
}

function bound(value: number | bigint, type: TypeModel, fail: Fail): number | bigint {
  const range = integerRange(type);
  // A value is rounded before it is checked, so 0.1 must meet a bound of 0.1.
  if (!range) return type.kind === 'float' ? Math.fround(Number(value)) : Number(value);
  if (typeof value === 'number' && !Number.isSafeInteger(value))
    fail(`a bound of ${typeName(type)} must be an integer, got ${value}`);
  if (value < range[0] || value > range[1])
    fail(`${value} is outside the range of ${typeName(type)}, ${range.join(' to ')}`);
  return BigInt(value);
}

function merge(base: Constraints, added: Constraints): Constraints {
  const merged: Record<string, unknown> = { ...base };
  for (const [key, value] of Object.entries(added)) {
    const old = merged[key] as typeof value;
    if (Array.isArray(value)) merged[key] = [...new Set([...(old ?? []), ...value])];
    else if (old === undefined || (key.startsWith('min') ? value > old : value < old)) merged[key] = value;
  }
  return merged;
}

const memberNames = new WeakMap<UnionType, ReadonlySet<string>>();

/** Checks the names of an @allow or @disallow. It is a step of its own, as the union may not be complete before. */
export function checkChoices(type: TypeModel, names: readonly string[], fieldsOf: FieldsOf, fail: Fail): void {
  const element = elementType(type);
  if (element.kind === 'union' && !memberNames.has(element)) {
    memberNames.set(element, new Set(fieldsOf(element).map(({ name }) => name)));
  }
  const known = element.kind === 'enum' ? enumIndex(element).numberOf : memberNames.get(element as UnionType);
  for (const name of names) {
    if (!known?.has(name)) fail(`${typeName(element)} has no member '${name}'${didYouMean(name, known?.keys() ?? [])}`);
  }
}
