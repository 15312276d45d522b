import { Format } from '../addon/numbers.js';
import { anInteger, checkArgument, checkOptions, oneOf } from '../options.js';
import type { Infer, Input } from '../schema/infer.js';
import { type Field, isReal, type TypeModel } from '../schema/model.js';
import type { Type } from '../schema/types.js';
import { checkInput, checkType } from './arguments.js';
import { binaryCodec, compiledTypeOf, refuseUnsupported } from './binary/binary-codec.js';
import type { CompiledType } from './binary/compiled-type.js';
import { Layout, slotWords } from './binary/layout.js';
import { unpackAt } from './binary/unpacking.js';
import { CODEC_RULES, type Codec, type CodecOptions, withCodecDefaults } from './codec.js';

/** The options of `ivyCodec`. */
export interface IvyOptions extends CodecOptions {
  /** The bits in a word: 64 in standard Ivy, 128 in its PANTHER fork. Default 64. */
  width?: 64 | 128;
}

/** What `ivyCodec` returns: a codec that can also read one value out of a longer input. */
export interface IvyCodec<Value = unknown, Input = Value> extends Codec<Value, Input> {
  /**
   * Reads the one value that starts at `pos`, and gives the position after it. As in Ivy, an error's `offset` and
   * `hexDump` start from `pos`.
   */
  unpackAt(
    bytes: Uint8Array,
    pos?: number,
  ): {
    /** The value that was read. */
    value: Value;
    /** The position after its last byte, where the next value starts. */
    pos: number;
  };
}

const RULES = { ...CODEC_RULES, width: oneOf(64, 128) };

function objection(width: number, type: TypeModel, field: Field | undefined): string | undefined {
  if (field?.optional) return "Ivy's format has no optional fields; use a union";
  if (type.kind === 'bytes') return "Ivy's format has no bytes; use an array of t.ubyte";
  if (isReal(type) || type.kind === 'class') return `Ivy's format has no ${type.kind}`;
  return slotWords(type) * 32 > width ? `an integer of more than 64 bits needs { width: 128 }` : undefined;
}

/**
 * Makes a codec for the binary format of the Ivy verification language, which has no tags: both sides need the same
 * type. Throws `ERR_UNSUPPORTED_TYPE` if the format cannot carry `type`.
 */
export function ivyCodec<T extends Type, const Options extends IvyOptions = Record<never, never>>(
  type: T,
  options?: Options,
): IvyCodec<Infer<T, Options>, Input<T>> {
  checkType('ivyCodec', type);
  const given: IvyOptions = options ?? {};
  checkOptions('ivyCodec', given, RULES);
  const { width = 64 } = given;
  const layout = new Layout(type, { ...withCodecDefaults(given), skipDefaults: false, keepUnknown: false });
  refuseUnsupported('ivyCodec', layout, (inner, field) => objection(width, inner, field));
  const codec = binaryCodec<Infer<T, Options>, Input<T>>(layout, width === 64 ? Format.Ivy64 : Format.Ivy128);
  const compiled = compiledTypeOf(codec) as CompiledType;
  return Object.assign(codec, {
    unpackAt(bytes: Uint8Array, pos = 0) {
      checkInput(bytes, compiled.dumpInMessage);
      if (!(pos >>> 0 === pos && pos <= bytes.length)) checkArgument('unpackAt: pos', pos, anInteger(0, bytes.length));
      return unpackAt(compiled, bytes, pos) as { value: Infer<T, Options>; pos: number };
    },
  });
}
