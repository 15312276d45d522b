import type { Format } from '../../addon/numbers.js';
import { TagwireError } from '../../errors.js';
import { type Field, type TypeModel, typeName } from '../../schema/model.js';
import { checkBatch } from '../arguments.js';
import type { Codec } from '../codec.js';
import { CompiledType } from './compiled-type.js';
import type { Layout } from './layout.js';
import { pack, packInto, packMany } from './packing.js';
import type { ShortGenerators } from './short/short-path.js';
import { unpack, unpackMany } from './unpacking.js';

const compiledTypes = new WeakMap<object, CompiledType>();

/** What lets a socket pack and unpack natively, if `codec` is one of the binary codecs. */
export function compiledTypeOf(codec: object): CompiledType | undefined {
  return compiledTypes.get(codec);
}

/** Says why a format cannot carry a type. `field` and its `holder` are undefined at the top level. */
type Objection = (type: TypeModel, field: Field | undefined, holder: TypeModel | undefined) => string | undefined;

export function refuseUnsupported(caller: string, layout: Layout, objection: Objection): void {
  const check = (place: string, type: TypeModel, field?: Field, holder?: TypeModel): void => {
    const reason = objection(type, field, holder);
    if (reason) throw new TagwireError('ERR_UNSUPPORTED_TYPE', `${caller}: ${place}: ${reason}`);
    if (type.kind === 'array') check(place, type.element, field, holder);
  };
  check(typeName(layout.root), layout.root);
  for (const { type, slots } of layout.records) {
    for (const { field } of slots) check(`${type.name}.${field.name}`, field.type, field, type);
  }
}

/** The methods need no `this`, so they can be passed around alone. */
export function binaryCodec<Value, Input>(
  layout: Layout,
  format: Format,
  generators?: ShortGenerators,
): Codec<Value, Input> {
  const type = new CompiledType(layout, format, generators);
  const codec: Codec<Value, Input> = {
    pack: (value) => pack(type, value),
    packInto: (value, target, offset = 0) => packInto(type, value, target, offset),
    unpack: (bytes) => unpack(type, bytes) as Value,
    packMany: (values) => packMany(type, checkBatch('packMany', values, type.dumpInMessage)),
    unpackMany: (inputs) => unpackMany(type, checkBatch('unpackMany', inputs, type.dumpInMessage)) as Value[],
  };
  compiledTypes.set(codec, type);
  return codec;
}
