// What the short path takes, in every format and both directions. All else is left to C++.
import { valueViolation } from '../../../schema/constraints.js';
import {
  type ArrayType,
  allFields,
  type Constraints,
  type EnumType,
  integerRange,
  isMap,
  type TypeModel,
} from '../../../schema/model.js';
import { TYPED_ARRAYS } from '../../codec.js';
import { slotWords } from '../layout.js';

/** The largest message. At about this size, C++ wins back what the crossing costs. */
export const SHORT_BYTES = 256;

/** The largest message to pack if its type holds classes, which make the way through the tape slower. */
export const SHORT_PACK_BYTES = 2048;

/** The longest string. */
export const SHORT_TEXT = 64;

/** A string of this length costs the short path what it costs C++. */
export const EVEN_TEXT = 7;

/** What the crossing costs in each direction, counted in characters. */
export const CROSSING = { pack: 16, unpack: 32 };

/** The most fields in a record. V8 does not optimise the function of a much wider one. */
export const SHORT_FIELDS = 100;

/** Whether the short path knows this type under these rules. What the type holds is asked in its turn. */
export function isOrdinary(type: TypeModel, { patterns, allow, disallow }: Constraints): boolean {
  if (type.kind === 'bytes' || type.kind === 'float' || isMap(type) || slotWords(type) > 2) return false;
  if (type.kind === 'union' && (allow || disallow)) return false;
  return 'fields' in type ? allFields(type).length <= SHORT_FIELDS : !patterns?.length;
}

/** What a message may still spend. Packing and unpacking each have one, since a getter may unpack. */
export interface Budget {
  /** What is left of `maxValues`. */
  values: number;
  /**
   * How far the short path is ahead of C++, which has vector instructions for runs. It gains one for each field, and
   * loses one for each number in a list and each character past `EVEN_TEXT`. Below 0, it gives up.
   */
  lead: number;
}

/** The statements that fill `budget` for a message. They also bound the work on values that take no bytes. */
export function refill(budget: string, maxValues: number, lead: number): string {
  return `${budget}.values = ${Math.min(maxValues, 2 * SHORT_PACK_BYTES)}; ${budget}.lead = ${lead};`;
}

/** The tests that charge a list's `count` to `budget`, and hold it to its rules. */
export function listTests({ element }: ArrayType, { minOccurs, maxOccurs }: Constraints, budget: string): string[] {
  const run = element.kind in TYPED_ARRAYS || element.kind === 'bool' ? [`(${budget}.lead -= count) >= 0`] : [];
  return [
    `count <= ${SHORT_BYTES}`,
    `(${budget}.values -= count) >= 0`,
    ...run,
    ...bounds('count', minOccurs, maxOccurs),
  ];
}

export function isUnsigned(type: TypeModel): boolean {
  return integerRange(type)?.[0] === 0n;
}

type Bound = number | bigint | undefined;

function bounds(subject: string, min: Bound, max: Bound): string[] {
  const code = (bound: Bound): string =>
    typeof bound === 'bigint' && !Number.isSafeInteger(Number(bound)) ? `${bound}n` : `${Number(bound)}`;
  return [
    ...(min === undefined ? [] : [`${subject} >= ${code(min)}`]),
    ...(max === undefined ? [] : [`${subject} <= ${code(max)}`]),
  ];
}

/** The tests of a number `x` against its rules, and against its type's range where that is not of 32 or 64 bits. */
export function numberTests(type: TypeModel, { min, max, nonZero }: Constraints): string[] {
  const isNarrow = ['byte', 'ubyte', 'short', 'ushort', 'bits'].includes(type.kind);
  const [least, most] = (isNarrow && integerRange(type)) || [];
  return [...bounds('x', least, most), ...bounds('x', min, max), ...(nonZero ? ['(x > 0 || x < 0)'] : [])];
}

/** The tests of an ASCII string `x`. */
export function textTests({ minLength, maxLength }: Constraints): string[] {
  return bounds('x.length', minLength, maxLength);
}

/** Whether an enum may have this value, which is a member's. */
export function isAllowed(type: EnumType, rules: Constraints, value: number): boolean {
  return !valueViolation(type, rules, value) && !valueViolation({ kind: 'int' }, rules, value);
}
