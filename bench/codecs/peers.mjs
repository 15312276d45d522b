// Each codec at its best settings, with 64-bit integers as numbers. `adapt` turns a value into the form that the codec
// takes and gives, before anything is timed.
import avro from 'avsc';
import { Encoder } from 'cbor-x';
import { Packr } from 'msgpackr';
import protobuf from 'protobufjs';
import { iopCodec } from 'tagwire';

/** @typedef {{ pack(value: any): Uint8Array, unpack(bytes: Buffer): any, adapt?(value: any): any }} Peer */

protobuf.util.Long = undefined;
protobuf.configure();

/** @type {(type: any) => string} */
const shortName = (type) => type.name.split('.').at(-1);
/** @type {(type: any) => any[]} */
const fieldsOf = (type) => [...(type.parent ? fieldsOf(type.parent) : []), ...type.fields];
/** @type {(type: any) => any[]} */
const classesOf = (type) => [...(type.abstract ? [] : [type]), ...type.children.flatMap(classesOf)];

/**
 * Rebuilds a value, with `leaf` for what holds no other value and `choice` for each union and class.
 * @type {(type: any, value: any, rules: { leaf?: Function, choice?: Function, absent?: null }) => any}
 */
function convert(type, value, rules) {
  if (type.kind === 'array') return value.map((element) => convert(type.element, element, rules));
  if (!type.fields) return rules.leaf?.(type, value) ?? value;
  const actual = type.kind === 'class' ? classesOf(type).find(({ name }) => name === value._class) : type;
  const given = (field) => field.name in value || (field.optional && 'absent' in rules);
  const inner = (field) => (field.name in value ? convert(field.type, value[field.name], rules) : rules.absent);
  const fields = Object.fromEntries(
    fieldsOf(actual)
      .filter(given)
      .map((field) => [field.name, inner(field)]),
  );
  return (type.kind !== 'struct' && rules.choice?.(actual, fields)) || fields;
}

const PROTO_SCALARS = {
  int: 'sint32',
  uint: 'uint32',
  ushort: 'uint32',
  long: 'int64',
  ulong: 'uint64',
  enum: 'int32',
};

/** @type {(root: any) => Peer} */
function protobufjs(root) {
  const messages = new Map();
  const declare = (name, body) => {
    if (!messages.has(name)) messages.set(name, '').set(name, `message ${name} { ${body()} }`);
    return name;
  };
  const fields = (list) =>
    list
      .map(({ name, type, optional }, index) => `${optional ? 'optional ' : ''}${nameOf(type)} ${name} = ${index + 1};`)
      .join(' ');
  const nameOf = (type) => {
    if (type.kind === 'array') return `repeated ${nameOf(type.element)}`;
    if (type.kind === 'struct') return declare(shortName(type), () => fields(fieldsOf(type)));
    if (!type.fields) return PROTO_SCALARS[type.kind] ?? type.kind;
    const flat = (member) => ({
      name: shortName(member),
      type: { ...member, kind: 'struct', name: member.name, fields: member.fields },
    });
    return declare(
      `Any${shortName(type)}`,
      () => `oneof one { ${fields(type.kind === 'union' ? type.fields : classesOf(type).map(flat))} }`,
    );
  };
  const name = nameOf(root);
  const Message = protobuf
    .parse(`syntax = "proto3"; ${[...messages.values()].join('\n')}`, { keepCase: true })
    .root.lookupType(name);
  return {
    pack: (value) => Message.encode(value).finish(),
    unpack: (bytes) => Message.decode(bytes),
    adapt: (value) =>
      convert(root, value, {
        leaf: (type, leaf) => (type.kind === 'enum' ? type.members.find((member) => member.name === leaf).value : leaf),
        choice: (actual, flat) => actual.kind === 'class' && { [shortName(actual)]: flat },
      }),
  };
}

const AVRO_SCALARS = { uint: 'long', ushort: 'int', ulong: 'long', bool: 'boolean' };

