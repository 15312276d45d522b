// The `framing` option, and which messages a framing can carry. native/net/framing.h writes the frames.
import { FramingKind } from '../addon/numbers.js';
import { PackError } from '../codec/errors.js';
import { isBytes } from '../codec/value-checks.js';
import { anInteger, checkArgument, checkOptions, invalidArgument, oneOf, type Rule } from '../options.js';
import type { NativeFraming } from './native.js';

/** A frame is `offset` bytes, the length, and `length + adjustment` more bytes. The message is all but the length. */
export interface LengthFraming {
  /** How many bytes the length takes. A `'varint'` is in base 128, with the least significant group first. */
  lengthBytes: 1 | 2 | 3 | 4 | 8 | 'varint';
  /** The byte order of a length of fixed size. Default `'big'`. */
  endian?: 'big' | 'little';
  /** How many bytes of the message come before the length, up to 1,024. Default 0. */
  offset?: number;
  /** Added to the length, to give the number of bytes after it. Default 0. */
  adjustment?: number;
}

/** Each message is followed by a delimiter. */
export interface DelimiterFraming {
  /** What ends each message: from 1 to 256 bytes. A string stands for its UTF-8. */
  delimiter: string | Uint8Array;
}

/**
 * How the stream is split into messages. `'length'` puts 4 big-endian bytes before each, `'varint'` a varint, `'lines'`
 * a line feed after each. `'ivy'` adds nothing, and needs an `ivyCodec`, whose type says where each value ends.
 */
export type Framing = 'length' | 'ivy' | 'varint' | 'lines' | LengthFraming | DelimiterFraming;

const LONGEST_DELIMITER_BYTES = 256;
const [LINE_FEED, CARRIAGE_RETURN] = [10, 13];
const VARINT = 0;

const USUAL: NativeFraming = {
  kind: FramingKind.Length,
  lengthBytes: 4,
  isLittleEndian: false,
  offset: 0,
  adjustment: 0,
  delimiter: Buffer.alloc(0),
};
const NAMED: Record<string, NativeFraming> = {
  length: USUAL,
  ivy: { ...USUAL, kind: FramingKind.Ivy },
  varint: { ...USUAL, lengthBytes: VARINT },
  lines: { ...USUAL, kind: FramingKind.Lines, delimiter: Buffer.of(LINE_FEED) },
};
export const ICHANNEL_FRAMING: NativeFraming = { ...USUAL, kind: FramingKind.Ichannel };

export const aFraming: Rule = {
  expected: `${oneOf(...Object.keys(NAMED)).expected}, or an object with lengthBytes or delimiter`,
  accepts: (value) =>
    typeof value === 'string'
      ? Object.hasOwn(NAMED, value)
      : typeof value === 'object' && value !== null && ('lengthBytes' in value || 'delimiter' in value),
};

const LENGTH_RULES: Record<keyof LengthFraming, Rule> = {
  lengthBytes: oneOf(1, 2, 3, 4, 8, 'varint'),
  endian: oneOf('big', 'little'),
  offset: anInteger(0, 1024),
  adjustment: anInteger(-(2 ** 20), 2 ** 20),
};

const aDelimiter: Rule = {
  expected: `a string or bytes, from 1 to ${LONGEST_DELIMITER_BYTES} bytes long`,
  accepts: (value) =>
    (typeof value === 'string' || isBytes(value)) &&
    value.length > 0 &&
    Buffer.byteLength(value) <= LONGEST_DELIMITER_BYTES,
};

/** Checks the option. `what` names it, as in `listen: framing`. */
export function toNativeFraming(what: string, framing: Framing = 'length'): NativeFraming {
  checkArgument(what, framing, aFraming);
  if (typeof framing === 'string') return NAMED[framing];
  if ('delimiter' in framing && framing.delimiter !== undefined) {
    if ((framing as Partial<LengthFraming>).lengthBytes !== undefined)
      throw invalidArgument(`${what}: give lengthBytes or delimiter, not both`);
    checkOptions(what, framing, { delimiter: aDelimiter });
    return { ...USUAL, kind: FramingKind.Delimited, delimiter: Buffer.from(framing.delimiter) };
  }
  checkOptions(what, framing, LENGTH_RULES);
  const { lengthBytes, endian, offset = 0, adjustment = 0 } = framing as LengthFraming;
  checkArgument(`${what}: lengthBytes`, lengthBytes, LENGTH_RULES.lengthBytes);
  if (lengthBytes === 'varint' && endian === 'big')
    throw invalidArgument(`${what}: a varint has its least significant group first, so it cannot be big-endian`);
  return {
    ...USUAL,
    lengthBytes: lengthBytes === 'varint' ? VARINT : lengthBytes,
    isLittleEndian: endian === 'little',
    offset,
    adjustment,
  };
}

