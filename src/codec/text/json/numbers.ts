// Numbers in IOP JSON. Short decimal ones take a path that allocates nothing.
import { evaluateExpression } from '../../../schema/literals/expression.js';
import { mismatch, quoting } from '../../value-checks.js';
import { finiteDouble } from '../decimals.js';
import { enumMember } from '../reader.js';
import type { Slot } from '../shape.js';
import { Char, type Scanner } from './scanner.js';

/** Up to this many digits, an integer and a power of ten are exact doubles, so their quotient is correctly rounded. */
const EXACT_DIGITS = 15;
const POWERS_OF_TEN = Array.from({ length: EXACT_DIGITS + 1 }, (_, exponent) => Number(`1e${exponent}`));
const BOOLEANS = new Map(Object.entries({ true: 1n, yes: 1n, false: 0n, no: 0n }));
const FRACTION = /[+-]?(?:(?:\d+\.\d*|\.\d+)(?:[eE][+-]?\d+)?|\d+[eE][+-]?\d+)/y;
const WHOLE = /-?[1-9]\d*/y;
const DIGIT_GROUPS = /\+?\d{1,20}(?:[-/]\d{1,20}){1,8}/y;
/** Groups of digits that are valid expressions, but that nobody means as a subtraction or a division. */
const LOOKALIKES = [
  /(?<!\d)0\d/, // 2026-03-04, 03/04
  /^(?:19|20)\d\d(?:([-/])\d\d?\1\d\d?|[-/]1[0-2])$/, // 2026/3/4, 2026-12
  /^\d\d?([-/])\d\d?\1(?:\d\d){1,2}$/, // 4/3/2026, 4-3-26
  /^\d\d?[-/](?:19|20)\d\d$/, // 12/2026
  /^\+?(?:\d+-)*\d{3}-(?:\d\d-)?\d{4}$/, // 555-123-4567
  /^\+?\d+(?:-\d{3,4}){2,}$/, // 1-800-555
];

/** Reads a short decimal number that stands alone. Otherwise gives NaN and leaves the scanner where it was. */
export function shortDecimal(scanner: Scanner, allowsFraction: boolean): number {
  const { text, position: start } = scanner;
  const negative = text.charCodeAt(start) === Char.Minus;
  const first = negative ? start + 1 : start;
  let point = -1;
  let digits = 0;
  let end = first;
  for (; end < text.length; end++) {
    const code = text.charCodeAt(end);
    if (code >= Char.Zero && code <= Char.Nine) digits = digits * 10 + (code - Char.Zero);
    else if (code === Char.Dot && allowsFraction && point < 0) point = end;
    else break;
  }
  const count = point < 0 ? end - first : end - first - 1;
  const isOctal = point < 0 && count > 1 && text.charCodeAt(first) === Char.Zero;
  scanner.position = end;
  if (count === 0 || count > EXACT_DIGITS || isOctal || !scanner.endsValue()) {
    scanner.position = start;
    return Number.NaN;
  }
  const magnitude = point < 0 ? digits : digits / POWERS_OF_TEN[end - point - 1];
  if (!negative) return magnitude;
  return allowsFraction ? -magnitude : 0 - magnitude;
}

/** Reads an integer in any form. The caller checks its range. */
export function integerAt(scanner: Scanner, expected: string): number | bigint {
  const short = shortDecimal(scanner, false);
  if (!Number.isNaN(short)) return short;
  if (!scanner.atString()) return expression(scanner, expected, () => BOOLEANS.get(scanner.word() ?? ''));
  const text = scanner.string();
  const value = BOOLEANS.get(text) ?? quotedInteger(text);
  if (value === undefined) throw mismatch(expected, text);
  return value;
}

/** Reads an enum's number: a quoted name, an integer, or an expression over these. */
export function enumAt(scanner: Scanner, slot: Slot): number | bigint {
  const start = scanner.position;
  const known = scanner.atString() ? slot.enumeration.find(scanner.string()) : undefined;
  if (known !== undefined && scanner.endsValue()) return known;
  scanner.position = start;
  return expression(scanner, `a quoted member of ${slot.enumeration.type.name}`, () => {
    if (!scanner.atString()) return undefined;
    const text = scanner.string();
    const number = quotedInteger(text);
    if (number === undefined) return BigInt(enumMember(slot, text));
    // The reference writes a negative value that has no name as 2^64 plus that value.
    return number < 2n ** 64n ? BigInt.asIntN(64, number) : number;
  });
}

export function doubleAt(scanner: Scanner): number {
  const short = shortDecimal(scanner, true);
  if (!Number.isNaN(short)) return short;
  if (scanner.atString()) return quotedDouble(scanner.string());
  const start = scanner.position;
  const fraction = scanner.match(FRACTION);
  if (fraction !== undefined) return finiteDouble(fraction);
  const whole = scanner.match(WHOLE);
  if (whole !== undefined && scanner.endsValue()) return finiteDouble(whole);
  scanner.position = start;
  return Number(expression(scanner, 'a number', () => undefined));
}

function quotedDouble(text: string): number {
  if (/^[+-]?nan$/i.test(text)) return Number.NaN;
  if (/^[+-]?inf(inity)?$/i.test(text)) return text[0] === '-' ? -Infinity : Infinity;
  if (/^([+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|0x[\da-f]+)$/i.test(text)) return finiteDouble(text);
  throw mismatch('a number', text);
}

function quotedInteger(text: string): bigint | undefined {
  const [, sign, digits] = /^([+-]?)(0[xX][\da-fA-F]{1,60}|\d{1,61})$/.exec(text) ?? [];
  if (digits === undefined) return undefined;
  // Either reading would be wrong for someone, unless both give the same value.
  if (/^0\d+$/.test(digits) && Number(digits) > 7) {
    const problem =
      "has a leading zero, which is octal to IOP and padding to others; drop it, or use the dialect 'standard'";
    throw quoting('ERR_INVALID_VALUE', text, (it) => `${it} ${problem}`);
  }
  return sign === '-' ? -BigInt(digits) : BigInt(digits);
}

function refuseLookalike(scanner: Scanner, expected: string): void {
  const start = scanner.position;
  const groups = scanner.match(DIGIT_GROUPS);
  scanner.position = start;
  if (groups === undefined || !LOOKALIKES.some((pattern) => pattern.test(groups))) return;
  const problem = 'which looks like a date or a phone number; for arithmetic, put spaces around the operators';
  throw quoting('ERR_INVALID_VALUE', groups, (it) => `expected ${expected}, got ${it}, ${problem}`);
}

/** `readName` reads, at the scanner's position, an operand that is no number. */
function expression(scanner: Scanner, expected: string, readName: () => bigint | undefined): bigint {
  refuseLookalike(scanner, expected);
  const { value, end } = evaluateExpression(scanner.text, scanner.position, {
    leadingMinusBinds: true,
    skipBlanks: (position) => scanner.skipBlanks(position),
    readName(position) {
      scanner.position = position;
      const named = readName();
      if (named !== undefined) return { value: named, end: scanner.position };
      scanner.position = position;
      throw scanner.mismatch(expected);
    },
    fail(position, reason) {
      throw scanner.fault(reason.includes('overflow') ? 'ERR_OUT_OF_RANGE' : 'ERR_INVALID_VALUE', reason, position);
    },
  });
  scanner.position = end;
  return value;
}
