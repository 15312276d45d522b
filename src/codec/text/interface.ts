import type { Codec, CodecOptions } from '../codec.js';

/** What `jsonCodec` and `yamlCodec` return. The message of an `UnpackError` starts with `file:line:column`. */
export interface TextCodec<Value = unknown, Input = Value> extends Codec<Value, Input> {
  /** Reads a string, or bytes in UTF-8 or UTF-16, as one value. Only `unpackFile` follows includes. */
  unpack(input: Uint8Array | string): Value;
  /** `unpack` for each input. */
  unpackMany(inputs: readonly (Uint8Array | string)[]): Value[];
  /** Reads a file, and the files that it includes. */
  unpackFile(path: string): Value;
}

export type Dialect = NonNullable<TextOptions['dialect']>;

/** The options of `yamlCodec`, which `jsonCodec` takes too. */
export interface TextOptions extends CodecOptions {
  /**
   * What unpack reads. `'standard'` is RFC 8259 JSON or YAML 1.2 and nothing else, as for text from outsiders. `'iop'`
   * adds the expressions, units, includes and variables of IOP's C implementation. Default `'iop'`.
   */
  dialect?: 'iop' | 'standard';
  /** Leaves out the fields that equal their default. Default false for JSON, true for YAML and minimal JSON. */
  skipDefaults?: boolean;
  /** Skips a key that names no field of its struct or class, which is otherwise an error. Default false. */
  ignoreUnknownKeys?: boolean;
  /** Refuses input that gives a `@private` field or class, as for text from outsiders. Default false. */
  refusePrivate?: boolean;
}

/** The options of `jsonCodec`. */
export interface JsonOptions extends TextOptions {
  /**
   * `'compact'` has no white space. `'minimal'` also leaves out whatever a reader would fill in. `'pretty'` has a
   * field a line. Default `'compact'`.
   */
  style?: 'compact' | 'minimal' | 'pretty';
}
