// Arbitraries for the types that hold no other value. Each is undefined where no value meets the constraints.
import { Arbitrary, array, bigInt, double, float, integer, oneof, type Random, Stream, tuple, Value } from 'fast-check';
import type { Constraints } from '../../schema/model.js';

type Draw<T> = (random: Random, bias: number | undefined) => Value<T>;

/** Draws as it is told, but shrinks over the whole domain: an edge that fails still shrinks to the least that does. */
export class Biased<T> extends Arbitrary<T> {
  constructor(
    private readonly domain: Arbitrary<T>,
    readonly generate: Draw<T>,
    /** What to try first in place of a value, since halving steps over faults that only edges show. */
    private readonly simplerEdges: (value: T) => T[] = () => [],
  ) {
    super();
  }

  canShrinkWithoutContext(value: unknown): value is T {
    return this.domain.canShrinkWithoutContext(value);
  }

  shrink(value: T, context: unknown): Stream<Value<T>> {
    const edges = context === undefined ? this.simplerEdges(value) : [];
    return Stream.of(...edges.map((edge) => new Value(edge, undefined))).join(this.domain.shrink(value, context));
  }
}

export function pick<T>(random: Random, choices: readonly T[]): T {
  return choices[random.nextInt(0, choices.length - 1)];
}

export function oneIn(random: Random, odds: number): boolean {
  return random.nextInt(1, odds) === 1;
}

function withEdges<T extends number | bigint>(domain: Arbitrary<T>, edges: readonly T[]): Arbitrary<T> {
  const magnitude = (value: T) => (value < 0 ? -value : value);
  const ascending = [...new Set(edges)]
    .filter((edge) => !Number.isNaN(edge))
    .sort((left, right) => (magnitude(left) < magnitude(right) ? -1 : 1));
  return new Biased(
    domain,
    (random, bias) => (oneIn(random, 2) ? new Value(pick(random, edges), undefined) : domain.generate(random, bias)),
    (value) => ascending.filter((edge) => magnitude(edge) < magnitude(value)),
  );
}

/** Where integers change their width, their sign or their JS representation. */
const INTEGER_EDGES = [0n, 7n, 8n, 15n, 16n, 31n, 32n, 53n, 63n, 64n]
  .flatMap((bits) => [2n ** bits - 1n, 2n ** bits, 2n ** bits + 1n])
  .flatMap((edge) => [edge, -edge]);

export function integers(range: readonly [bigint, bigint], constraints: Constraints): Arbitrary<bigint> | undefined {
  const min = BigInt(constraints.min !== undefined && constraints.min > range[0] ? constraints.min : range[0]);
  const max = BigInt(constraints.max !== undefined && constraints.max < range[1] ? constraints.max : range[1]);
  const fits = (value: bigint) => value >= min && value <= max && !(constraints.nonZero && value === 0n);
  const edges = [min, min, min + 1n, max - 1n, max, max, 0n, ...INTEGER_EDGES].filter(fits);
  return edges.length > 0 ? withEdges(bigInt({ min, max }), edges).filter(fits) : undefined;
}

const DOUBLE_EDGES = [0, Number.MIN_VALUE, 0.1, 1, 2 ** 53, 1e21, Number.MAX_VALUE, Infinity].flatMap((edge) => [
  edge,
  -edge,
]);

const FLOAT_EDGES = [...DOUBLE_EDGES, 2 ** -149, 2 ** 24, 2 ** 128 - 2 ** 104].map(Math.fround);

export function reals(constraints: Constraints, isFloat: boolean): Arbitrary<number> | undefined {
  // Adding zero turns a bound of -0 into 0, which fast-check would tell apart.
  const min = Number(constraints.min ?? -Infinity) + 0;
  const max = Number(constraints.max ?? Infinity) + 0;
  const noNaN = constraints.min !== undefined || constraints.max !== undefined;
  const fits = (value: number) =>
    Number.isNaN(value) ? !noNaN : value >= min && value <= max && !(constraints.nonZero && value === 0);
  const edges = [min, max, Number.NaN, ...(isFloat ? FLOAT_EDGES : DOUBLE_EDGES)].filter(fits);
  return edges.length > 0 ? withEdges((isFloat ? float : double)({ min, max, noNaN }), edges).filter(fits) : undefined;
}

/** No string is longer than this, unless its least length is. */
const MAX_CONTENT_BYTES = 70_000;
const MAX_VARIED_UNITS = 16;
const SHORT_EDGES = [31, 32, 33, 64, 253, 254, 255, 256];
const LONG_EDGES = [65_534, 65_535, 65_536];

