// Numbers in a text that is known to be standard JSON.
import { mismatch, quoting } from '../../value-checks.js';
import { finiteDouble, quotedDecimal, standardQuotedDouble, wholeNumber } from '../decimals.js';
import { enumMember } from '../reader.js';
import type { Slot } from '../shape.js';
import { shortDecimal } from './numbers.js';
import type { Scanner } from './scanner.js';
import { NUMBER } from './standard-grammar.js';

/** The caller checks the range. */
export function standardIntegerAt(scanner: Scanner, expected: string): number | bigint {
  const short = shortDecimal(scanner, false);
  if (!Number.isNaN(short)) return short;
  const isQuoted = scanner.atString();
  const text = isQuoted ? scanner.string() : numberText(scanner, expected);
  const value = isQuoted ? quotedDecimal(text) : wholeNumber(text);
  if (value !== undefined) return value;
  if (isQuoted) throw mismatch(expected, text);
  throw quoting('ERR_INVALID_VALUE', text, (it) => `expected ${expected}, got the fraction ${it}`);
}

export function standardEnumAt(scanner: Scanner, slot: Slot): number | bigint {
  if (!scanner.atString()) return standardIntegerAt(scanner, `a quoted member of ${slot.enumeration.type.name}`);
  const text = scanner.string();
  return slot.enumeration.find(text) ?? quotedDecimal(text) ?? enumMember(slot, text);
}

export function standardDoubleAt(scanner: Scanner): number {
  const short = shortDecimal(scanner, true);
  if (!Number.isNaN(short)) return short;
  if (!scanner.atString()) return finiteDouble(numberText(scanner, 'a number'));
  const text = scanner.string();
  const value = standardQuotedDouble(text);
  if (value === undefined) throw mismatch('a number', text);
  return value;
}

function numberText(scanner: Scanner, expected: string): string {
  const text = scanner.match(NUMBER);
  if (text === undefined) throw scanner.mismatch(expected);
  return text;
}
