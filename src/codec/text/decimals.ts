// Decimal numbers, as JSON and YAML both write them.
import { quoting } from '../value-checks.js';

export const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;
/** No integer type has as many digits, and BigInt is slow on millions. */
const MAX_DIGITS = 40;

export function finiteDouble(digits: string): number {
  const value = Number(digits);
  if (Number.isFinite(value)) return value;
  throw quoting('ERR_OUT_OF_RANGE', digits, (it) => `${it} does not fit a double`);
}

/** The exact value of a number such as `12000.0` or `1e3`. Undefined if it is no number, or not whole. */
export function wholeNumber(text: string): bigint | undefined {
  const [, sign, whole, fraction = '', exponent = '0'] = DECIMAL.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const digits = (whole + fraction).replace(/^0+/, '');
  if (digits === '') return 0n;
  const length = digits.length + Number(exponent) - fraction.length;
  if (length > MAX_DIGITS) throw quoting('ERR_OUT_OF_RANGE', text, (it) => `${it} fits no integer type`);
  if (length <= 0 || /[1-9]/.test(digits.slice(length))) return undefined;
  return BigInt(sign + digits.slice(0, length).padEnd(length, '0'));
}

/** Digits alone: in quotes, `1.000` may as well be a thousand. */
export function quotedDecimal(text: string): bigint | undefined {
  return /^[+-]?\d+$/.test(text) ? wholeNumber(text) : undefined;
}

/** A decimal, or one of the three words for what JSON has no number for. */
export function standardQuotedDouble(text: string): number | undefined {
  if (DECIMAL.test(text)) return finiteDouble(text);
  return /^(?:NaN|-?Infinity)$/.test(text) ? Number(text) : undefined;
}
