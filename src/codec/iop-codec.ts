import { Format } from '../addon/numbers.js';
import { aBoolean, checkOptions } from '../options.js';
import type { Infer, Input } from '../schema/infer.js';
import type { Field, TypeModel } from '../schema/model.js';
import { MAX_TAG } from '../schema/rules/members.js';
import type { Type } from '../schema/types.js';
import { checkType } from './arguments.js';
import { binaryCodec, refuseUnsupported } from './binary/binary-codec.js';
import { Layout } from './binary/layout.js';
import { CODEC_RULES, type Codec, type CodecOptions, withCodecDefaults } from './codec.js';

/** The options of `iopCodec`. */
export interface IopOptions extends CodecOptions {
  /** Leaves out fields that equal their default. Default false. */
  skipDefaults?: boolean;
  /** Carries fields that the schema does not know through unpack and pack, under a symbol key. Default false. */
  keepUnknown?: boolean;
}

const RULES = { ...CODEC_RULES, skipDefaults: aBoolean, keepUnknown: aBoolean };

function objection(type: TypeModel, field: Field | undefined, holder: TypeModel | undefined): string | undefined {
  if (!field) return 'fields' in type ? undefined : 'the top level of IOP must be a struct, a union or a class';
  if (field.tag > MAX_TAG) return `IOP has no tag above ${MAX_TAG}`;
  if (type.kind === 'int128' || type.kind === 'bits') return `IOP has no ${type.kind}`;
  if (type.kind !== 'array') return undefined;
  if (type.element.kind === 'array' || type.element.kind === 'void') return `IOP has no list of ${type.element.kind}s`;
  if (holder?.kind === 'union') return 'a member of an IOP union cannot be a list';
  return field.optional ? 'an IOP list cannot be optional' : undefined;
}

/**
 * Makes a codec for IOP's binary format, whose tagged fields let a schema change. `type` is a struct, union or class.
 * Throws `ERR_UNSUPPORTED_TYPE` if the format cannot carry it.
 * @example
 * const codec = iopCodec(t.struct('shop.Line', { sku: t.string, count: t.uint }));
 * const line = codec.unpack(codec.pack({ sku: 'tea', count: 2 }));
 */
export function iopCodec<T extends Type, const Options extends IopOptions = Record<never, never>>(
  type: T,
  options?: Options,
): Codec<Infer<T, Options>, Input<T>> {
  checkType('iopCodec', type);
  const given: IopOptions = options ?? {};
  checkOptions('iopCodec', given, RULES);
  const { skipDefaults = false, keepUnknown = false } = given;
  const layout = new Layout(type, { ...withCodecDefaults(given), skipDefaults, keepUnknown });
  refuseUnsupported('iopCodec', layout, objection);
  return binaryCodec(layout, Format.Iop);
}