/** @type {(root: any) => Peer} */
function avsc(root) {
  const declared = new Set();
  const once = (type, define) => (declared.has(type) ? shortName(type) : declared.add(type) && define());
  const field = ({ name, type, optional }) => ({ name, type: optional ? ['null', schemaOf(type)] : schemaOf(type) });
  const record = (type) =>
    once(type, () => ({ type: 'record', name: shortName(type), fields: fieldsOf(type).map(field) }));
  const schemaOf = (type) => {
    if (type.kind === 'array') return { type: 'array', items: schemaOf(type.element) };
    if (type.kind === 'struct') return record(type);
    if (type.kind === 'class') return classesOf(type).map(record);
    if (type.kind === 'union') return type.fields.map((member) => schemaOf(member.type));
    if (type.kind !== 'enum') return AVRO_SCALARS[type.kind] ?? type.kind;
    return once(type, () => ({ type: 'enum', name: shortName(type), symbols: type.members.map(({ name }) => name) }));
  };
  const type = avro.Type.forSchema(schemaOf(root));
  const choice = (actual, flat) => (actual.kind === 'class' ? { [shortName(actual)]: flat } : Object.values(flat)[0]);
  return {
    pack: (value) => type.toBuffer(value),
    unpack: (bytes) => type.fromBuffer(bytes),
    adapt: (value) => convert(root, value, { absent: null, choice }),
  };
}

/**
 * Both learn each shape of object once and share it, as a schema would. Learning from every value first gives two
 * processes the same table.
 * @type {(Codec: any, options: object) => (root: any, values: any[]) => Peer}
 */
const withRecords = (Codec, options) => (_root, values) => {
  const codec = new Codec({ useRecords: true, structures: [], ...options });
  for (const value of values) codec.encode(value);
  return { pack: (value) => codec.encode(value), unpack: (bytes) => codec.decode(bytes) };
};

/** @type {Record<string, (root: any, values: any[]) => Peer>} */
export const PEERS = {
  protobufjs,
  avsc,
  msgpackr: withRecords(Packr, {}),
  'msgpackr, bundled strings': withRecords(Packr, { bundleStrings: true }),
  'cbor-x': withRecords(Encoder, {}),
  'cbor-x, bundled strings': withRecords(Encoder, { bundleStrings: true }),
  JSON: () => ({
    pack: (value) => Buffer.from(JSON.stringify(value)),
    unpack: (bytes) => JSON.parse(bytes.toString()),
  }),
};

/** @type {Record<string, (root: any) => Peer>} */
export const OURS = {
  tagwire: (root) => iopCodec(root, { int64: 'number' }),
  'tagwire, bigint': (root) => ({
    ...iopCodec(root),
    adapt: (value) =>
      convert(root, value, {
        leaf: (type, leaf) => (type.kind.endsWith('long') ? BigInt(leaf) : leaf),
        choice: (actual, flat) => actual.kind === 'class' && { _class: actual.name, ...flat },
      }),
  }),
};

/**
 * Builds objects as the parser built the plain values, so that V8 lays them out alike for every codec.
 * @type {(values: any[]) => any[]}
 */
function reparse(values) {
  const text = JSON.stringify(values, (_, value) => (typeof value === 'bigint' ? `${value}n` : value));
  const revive = (_, value) => (typeof value === 'string' && /^\d+n$/.test(value) ? BigInt(value.slice(0, -1)) : value);
  return JSON.parse(text, /"\d+n"/.test(text) ? revive : undefined);
}

/**
 * A codec, with the values in its own form.
 * @type {(name: string, message: { type: any, values: any[] }) => Peer & { values: any[] }}
 */
export function codecOf(name, { type, values }) {
  const peer = (OURS[name] ?? PEERS[name])(type, values);
  return Object.assign(peer, { values: peer.adapt ? reparse(values.map(peer.adapt)) : values });
}
