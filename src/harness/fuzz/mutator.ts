import { type Arbitrary, array, nat, type Random, record, sample } from 'fast-check';
import { compiledTypeOf } from '../../codec/binary/binary-codec.js';
import { explainMessage } from '../../codec/binary/explanation.js';
import type { Codec } from '../../codec/codec.js';
import { isBytes } from '../../codec/value-checks.js';
import { anInteger, anObject, checkArgument } from '../../options.js';

/** Which change to make, to which part of a message, and its finer choices. Any numbers will do. */
export interface Damage {
  readonly kind: number;
  readonly part: number;
  readonly choice: number;
}

export interface Part {
  readonly offset: number;
  readonly size: number;
}

/** Gives what stands in place of `part`. `other` gives some other part of the message. */
type Change = (part: Buffer, choice: number, other: () => Buffer) => Buffer;

const MAX_PARTS = 10_000;
const MAX_DAMAGES = 3;
const MAX_REPEATED_BYTES = 2 ** 16;
/** Tags, lengths and counts are within this many bytes of a part's start. */
const HEAD_BYTES = 16;
const EDGE_BYTES = [0xff, 0x00, 0x7f, 0x80, 0x01, 0xfe];
const ODD_TOKENS = [
  ...['\xc0\x80', '\xed\xa0\x80', '\xf0\x9f', '\0', '\\', '"\\ud800"', '"', "'", '\n', '\t', '#', '/*'],
  ...['-1', '1e999', '0.5', '18446744073709551616', 'null', '[]', '{}', '[', '{', '*a', '&a', '!', '"__proto__"'],
].map((token) => Buffer.from(token, 'latin1'));
const TEXT_TOKEN = /"[^"\n]{0,200}"|[\w.+-]+|[^ ]/g;

function chosen<T>(choices: readonly T[], choice: number): T {
  return choices[choice % choices.length];
}

/** A copy with one byte changed. The choice picks its place within the first `span` bytes, and then the rest. */
function withByte(part: Buffer, choice: number, span: number, change: (byte: number, rest: number) => number): Buffer {
  const places = Math.max(1, Math.min(part.length, span));
  const copy = Buffer.from(part);
  copy[choice % places] = change(copy[choice % places], Math.floor(choice / places));
  return copy;
}

/** Those that keep the size come first: they leave the enclosing lengths true, so a reader gets as far as the part. */
const CHANGES: readonly Change[] = [
  (part, choice) => withByte(part, choice, HEAD_BYTES, (_byte, rest) => chosen(EDGE_BYTES, rest)),
  (part, choice) => withByte(part, choice, HEAD_BYTES, (byte, rest) => byte + chosen([1, -1], rest)),
  (part, choice) => withByte(part, choice, 1, (byte, rest) => byte ^ (1 << (rest % 8))),
  (part, choice) => withByte(part, choice, Infinity, (byte, rest) => byte ^ (0x80 >> (rest % 8))),
  (part, choice) => Buffer.from(part).fill(chosen(EDGE_BYTES, choice >> 1), Math.min(part.length, choice % 2)),
  () => Buffer.alloc(0),
  (part, choice) => part.subarray(0, choice % (part.length || 1)),
  (_part, _choice, other) => other(),
  (_part, choice) => chosen(ODD_TOKENS, choice),
  (part, choice) => {
    const size = Math.min(part.length * chosen([2, 2, 3, 1000], choice), Math.max(2 * part.length, MAX_REPEATED_BYTES));
    return size === 0 ? part : Buffer.alloc(size, part);
  },
];
/** One more kind: the message ends inside the part. */
const CUT = CHANGES.length;

export const damages: Arbitrary<Damage[]> = array(record({ kind: nat(CUT), part: nat(), choice: nat() }), {
  minLength: 1,
  maxLength: MAX_DAMAGES,
});

/** As `damages` does, at a fraction of its cost. */
export function drawDamages(random: Random): Damage[] {
  const any = () => random.nextInt(0, 2 ** 31 - 1);
  const list: Damage[] = [];
  for (let left = random.nextInt(1, MAX_DAMAGES); left > 0; left--) {
    list.push({ kind: random.nextInt(0, CUT), part: any(), choice: any() });
  }
  return list;
}

export const aSeed = anInteger(0, 2 ** 31 - 1);

/** The fields, headers and elements of a binary message, or else what would be the tokens of a text. */
function partsOf(bytes: Buffer, codec: object): Part[] {
  if (compiledTypeOf(codec as Codec))
    return explainMessage(bytes, codec as Codec, MAX_PARTS).first.filter(({ size }) => size > 0);
  const tokens = bytes.toString('latin1', 0, 8 * MAX_PARTS).matchAll(TEXT_TOKEN);
  return [...tokens].map(({ index, 0: token }) => ({ offset: index, size: token.length }));
}

/** Damages the messages of one codec. It keeps the parts of the last, since a message is damaged in several ways. */
export class Mutator {
  #last: { original: Buffer; parts: Part[] } | undefined;

  constructor(private readonly codec: object) {}

  /** The message that was damaged last. */
  get intact(): Buffer | undefined {
    return this.#last?.original;
  }

  damage(intact: Uint8Array, list: readonly Damage[]): Buffer {
    if (!this.#last || (intact !== this.#last.original && !this.#last.original.equals(intact))) {
      const original = Buffer.from(intact);
      this.#last = { original, parts: [...partsOf(original, this.codec), { offset: 0, size: original.length }] };
    }
    return damageParts(this.#last.original, this.#last.parts, list);
  }
}

export function damageParts(original: Buffer, parts: readonly Part[], list: readonly Damage[]): Buffer {
  const bytesOf = (from: Buffer, { offset, size }: Part) => from.subarray(offset, offset + size);
  const placed = list.map(({ kind, part, choice }) => {
    const { offset, size } = chosen(parts, part);
    return { kind, choice, offset, size };
  });
  // From the end backwards, so that a change of size moves no part that is still to be changed.
  return placed
    .sort((left, right) => right.offset - left.offset)
    .reduce((bytes, { kind, choice, offset, size }) => {
      if (kind === CUT) return bytes.subarray(0, offset + (choice % (size || 1)));
      const other = () => bytesOf(original, chosen(parts, choice));
      return spliced(bytes, offset, size, CHANGES[kind](bytesOf(bytes, { offset, size }), choice, other));
    }, original);
}

/** The part may lie beyond the end, after a cut. Each view of a buffer costs as much as a short copy, so it makes few. */
function spliced(bytes: Buffer, offset: number, size: number, changed: Buffer): Buffer {
  const [start, end] = [Math.min(offset, bytes.length), Math.min(offset + size, bytes.length)];
  const length = bytes.length - (end - start) + changed.length;
  const result = Buffer.allocUnsafe(Math.max(length, bytes.length));
  result.set(bytes);
  result.copyWithin(start + changed.length, end, bytes.length);
  result.set(changed, start);
  return length < bytes.length ? result.subarray(0, length) : result;
}

/**
 * Gives a damaged copy of a message that `codec` packed. The same seed gives the same damage. The copy may happen to be
 * valid still.
 */
export function mutate(bytes: Uint8Array, codec: object, seed: number): Buffer {
  checkArgument('mutate: bytes', bytes, { expected: 'a Uint8Array', accepts: isBytes });
  checkArgument('mutate: codec', codec, anObject);
  checkArgument('mutate: seed', seed, aSeed);
  return new Mutator(codec).damage(bytes, sample(damages, { seed, numRuns: 1, unbiased: true })[0]);
}
