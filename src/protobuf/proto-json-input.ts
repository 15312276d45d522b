// Reads ProtoJSON with protobufjs, and makes up for where that alone would lose a value or refuse a good one.
import { type Field, type Message, Type } from 'protobufjs';
import { fromJson, fromJsonString } from 'protobufjs/ext/protojson.js';
import { messageOf } from '../errors.js';

const MAX_FLOAT = 3.4028234663852886e38;

type Table = Record<string, unknown>;

export function readProtoJson(type: Type, text: string): Message {
  const message = parse(type, text);
  refuseExtensions(type, message as unknown as Table);
  return message;
}

/** protobufjs checks the range of a float before it rounds, and others write the greatest float as `3.4028235e38`. */
function parse(type: Type, text: string): Message {
  try {
    return fromJsonString(type, text);
  } catch (error) {
    if (!messageOf(error).includes('out of range for float')) throw error;
    return fromJson(type, withRoundedFloats(type, JSON.parse(text)));
  }
}

function rounded(json: unknown): unknown {
  const isNumeric = typeof json === 'number' || (typeof json === 'string' && /^[-+.\de]+$/i.test(json));
  const value = isNumeric ? Number(json) : Number.NaN;
  return Math.abs(value) > MAX_FLOAT && Number.isFinite(Math.fround(value)) ? Math.fround(value) : json;
}

const isTable = (json: unknown): json is Table => typeof json === 'object' && json !== null && !Array.isArray(json);

function mapValues(table: Table, change: (value: unknown, key: string) => unknown): Table {
  return Object.fromEntries(Object.entries(table).map(([key, value]) => [key, change(value, key)]));
}

/** These hold any JSON, whose keys are not their fields. */
const FREE_FORM = ['.google.protobuf.Struct', '.google.protobuf.Value'];

function withRoundedFloats(type: Type, json: unknown): unknown {
  if (type.fullName === '.google.protobuf.FloatValue') return rounded(json);
  if (!isTable(json) || FREE_FORM.includes(type.fullName)) return json;
  if (type.fullName === '.google.protobuf.Any') return anyWithRoundedFloats(type, json);
  return mapValues(json, (value, key) => {
    const field = type.fieldsArray.find((one) => keysOf(one).includes(key));
    if (!field) return value;
    const { resolvedType: inner } = field;
    const change = (one: unknown) =>
      inner instanceof Type ? withRoundedFloats(inner, one) : field.type === 'float' ? rounded(one) : one;
    if (field.map) return isTable(value) ? mapValues(value, change) : value;
    return Array.isArray(value) && field.repeated ? value.map(change) : change(value);
  });
}

/** An `Any` holds the fields of its message, or under `value` a well-known type that has a form of its own. */
function anyWithRoundedFloats(any: Type, json: Table): unknown {
  const held = any.root.lookup(`.${String(json['@type']).split('/').at(-1)}`, [Type]) as Type | null;
  if (!held) return json;
  const isWrapped = held.fullName.startsWith('.google.protobuf.') && 'value' in json;
  if (isWrapped) return { ...json, value: withRoundedFloats(held, json.value) };
  return held === any ? json : withRoundedFloats(held, json);
}

function keysOf(field: Field): (string | undefined)[] {
  return field.declaringField ? [extensionKey(field.declaringField)] : [field.name, field.jsonName, field.protoName];
}

function extensionKey({ fullName }: Field): string {
  return `[${fullName.slice(1)}]`;
}

/** Our values have no place for an extension. One inside an `Any` is packed by then, and so is kept. */
function refuseExtensions(type: Type, message: Table): void {
  for (const { name, declaringField, resolvedType, map, repeated } of type.fieldsArray) {
    if (!Object.hasOwn(message, name)) continue;
    const values = map || repeated ? Object.values(message[name] as Table) : [message[name]];
    if (declaringField && values.length > 0) {
      throw new Error(`"${extensionKey(declaringField)}" is an extension, and extensions are not supported`);
    }
    if (resolvedType instanceof Type) for (const value of values) refuseExtensions(resolvedType, value as Table);
  }
}
