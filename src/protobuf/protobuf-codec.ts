import { Format } from '../addon/numbers.js';
import { checkType } from '../codec/arguments.js';
import { binaryCodec, refuseUnsupported } from '../codec/binary/binary-codec.js';
import { Layout } from '../codec/binary/layout.js';
import { CODEC_RULES, type Codec, type CodecOptions, withCodecDefaults } from '../codec/codec.js';
import { aBoolean, checkOptions } from '../options.js';
import type { Infer, Input } from '../schema/infer.js';
import { type Field, isMap, type TypeModel } from '../schema/model.js';
import type { Type } from '../schema/types.js';
import { ProtobufPackers } from './short/packers.js';
import { ProtobufUnpackers } from './short/unpackers.js';
import { numberedFields } from './wire.js';

/** The options of `protobufCodec`. */
export interface ProtobufOptions extends CodecOptions {
  /** Carries fields that the schema does not know through unpack and pack, under a symbol key. Default false. */
  keepUnknown?: boolean;
}

const RULES = { ...CODEC_RULES, keepUnknown: aBoolean };
// Even an empty typed array takes some 200 bytes, and an absent field takes none of the input.
const FORMAT_OPTIONS = { skipDefaults: false, skipZeros: true, sharesEmpties: true };
const LACKED = ['void', 'class', 'int128', 'bits'];

function objection(type: TypeModel, field: Field | undefined, holder: TypeModel | undefined): string | undefined {
  if (LACKED.includes(type.kind)) return `Protocol Buffers has no ${type.kind}`;
  if (type.kind === 'struct') return sharedNumber(type.fields);
  if (!field)
    return type.kind === 'union' ? undefined : 'the top level of Protocol Buffers must be a struct or a union';
  if (type.kind !== 'array') return undefined;
  if (type.element.kind === 'array') return 'Protocol Buffers has no list of lists or of maps';
  if (isMap(type) && type.element.fields.some((part) => part.type.kind === 'array')) {
    return 'in Protocol Buffers, the value of a map cannot be a list or a map';
  }
  return holder?.kind === 'union' ? 'in Protocol Buffers, a member of a union cannot be a list or a map' : undefined;
}

/** The builder sees the tag of a oneof, but not those of its members. */
function sharedNumber(fields: readonly Field[]): string | undefined {
  const sorted = numberedFields(fields).map(({ field }) => field);
  const place = sorted.findIndex(({ tag }, index) => tag === sorted[index + 1]?.tag);
  return place < 0
    ? undefined
    : `${sorted[place].name} and ${sorted[place + 1].name} both have tag ${sorted[place].tag}`;
}

/**
 * Makes a codec for the binary format of Protocol Buffers. `type` comes from `loadProto`, `tagwire gen` or `t`. Throws
 * `ERR_UNSUPPORTED_TYPE` if the format cannot carry it.
 */
export function protobufCodec<T extends Type, const Options extends ProtobufOptions = Record<never, never>>(
  type: T,
  options?: Options,
): Codec<Infer<T, Options>, Input<T>> {
  checkType('protobufCodec', type);
  const given: ProtobufOptions = options ?? {};
  checkOptions('protobufCodec', given, RULES);
  const { keepUnknown = false } = given;
  const layout = new Layout(type, { ...withCodecDefaults(given), ...FORMAT_OPTIONS, keepUnknown });
  refuseUnsupported('protobufCodec', layout, objection);
  return binaryCodec(layout, Format.Protobuf, {
    packers: () => new ProtobufPackers(layout),
    unpackers: () => new ProtobufUnpackers(layout),
  });
}
