// How IOP's C compiler computes: in 64 bits that wrap, with a mark on each value that it believes to be negative.
import { applyOperator, Evaluator, type ExpressionSyntax } from '../literals/expression.js';

export interface Word {
  /** From 0 to 2^64 - 1. */
  readonly bits: bigint;
  readonly isSigned: boolean;
}

const SIGNED_NUMBER = /-(?:[1-9]|0x)/y;

/** Undefined where C refuses the expression, or its result depends on the processor. */
export function evaluateAsC(text: string, position: number, syntax: ExpressionSyntax): Word | undefined {
  return new Evaluator<Word | undefined>(text, position, syntax, {
    of: (integer) => unlessOverflowing(integer, integer < 0n),
    unary: (operator, value) =>
      value && (operator === '-' ? word(-value.bits, !value.isSigned) : word(~value.bits, false)),
    binary: (operator, left, right) => left && right && operate(operator, left, right),
    minusBinds(at) {
      SIGNED_NUMBER.lastIndex = at;
      return SIGNED_NUMBER.test(text);
    },
  }).evaluate().value;
}

export function asSigned({ bits }: Word): bigint {
  return BigInt.asIntN(64, bits);
}

function word(value: bigint, isSigned: boolean): Word {
  return { bits: BigInt.asUintN(64, value), isSigned };
}

function operate(operator: string, left: Word, right: Word): Word | undefined {
  const hasSign = left.isSigned || right.isSigned;
  const [first, second] = hasSign ? [asSigned(left), asSigned(right)] : [left.bits, right.bits];
  switch (operator) {
    case '+':
      return unlessOverflowing(first + second, hasSign);
    case '-': {
      // Between two negative numbers, C has the mark the wrong way round.
      const isSigned = left.isSigned ? !right.isSigned || first > second : !right.isSigned && first < second;
      return word(first - second, isSigned);
    }
    case '*':
    case '/':
    case '%':
      if (operator !== '*' && second === 0n) return undefined;
      return word(applyOperator(operator, first, second), left.isSigned !== right.isSigned);
    case '**':
      return power(left, right);
    default:
      if ((operator === '<<' || operator === '>>') && right.bits >= 64n) return undefined;
      return word(applyOperator(operator, left.bits, right.bits), false);
  }
}

function power(left: Word, right: Word): Word | undefined {
  const base = left.isSigned ? asSigned(left) : left.bits;
  if ((right.isSigned && asSigned(right) < 0n) || (base * base > 1n && right.bits >= 64n)) return undefined;
  const result = unlessOverflowing(applyOperator('**', base, right.bits), left.isSigned);
  return result && word(result.bits, left.isSigned && right.bits % 2n === 1n);
}

function unlessOverflowing(value: bigint, isSigned: boolean): Word | undefined {
  return value === (isSigned ? BigInt.asIntN : BigInt.asUintN)(64, value) ? word(value, isSigned) : undefined;
}
