// Fury's generated code, with no tracking of references.
import fury from '@furyjs/fury';
import { branchesOf, convert, copying, shortName } from './forms.mjs';

const { default: Fury, Type } = fury;

/** Its own 64-bit integers go through BigInt arithmetic, which is far slower than a double. */
const SCALARS = { int: 'int32', uint: 'uint32', ushort: 'uint16', long: 'double', ulong: 'double' };
const LISTS = { int: 'intTypedArray', double: 'doubleTypedArray', string: 'stringTypedArray' };

/** @type {import('./forms.mjs').MakeCodec} */
export function makeCodec(root, _values, { useSliceString }) {
  const declared = new Set();
  // Its oneof does not say which member it read, so a choice is an object with one field set.
  const objectOf = (type) => {
    const tag = `${type.kind === 'struct' ? '' : 'Any'}${shortName(type)}`;
    if (declared.has(tag)) return Type.object(tag);
    declared.add(tag);
    const fields = type.kind === 'struct' ? type.fields : branchesOf(type);
    return Type.object(tag, Object.fromEntries(fields.map((field) => [field.name, describe(field.type)])));
  };
  const describe = (type) => {
    if (type.kind === 'array') return Type[LISTS[type.element.kind]]?.() ?? Type.array(describe(type.element));
    if (type.kind === 'enum') return Type.enum(Object.fromEntries(type.members.map(({ name }) => [name, name])));
    return type.fields ? objectOf(type) : Type[SCALARS[type.kind] ?? type.kind]();
  };
  const instance = new Fury({ refTracking: false, useSliceString });
  const codec = instance.registerSerializer(describe(root));
  // It numbers the names of types on from one message to the next, so the same value would give other bytes.
  const pack = (value) => {
    instance.classResolver.writeStringCount = 0;
    return codec.serialize(value);
  };
  const { packInto } = copying((value) => {
    const written = codec.serializeVolatile(value);
    written.dispose();
    return written.get();
  });
  return { pack, unpack: codec.deserialize, packInto, adapt: (value) => convert(root, value, {}) };
}
