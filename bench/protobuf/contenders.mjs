// Each library at its best settings, with 64-bit integers as numbers where it can. A process loads only its own.
import { loadMeasured } from '../support/settings.mjs';
import { reflectedType } from './cases.mjs';

/**
 * `plain` gives an unpacked value as a plain object, and `adapt` makes that fit to be packed.
 * @typedef {import('../codecs/peers/forms.mjs').Codec & { plain?: (value: any) => any }} Codec
 * @typedef {(subject: import('./cases.mjs').Case) => Promise<Codec>} MakeCodec
 */

/** @type {(options: object) => MakeCodec} */
const tagwire =
  (options) =>
  async ({ file, typeName, needsBigints }) => {
    const { loadProto, protobufCodec } = loadMeasured('tagwire/protobuf');
    return protobufCodec(loadProto(file).type(typeName), needsBigints ? {} : options);
  };

/** @type {Record<string, MakeCodec>} */
export const OURS = { tagwire: tagwire({ int64: 'number' }), 'tagwire, bigint': tagwire({}) };

/**
 * pbf gives every member of a oneof its zero, and would write them all.
 * @type {(type: any, value: any) => any}
 */
function withoutUnsetMembers(type, value) {
  for (const { name, protoName, partOf, resolvedType, repeated, map, options } of type.fieldsArray) {
    const key = protoName in value ? protoName : name;
    const isChosen = Object.values(value).includes(key);
    if (partOf && !options?.proto3_optional && !isChosen) value[key] = undefined;
    if (!resolvedType?.fields || !value[key]) continue;
    for (const held of repeated || map ? Object.values(value[key]) : [value[key]])
      withoutUnsetMembers(resolvedType, held);
  }
  return value;
}

/**
 * A descriptor from protobufjs has short names for types, but protobuf-es needs full ones. No case has two that end alike.
 * @type {(file: any) => void}
 */
function qualifyNames(file) {
  const declared = (scope, messages, enums) => [
    ...enums.map(({ name }) => ({ name: `${scope}.${name}`, field: [] })),
    ...messages.flatMap(({ name, field, nestedType, enumType }) => [
      { name: `${scope}.${name}`, field },
      ...declared(`${scope}.${name}`, nestedType, enumType),
    ]),
  ];
  const all = declared(file.package && `.${file.package}`, file.messageType, file.enumType);
  for (const field of all.flatMap((type) => type.field).filter(({ typeName }) => typeName)) {
    field.typeName = all.find(({ name }) => name.endsWith(`.${field.typeName.split('.').at(-1)}`)).name;
  }
}

/** @type {Record<string, MakeCodec>} */
export const PEERS = {
  async protobufjs({ file, typeName }) {
    // This sets protobufjs to plain numbers.
    await import('../codecs/peers/protobufjs.mjs');
    const type = reflectedType(file, typeName);
    return {
      pack: (value) => type.encode(value).finish(),
      unpack: (bytes) => type.decode(bytes),
      plain: (message) => type.toObject(message),
    };
  },

  async pbf({ file, typeName }) {
    const { codecOfFile } = await import('../codecs/peers/pbf.mjs');
    const type = reflectedType(file, typeName);
    return { ...codecOfFile(file, type.name), adapt: (value) => withoutUnsetMembers(type, value) };
  },

  async 'protobuf-es'({ file, typeName }) {
    const { createFileRegistry, fromBinary, toBinary } = await import('@bufbuild/protobuf');
    const { FileDescriptorSetSchema } = await import('@bufbuild/protobuf/wkt');
    const { default: descriptor } = await import('protobufjs/ext/descriptor.js');
    const type = reflectedType(file, typeName);
    const bytes = descriptor.FileDescriptorSet.encode(type.root.toDescriptor(type._edition)).finish();
    const set = fromBinary(FileDescriptorSetSchema, bytes);
    set.file.forEach(qualifyNames);
    const schema = createFileRegistry(set).getMessage(typeName);
    return { pack: (value) => toBinary(schema, value), unpack: (input) => fromBinary(schema, input) };
  },
};
