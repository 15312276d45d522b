// Chooses between a constant's exact value and the one that IOP's C compiler gives it. The exact one stands wherever
// it fits, with a warning if C's differs. C's is taken where only that one fits.
import { INTEGER_RANGES, integerRange, type TypeModel } from '../model.js';
import { asSigned, type Word } from './c-arithmetic.js';
import type { Source } from './source.js';
import type { Constant } from './syntax.js';

/** The two readings of an integer expression. */
export interface Computed {
  readonly exact: bigint;
  readonly inC: Word | undefined;
  readonly source: Source;
  readonly constant: Constant & { readonly kind: 'expression' };
}

type Range = readonly [bigint, bigint];

const ANY_64_BITS: Range = [INTEGER_RANGES.long[0], INTEGER_RANGES.ulong[1]];
const fits = (value: bigint, [least, greatest]: Range) => value >= least && value <= greatest;

export function enumValue(computed: Computed): bigint {
  const { inC } = computed;
  const spellable: Range = [INTEGER_RANGES.int[0], INTEGER_RANGES.uint[1]];
  return choose(computed, inC && BigInt.asIntN(32, inC.bits), INTEGER_RANGES.int, spellable);
}

export function integerDefault(computed: Computed, type: TypeModel): bigint {
  if (type.kind === 'double') return doubleDefault(computed);
  const { inC } = computed;
  const range: Range = integerRange(type) ?? (type.kind === 'bool' ? [0n, 1n] : INTEGER_RANGES.int);
  // C refuses an unsigned default only if it has marked it as negative, which `~0` is not.
  return choose(computed, inC && (range[0] < 0n || inC.isSigned ? asSigned(inC) : inC.bits), range);
}

function doubleDefault(computed: Computed): bigint {
  const { exact, inC, source, constant } = computed;
  if (!inC || inC.bits === exact || !fits(exact, ANY_64_BITS)) return choose(computed, inC?.bits, ANY_64_BITS);
  const reading = `C reads this default as ${Number(inC.bits).toPrecision(2)}, and tagwire as ${exact}`;
  source.warn(constant.position, `${reading}; write ${exact}.0`);
  return exact;
}

/** The argument of @min or @max, on a number of this type. */
export function integerBound(computed: Computed, name: 'min' | 'max', type: TypeModel): bigint {
  const { exact, inC } = computed;
  if (type.kind !== 'ulong') return choose(computed, inC && asSigned(inC), integerRange(type) ?? ANY_64_BITS);
  // Schemas write the greatest ulong as @max(-1). The same in a @min is more likely a slip.
  const wraps = name === 'max' && fits(exact, ANY_64_BITS);
  const wrapped = { ...computed, exact: wraps ? BigInt.asUintN(64, exact) : exact };
  return choose(wrapped, inC?.bits, INTEGER_RANGES.ulong, INTEGER_RANGES.ulong);
}

/** The argument of an attribute that counts bytes or elements. */
export function countBound(computed: Computed): bigint {
  return choose(computed, computed.inC && asSigned(computed.inC), [0n, INTEGER_RANGES.long[1]]);
}

/** A value within `spellable` is a usual way to write a pattern of bits, so C's reading of it needs no warning. */
function choose(computed: Computed, inC: bigint | undefined, range: Range, spellable = ANY_64_BITS): bigint {
  const { exact, source, constant } = computed;
  const warn = (message: string) => source.warn(constant.position, message);
  if (fits(exact, range)) {
    if (inC !== undefined && inC !== exact) warn(`C computes ${inC} here, and tagwire ${exact}; write the number`);
    else if (/^c"[^ -~]/.test(constant.text)) warn(`C reads only the first byte of this character; write ${exact}`);
    return exact;
  }
  if (inC !== undefined && fits(inC, range)) {
    if (!fits(exact, spellable)) warn(`${exact} does not fit, so it is read as ${inC}, as in C`);
    return inC;
  }
  if (fits(exact, ANY_64_BITS)) return exact;
  return source.fail(constant.position, `integer overflow: ${exact} does not fit in 64 bits`);
}

/** C pastes a default into its own source with backslashes unescaped, and ends it at a zero byte. */
export function warnOfString(constant: Constant & { readonly kind: 'string' }, source: Source): void {
  const { bytes, text, position } = constant;
  const [, cause] =
    [
      [bytes.includes(0), 'a zero byte'],
      [bytes.includes('\\'), 'a backslash'],
      [text.includes('\\/'), String.raw`the escape \/`],
      [/\\u[dD][89a-fA-F]/.test(text), String.raw`a surrogate's \u escape`],
    ].find(([isFound]) => isFound) ?? [];
  if (cause) source.warn(position, `C reads another value from a default that holds ${cause}`);
}