function refusal(code: PackError['code'], reason: string): PackError {
  return new PackError({ code, typeName: '', path: '', reason });
}

export function frameTooLarge(size: number, maxFrameBytes: number): PackError {
  return refusal('ERR_FRAME_TOO_LARGE', `a frame of ${size} bytes is larger than maxFrameBytes (${maxFrameBytes})`);
}

/** Refuses the messages that would not come back from their frame as that same one message. */
export class FrameRules {
  readonly minBytes: number;
  readonly maxBytes: number;
  /** The delimiter's first byte, or -1. A message without it cannot hold the delimiter. */
  readonly delimiterStart: number;
  /** The byte that a message must not end with, or -1. */
  readonly badEnding: number;

  constructor(
    private readonly framing: NativeFraming,
    private readonly maxFrameBytes: number,
  ) {
    const { kind, lengthBytes, offset, adjustment, delimiter } = framing;
    const longestLength = kind === FramingKind.Length && lengthBytes !== VARINT ? 256 ** lengthBytes - 1 : Infinity;
    this.minBytes = kind === FramingKind.Lines ? 1 : offset + Math.max(0, adjustment);
    this.maxBytes = Math.max(0, Math.min(maxFrameBytes, longestLength + offset + adjustment));
    this.delimiterStart = delimiter[0] ?? -1;
    this.badEnding = kind === FramingKind.Lines ? CARRIAGE_RETURN : -1;
    if (longestLength + adjustment < 0)
      throw invalidArgument(`framing: no length of ${lengthBytes} bytes makes up for an adjustment of ${adjustment}`);
  }

  /** Whether a message can be refused for anything but being too large. */
  get checksEachMessage(): boolean {
    return this.minBytes > 0 || this.delimiterStart >= 0;
  }

  /** Throws `PackError`. */
  check(message: Uint8Array): void {
    const size = message.length;
    if (size > this.maxBytes) throw this.tooLarge(size);
    if (size < this.minBytes) {
      const isLines = this.framing.kind === FramingKind.Lines;
      throw refusal(
        'ERR_INVALID_VALUE',
        isLines ? 'an empty line is no message' : `this framing needs at least ${this.minBytes} bytes, got ${size}`,
      );
    }
    if (this.delimiterStart >= 0 && size > 0) this.checkContent(Buffer.from(message.buffer, message.byteOffset, size));
  }

  tooLarge(size: number): PackError {
    if (size > this.maxFrameBytes) return frameTooLarge(size, this.maxFrameBytes);
    return refusal('ERR_FRAME_TOO_LARGE', `this framing's length has room for ${this.maxBytes} bytes, got ${size}`);
  }

  private checkContent(message: Buffer): void {
    const { delimiter } = this.framing;
    const name = this.badEnding < 0 ? 'the delimiter' : 'a line feed';
    const at = message.indexOf(delimiter.length === 1 ? this.delimiterStart : delimiter);
    if (at >= 0) throw refusal('ERR_INVALID_VALUE', `the message holds ${name}, at byte ${at}`);
    if (message[message.length - 1] === this.badEnding)
      throw refusal('ERR_INVALID_VALUE', 'the message ends with a carriage return, which the reader would drop');
    if (delimiter.length === 1) return;
    const ending = message.subarray(1 - delimiter.length);
    if (ending.includes(this.delimiterStart) && Buffer.concat([ending, delimiter]).indexOf(delimiter) < ending.length) {
      throw refusal('ERR_INVALID_VALUE', "the message's last bytes and the delimiter after them would end it early");
    }
  }
}
