// Constant integer expressions, as .iop files and IOP JSON both write them.
import { type FailAt, readQuoted } from './quoted.js';

export interface Evaluated {
  readonly value: bigint;
  /** The offset past the last character that was used. */
  readonly end: number;
}

/** What differs between the languages that hold expressions. */
export interface ExpressionSyntax {
  /** The first offset from `position` on that is neither white space nor a comment. */
  skipBlanks(position: number): number;
  /** Reads an operand that is no number, character or parenthesis. Undefined if there is none at `position`. */
  readName(position: number): Evaluated | undefined;
  readonly fail: FailAt;
  /** In JSON, a minus sign at the very start belongs to its number: `-2**2` is 4. */
  readonly leadingMinusBinds?: boolean;
}

/** What the operators of an expression do. */
export interface Arithmetic<Value> {
  of(integer: bigint): Value;
  unary(operator: '-' | '~', value: Value): Value;
  /** A string is the reason for refusing. */
  binary(operator: string, left: Value, right: Value): Value | string;
  /** Whether the minus sign at `position` belongs to the number after it. */
  minusBinds(position: number): boolean;
}

const MAX_BITS = 128n;
const MAX_MAGNITUDE = 1n << MAX_BITS;
const MAX_DIGITS = 64;
const MAX_NESTING = 100;
const TOO_LARGE = `integer overflow: the value needs more than ${MAX_BITS} bits`;

const UNITS = new Map(
  Object.entries({ K: 2 ** 10, M: 2 ** 20, G: 2 ** 30, T: 2 ** 40, s: 1, m: 60, h: 3600, d: 86400, w: 604800 }),
);
const UNARY = 6;
const PRECEDENCE = new Map(
  Object.entries({ '|': 1, '^': 1, '&': 2, '<<': 3, '>>': 3, '+': 4, '-': 4, '*': 5, '/': 5, '%': 5, '**': 7 }),
);
const INTEGER = /(0[xX][0-9a-fA-F]+|[0-9]+)([\w.]*)/y;

/**
 * Evaluates the longest expression that starts at `position`. Arithmetic is exact and never wraps. The caller checks
 * the range and what follows.
 */
export function evaluateExpression(text: string, position: number, syntax: ExpressionSyntax): Evaluated {
  const start = syntax.leadingMinusBinds ? syntax.skipBlanks(position) : -1;
  const exact: Arithmetic<bigint> = {
    of: (integer) => integer,
    unary: (operator, value) => (operator === '-' ? -value : ~value),
    binary: exactResult,
    minusBinds: (at) => at === start && /\d/.test(text.charAt(at + 1)),
  };
  return new Evaluator(text, position, syntax, exact).evaluate();
}

/** Reads the unsigned decimal, hexadecimal or octal integer at `position`, with its unit. */
export function readInteger(text: string, position: number, fail: FailAt): Evaluated | undefined {
  INTEGER.lastIndex = position;
  const [whole, digits, suffix] = INTEGER.exec(text) ?? [];
  if (whole === undefined) return undefined;
  if (/^(\.|[eE](\d|$))/.test(suffix)) fail(position, 'expected an integer, got a fraction or an exponent');
  const unit = suffix === '' ? 1 : UNITS.get(suffix);
  if (unit === undefined) fail(position + digits.length, `unknown unit; the units are ${[...UNITS.keys()].join(' ')}`);
  if (digits.length > MAX_DIGITS) fail(position, TOO_LARGE);
  const isOctal = /^0\d/.test(digits);
  if (isOctal && /[89]/.test(digits)) fail(position, 'a number with a leading 0 is octal, and cannot hold 8 or 9');
  return { value: BigInt(isOctal ? `0o${digits}` : digits) * BigInt(unit), end: position + whole.length };
}

/** Reads `c'A'` or `c"\n"` as the character's code. */
function readCharacter(text: string, position: number, fail: FailAt): Evaluated | undefined {
  if (!text.startsWith('c"', position) && !text.startsWith("c'", position)) return undefined;
  const { bytes, end } = readQuoted(text, position + 1, fail);
  const code = bytes.length === 1 ? bytes[0] : bytes.toString().codePointAt(0);
  if (code === undefined || (bytes.length > 1 && !bytes.equals(Buffer.from(String.fromCodePoint(code))))) {
    fail(position, 'a character constant holds exactly one character');
  }
  return { value: BigInt(code), end };
}