/** The length that content is padded to: mostly the least, at times a bound or where a length field widens. */
function paddedLengths(min: number, limit: number): Arbitrary<number> {
  const max = Math.max(min, Math.min(limit, MAX_CONTENT_BYTES));
  const within = (length: number) => length >= min && length <= max;
  const short = [...SHORT_EDGES, limit].filter((length) => within(length) && length < 4096);
  const long = [...LONG_EDGES, limit].filter(within);
  return new Biased(integer({ min, max }), (random) => {
    const edges = oneIn(random, 200) ? long : oneIn(random, 8) ? short : [];
    return new Value(edges.length > 0 ? pick(random, edges) : min, undefined);
  });
}

function allowsByte({ patterns = [] }: Constraints, byte: number): boolean {
  return patterns.every(({ allowed }) => allowed[byte]);
}

function elementsOf<T>(choices: readonly T[]): Arbitrary<T> {
  return integer({ min: 0, max: choices.length - 1 }).map((index) => choices[index]);
}

function span(first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}

export function byteStrings(constraints: Constraints): Arbitrary<Uint8Array> | undefined {
  const alphabet = span(0, 255).filter((byte) => allowsByte(constraints, byte));
  const { minLength = 0 } = constraints;
  const maxLength = alphabet.length > 0 ? (constraints.maxLength ?? Infinity) : 0;
  if (minLength > maxLength) return undefined;
  const varied = array(elementsOf(alphabet.length > 0 ? alphabet : [0]), {
    maxLength: Math.min(maxLength, MAX_VARIED_UNITS),
  });
  return tuple(varied, paddedLengths(minLength, maxLength)).map(([bytes, length]) => {
    const result = new Uint8Array(Math.max(length, bytes.length)).fill(alphabet[0]);
    result.set(bytes, result.length - bytes.length);
    return result;
  });
}

/** By their width in UTF-8, the plainest first: each end of each width, and what text formats treat specially. */
const CHARACTERS = [
  [...span(0x61, 0x7f), ...span(0x20, 0x60), ...span(0, 0x1f)],
  [...span(0xa0, 0x17f), ...span(0x80, 0x9f), 0x301, 0x416, 0x5d0, 0x7ff],
  [0x20ac, 0x800, 0x2028, 0x2029, 0x4e16, 0xd7ff, 0xe000, 0xfeff, 0xfffd, 0xfffe, 0xffff],
  [0x1f6a2, 0x10000, 0x10ffff],
].map((codes) => codes.map((code) => String.fromCodePoint(code)));

export function strings(constraints: Constraints, nul: boolean): Arbitrary<string> | undefined {
  const { minLength = 0, maxLength = Infinity } = constraints;
  const allows = (character: string) =>
    (nul || character !== '\0') && Buffer.from(character).every((byte) => allowsByte(constraints, byte));
  const alphabets = CHARACTERS.map((characters) => characters.filter(allows));
  const reaches = (width: number) => Math.ceil(minLength / width) * width <= maxLength;
  const width = alphabets.findIndex((alphabet, index) => alphabet.length > 0 && reaches(index + 1)) + 1;
  if (width === 0) return minLength === 0 ? elementsOf(['']) : undefined;
  // Without a one-byte filler, only characters of a single width are sure to add up to a legal length.
  const narrow = alphabets[width - 1];
  const usable = width === 1 ? alphabets.filter((alphabet) => alphabet.length > 0) : [narrow];
  const mixed = oneof({ withCrossShrink: true }, ...usable.map(elementsOf));
  const varied = [elementsOf(narrow), mixed].map((character) => array(character, { maxLength: MAX_VARIED_UNITS }));
  const longest = Math.floor(maxLength / width) * width;
  return tuple(oneof({ withCrossShrink: true }, ...varied), paddedLengths(minLength, longest)).map(
    ([characters, length]) => fitText(characters, length, longest, narrow[0]),
  );
}

function fitText(characters: readonly string[], minBytes: number, maxBytes: number, filler: string): string {
  let text = '';
  for (const character of characters) {
    if (Buffer.byteLength(text + character) <= maxBytes) text += character;
  }
  const missing = Math.max(0, minBytes - Buffer.byteLength(text));
  return filler.repeat(Math.ceil(missing / Buffer.byteLength(filler))) + text;
}
