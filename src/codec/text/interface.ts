import type { Codec, CodecOptions } from '../codec.js';

/** A codec for text. Its errors start with `file:line:column`. */
export interface TextCodec<Value = unknown, Input = Value> extends Codec<Value, Input> {
  /** Reads the whole input, which may not include files. Bytes are UTF-8 or UTF-16. */
  unpack(input: Uint8Array | string): Value;
  unpackMany(inputs: readonly (Uint8Array | string)[]): Value[];
  /** Reads a file, and the files that it includes. */
  unpackFile(path: string): Value;
}

export type Dialect = NonNullable<TextOptions['dialect']>;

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

export interface JsonOptions extends TextOptions {
  /**
   * `'compact'` has no white space. `'minimal'` also leaves out whatever a reader would fill in. `'pretty'` has a
   * field a line. Default `'compact'`.
   */
  style?: 'compact' | 'minimal' | 'pretty';
}