export class Evaluator<Value> {
  constructor(
    private readonly text: string,
    private end: number,
    private readonly syntax: ExpressionSyntax,
    private readonly arithmetic: Arithmetic<Value>,
  ) {}

  evaluate(): { value: Value; end: number } {
    return { value: this.operations(0, 0), end: this.end };
  }

  /** An operand and every following operation that binds tighter than `floor`. */
  private operations(floor: number, depth: number): Value {
    let value = this.operand(depth);
    for (;;) {
      const at = this.syntax.skipBlanks(this.end);
      const pair = this.text.slice(at, at + 2);
      const operator = PRECEDENCE.has(pair) ? pair : pair.charAt(0);
      const precedence = PRECEDENCE.get(operator) ?? 0;
      if (precedence <= floor) return value;
      this.end = at + operator.length;
      const right = this.operations(operator === '**' ? UNARY : precedence, depth + 1);
      const result = this.arithmetic.binary(operator, value, right);
      if (typeof result === 'string') this.syntax.fail(at, result);
      value = result;
    }
  }

  private operand(depth: number): Value {
    const at = this.syntax.skipBlanks(this.end);
    if (depth > MAX_NESTING) this.syntax.fail(at, `the expression nests deeper than ${MAX_NESTING} levels`);
    const first = this.text[at];
    this.end = at + 1;
    if (first === '(') return this.parenthesized(depth);
    const { arithmetic } = this;
    if (first === '-' && arithmetic.minusBinds(at)) return arithmetic.of(-this.atom(at + 1));
    if (first === '-' || first === '~') return arithmetic.unary(first, this.operations(UNARY, depth + 1));
    return first === '+' ? this.operations(UNARY, depth + 1) : arithmetic.of(this.atom(at));
  }

  private parenthesized(depth: number): Value {
    const value = this.operations(0, depth + 1);
    const at = this.syntax.skipBlanks(this.end);
    if (this.text[at] !== ')') this.syntax.fail(at, "expected ')'");
    this.end = at + 1;
    return value;
  }

  private atom(at: number): bigint {
    const { text, syntax } = this;
    const atom = readInteger(text, at, syntax.fail) ?? readCharacter(text, at, syntax.fail) ?? syntax.readName(at);
    if (!atom) return syntax.fail(at, 'expected an integer');
    this.end = atom.end;
    return atom.value;
  }
}

function exactResult(operator: string, left: bigint, right: bigint): bigint | string {
  const result = refusal(operator, left, right) ?? applyOperator(operator, left, right);
  return typeof result !== 'string' && (result > MAX_MAGNITUDE || result < -MAX_MAGNITUDE) ? TOO_LARGE : result;
}

/** Refuses what has no value, and what would take long to compute only to be too large. */
function refusal(operator: string, left: bigint, right: bigint): string | undefined {
  if (operator === '/' || operator === '%') return right === 0n ? 'division by zero' : undefined;
  if (operator !== '**' && operator !== '<<' && operator !== '>>') return undefined;
  if (right < 0n) return `the right side of ${operator} cannot be negative`;
  const grows = operator === '**' ? left * left > 1n : operator === '<<' && left !== 0n;
  return grows && right > MAX_BITS ? TOO_LARGE : undefined;
}

export function applyOperator(operator: string, left: bigint, right: bigint): bigint {
  switch (operator) {
    case '|':
      return left | right;
    case '^':
      return left ^ right;
    case '&':
      return left & right;
    case '<<':
      return left << right;
    case '>>':
      return left >> right;
    case '+':
      return left + right;
    case '-':
      return left - right;
    case '*':
      return left * right;
    case '/':
      return left / right;
    case '%':
      return left % right;
    default:
      // Only -1, 0 and 1 get here with a large exponent, and for them its parity is enough.
      return left ** (right > MAX_BITS ? 2n + (right % 2n) : right);
  }
}
