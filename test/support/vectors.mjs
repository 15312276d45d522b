// The rows that the real implementations made, as types and values. It uses none of tagwire's codecs.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { loadSchema, t } from 'tagwire';

export const vectorPath = (name) => fileURLToPath(new URL(`../vectors/${name}`, import.meta.url));
export const readRows = (name) =>
  readFileSync(vectorPath(name), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
export const schema = loadSchema(vectorPath('iop/schemas'));
export const fromHex = (hex) => Buffer.from(hex.replaceAll(' ', ''), 'hex');

const SPECIAL_DOUBLES = { inf: Infinity, '-inf': -Infinity, nan: NaN };

export function findClass(type, name) {
  return type.name === name ? type : type.children.map((child) => findClass(child, name)).find(Boolean);
}

export function fieldsOf(type) {
  return [...(type.parent ? fieldsOf(type.parent) : []), ...type.fields];
}

function recordValue(type, json) {
  return Object.fromEntries(
    fieldsOf(type).map(({ name, type: inner, optional, default: preset }) => {
      if (Object.hasOwn(json, name)) return [name, iopValue(inner, json[name])];
      return [name, optional ? undefined : (preset ?? (inner.kind === 'array' ? [] : null))];
    }),
  );
}

/** What unpack must give for a value in the reference's JSON. */
export function iopValue(type, json) {
  switch (type.kind) {
    case 'long':
    case 'ulong':
      return BigInt(json);
    case 'double':
      return SPECIAL_DOUBLES[json] ?? Number(json);
    case 'bytes':
      return new Uint8Array(Buffer.from(json, 'base64'));
    case 'enum':
      return /^\d+$/.test(json) ? Number(BigInt.asIntN(64, BigInt(json))) : json;
    case 'array':
      return json.map((element) => iopValue(type.element, element));
    case 'union': {
      const [[name, member]] = Object.entries(json);
      return { [name]: iopValue(type.fields.find((field) => field.name === name).type, member) };
    }
    case 'class':
      return { _class: json._class, ...recordValue(findClass(type, json._class), json) };
    case 'struct':
      return recordValue(type, json);
    default:
      return json;
  }
}

/** The type for an Ivy shape, with `int` as given. */
export function ivyType(shape, int) {
  const members = (pairs) => Object.fromEntries(pairs.map(([name, inner]) => [name, ivyType(inner, int)]));
  if (typeof shape === 'string') return shape === 'int' ? int : t[shape];
  if (shape.bits) return t.bits(shape.bits);
  if (shape.enum) return t.enum('ivy.Enum', shape.enum);
  if (shape.array) return t.array(ivyType(shape.array, int));
  return shape.struct ? t.struct('ivy.Struct', members(shape.struct)) : t.union('ivy.Variant', members(shape.variant));
}

export function ivyValue(shape, json) {
  if (shape === 'int' || shape.bits) return BigInt(json);
  if (shape.array) return json.map((element) => ivyValue(shape.array, element));
  const members = shape.struct ?? shape.variant?.filter(([name]) => name in json);
  return members ? Object.fromEntries(members.map(([name, inner]) => [name, ivyValue(inner, json[name])])) : json;
}
