// Each field twice: as the call to `t` that makes it, and as the type of that call.
import { entryFields, type Field, isMap, type MapType, type TypeModel } from '../model.js';
import { MAX_TAG } from '../rules/members.js';
import type { Names } from './names.js';
import { block, inlineObject, literal, type Property } from './syntax.js';

/** A map from a .iop file has a declared struct for its entries, and text formats write that struct's field names. */
function mapCode(type: MapType, names: Names): string {
  if (names.exportOf(type.element)) return `t.map(${names.reference(type.element)})`;
  const [key, value] = fieldProperties(entryFields(type), names);
  return `t.map(${key.code}, ${value.code})`;
}

export function typeCode(type: TypeModel, names: Names): string {
  if (isMap(type)) return mapCode(type, names);
  if (type.kind === 'array') return `t.array(${typeCode(type.element, names)})`;
  return 'name' in type ? names.reference(type) : `t.${type.kind}`;
}

export function typeAnnotation(type: TypeModel, names: Names): string {
  if (isMap(type))
    return `tagwire.MapOf<${entryFields(type)
      .map((field) => typeAnnotation(field.type, names))
      .join(', ')}>`;
  return type.kind === 'array'
    ? `tagwire.ArrayOf<${typeAnnotation(type.element, names)}>`
    : `typeof ${typeCode(type, names)}`;
}

type AnyField = Omit<Field, 'tag'> & { readonly tag?: number };

/** A tag is written only where counting would not give it. */
export function tagCode(items: readonly { readonly tag?: number }[], index: number): string | undefined {
  const { tag } = items[index];
  return tag === undefined || tag === (items[index - 1]?.tag ?? 0) + 1 ? undefined : literal(tag);
}

/** An empty one still lifts the limit on the tag. */
function protobufCode({ protobuf, tag = 0 }: AnyField): string | undefined {
  const entries = Object.entries(protobuf ?? {}).map(([name, value]) => [name, literal(value)]);
  return entries.length > 0 || tag > MAX_TAG ? inlineObject(Object.fromEntries(entries)) : undefined;
}

function optionsCode(fields: readonly AnyField[], index: number): string | undefined {
  const field = fields[index];
  const { patterns, ...bounds } = field.constraints;
  const options = inlineObject({
    tag: tagCode(fields, index),
    default: field.default !== undefined && literal(field.default),
    ...Object.fromEntries(Object.entries(bounds).map(([name, value]) => [name, literal(value)])),
    pattern: patterns && literal(patterns.map(({ source }) => source)),
    private: field.private && 'true',
    protobuf: protobufCode(field),
  });
  return options === '{}' ? undefined : options;
}

export function fieldProperties(fields: readonly AnyField[], names: Names): Property[] {
  return fields.map(({ name, type, optional, doc }, index) => {
    const options = optionsCode(fields, index);
    const inner = optional ? `t.optional(${typeCode(type, names)})` : typeCode(type, names);
    return { name, doc, code: options ? `t.field(${inner}, ${options})` : inner };
  });
}

/** Always a function, so that declarations can come in any order and modules can import each other. */
export function fieldsCode(fields: readonly AnyField[], names: Names): string {
  return `() => (${block(fieldProperties(fields, names).map(({ name, code }) => ({ name, code })))})`;
}

/** The compiler carries these doc comments to the values of a codec with `int64` or `arrays`. */
export function fieldsAnnotation(fields: readonly Field[], names: Names): string {
  const properties = fields.map((field, index) => {
    const type = typeAnnotation(field.type, names);
    const presence = field.optional ? 'optional' : field.default === undefined ? 'mandatory' : 'defaulted';
    const isBare = !field.optional && !optionsCode(fields, index);
    return { name: field.name, doc: field.doc, code: isBare ? type : `tagwire.FieldOf<${type}, '${presence}'>` };
  });
  return `() => ${block(properties, ';')}`;
}
