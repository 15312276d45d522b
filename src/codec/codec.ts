import { aBoolean, anInteger, oneOf, type Rule } from '../options.js';

/** Turns values into bytes and back. `Value` is what unpack gives, `Input` what pack takes. */
export interface Codec<Value = unknown, Input = Value> {
  /**
   * Returns the value's bytes, which no later call changes. Throws a `PackError` if the value does not fit its type.
   */
  pack(value: Input): Buffer;
  /**
   * Packs into `target` from `offset`, and returns the offset after the last byte. If there is too little room, it
   * throws `ERR_BUFFER_TOO_SMALL` and leaves `target` as it was.
   */
  packInto(value: Input, target: Uint8Array, offset?: number): number;
  /** Reads all of `bytes` as one value, which shares no memory with them. Throws an `UnpackError` for bad input. */
  unpack(bytes: Uint8Array): Value;
  /** `pack` for each value; the binary codecs cross into C++ at most once for many values. */
  packMany(values: readonly Input[]): Buffer[];
  /** `unpack` for each input; the binary codecs cross into C++ at most once for many inputs. */
  unpackMany(inputs: readonly Uint8Array[]): Value[];
}

/** The options of every codec. */
export interface CodecOptions {
  /**
   * Whether `long` and `ulong` unpack as bigints or numbers. As a number, a value past 2^53 is an error. Default
   * `'bigint'`.
   */
  int64?: 'bigint' | 'number';
  /** With `'typed'`, lists of numbers unpack as typed arrays. Pack takes either. Default `'plain'`. */
  arrays?: 'plain' | 'typed';
  /** With `'replace'`, bytes that are not UTF-8 unpack as U+FFFD. Default `'error'`. */
  invalidUtf8?: 'error' | 'replace';
  /**
   * With `'shared'`, a string that you keep may hold up to 16 KiB of other unpacked text in memory. With `'copied'`,
   * each string stands alone. Default `'shared'`.
   */
  strings?: 'shared' | 'copied';
  /** With false, an error's message and what `inspect` prints show no bytes; `hexDump` still does. Default true. */
  dumpInMessage?: boolean;
  /** The deepest nesting of structs, unions and classes, up to 1,000. Default 100. */
  maxDepth?: number;
  /** The most fields and elements in a message, absent ones included, up to 64 Mi. Default 2 Mi. */
  maxValues?: number;
}

export const CODEC_RULES: Readonly<Record<keyof CodecOptions, Rule>> = {
  int64: oneOf('bigint', 'number'),
  arrays: oneOf('plain', 'typed'),
  invalidUtf8: oneOf('error', 'replace'),
  strings: oneOf('shared', 'copied'),
  dumpInMessage: aBoolean,
  maxDepth: anInteger(1, 1000),
  maxValues: anInteger(1, 2 ** 26),
};

export function withCodecDefaults(options: CodecOptions): Required<CodecOptions> {
  return {
    int64: options.int64 ?? 'bigint',
    arrays: options.arrays ?? 'plain',
    invalidUtf8: options.invalidUtf8 ?? 'error',
    strings: options.strings ?? 'shared',
    dumpInMessage: options.dumpInMessage ?? true,
    maxDepth: options.maxDepth ?? 100,
    maxValues: options.maxValues ?? 2 ** 21,
  };
}

/** The typed array that a list of each numeric type unpacks as, under `{ arrays: 'typed' }`. */
export const TYPED_ARRAYS = {
  byte: Int8Array,
  ubyte: Uint8Array,
  short: Int16Array,
  ushort: Uint16Array,
  int: Int32Array,
  uint: Uint32Array,
  long: BigInt64Array,
  ulong: BigUint64Array,
  float: Float32Array,
  double: Float64Array,
} as const;
