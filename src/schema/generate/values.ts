// The TypeScript types of values, spelled out so that the compiler shows them by name. They must agree with infer.ts.
// They are aliases, since a value of an interface cannot be given as a `Record<string, unknown>`.
import {
  allFields,
  type ClassType,
  concreteClasses,
  type EnumType,
  entryFields,
  type Field,
  isMap,
  type RecordType,
  type TypeModel,
} from '../model.js';
import type { Names } from './names.js';
import { block, docComment, literal, type Property } from './syntax.js';

/** The suffix of a type's name: none for what unpack gives, and `$Input` for what pack takes. */
type Side = '' | '$Input';

const TYPED_ARRAYS: Partial<Record<TypeModel['kind'], readonly string[]>> = {
  byte: ['Int8Array'],
  ubyte: ['Uint8Array'],
  short: ['Int16Array'],
  ushort: ['Uint16Array'],
  int: ['Int32Array'],
  uint: ['Uint32Array'],
  long: ['BigInt64Array', 'Float64Array'],
  ulong: ['BigUint64Array', 'Float64Array'],
  float: ['Float32Array'],
  double: ['Float64Array'],
};

export function enumAlias(type: EnumType, names: Names): string {
  const choices = [...type.members.map(({ name }) => literal(name)), ...(type.strict ? [] : ['number'])];
  return alias(names.reference(type), type.doc, choices);
}

export function recordAliases(type: RecordType, names: Names): string[] {
  return (['', '$Input'] as const).flatMap((side) => {
    if (type.kind === 'class') return classAliases(type, side, names);
    const properties = type.fields.map((field) => property(field, type, side, names));
    const choices = type.kind === 'union' ? properties.map(memberCode) : [block(properties, ';')];
    return alias(names.reference(type, side), type.doc, choices);
  });
}

function alias(name: string, doc: string | undefined, choices: readonly string[]): string {
  const lines = choices.map((choice) => `\n  | ${choice.replaceAll('\n', '\n    ')}`);
  return `${docComment(doc)}export type ${name} =${choices.length > 1 ? lines.join('') : ` ${choices[0] ?? 'never'}`};`;
}

function memberCode(member: Property): string {
  return member.doc ? block([member], ';') : `{ ${member.name}: ${member.code} }`;
}

/** A class is the union of its concrete descendants. Only a value of the class itself may leave `_class` out. */
function classAliases(type: ClassType, side: Side, names: Names): string[] {
  const exactName = (one: ClassType) => names.reference(one, one.children.length > 0 ? `$Exact${side}` : side);
  const choices = concreteClasses(type).map((one) =>
    side && one !== type ? `({ _class: ${literal(one.name)} } & ${exactName(one)})` : exactName(one),
  );
  const family = alias(names.reference(type, side), type.doc, choices);
  if (type.abstract) return [family];
  const key = { name: side ? '_class?' : '_class', code: literal(type.name) };
  const fields = allFields(type).map((field) => property(field, type, side, names));
  const exact = alias(exactName(type), type.doc, [block([key, ...fields], ';')]);
  return type.children.length > 0 ? [family, exact] : [exact];
}

function property(field: Field, holder: RecordType, side: Side, names: Names): Property {
  const { name, type, doc } = field;
  const code = valueCode(type, side, names);
  const isFilledIn = field.default !== undefined || type.kind === 'array' || type.kind === 'void';
  if (holder.kind === 'union' || !(field.optional || (side && isFilledIn))) return { name, doc, code };
  // An object that leaves out a field named `toString` still has one, as the compiler sees it.
  const isInherited = side && name in Object.prototype && !name.startsWith('__');
  const inherited = isInherited ? ` | ${names.global('Object')}[${literal(name)}]` : '';
  return { name: `${name}?`, doc, code: `${code}${inherited} | undefined` };
}

function valueCode(type: TypeModel, side: Side, names: Names): string {
  if (isMap(type)) {
    const [key, value] = entryFields(type).map((field) => valueCode(field.type, side, names));
    if (!side) return `${names.global('Map')}<${key}, ${value}>`;
    return `${names.global('ReadonlyMap')}<${key}, ${value}> | { readonly [key: string]: ${value} }`;
  }
  if (type.kind === 'array') {
    const element = valueCode(type.element, side, names);
    const list = element.includes(' ') ? `(${element})[]` : `${element}[]`;
    const typed = (TYPED_ARRAYS[type.element.kind] ?? []).map((name) => names.global(name));
    return side ? [`readonly ${list}`, ...typed].join(' | ') : list;
  }
  if ('name' in type) return names.reference(type, type.kind === 'enum' ? '' : side);
  return scalarCode(type, side, names);
}

function scalarCode({ kind }: TypeModel, side: Side, names: Names): string {
  if (kind === 'long' || kind === 'ulong') return side ? 'bigint | number' : 'bigint';
  if (kind === 'string' || kind === 'xml') return 'string';
  if (kind === 'bytes') return names.global('Uint8Array');
  if (kind === 'bool') return 'boolean';
  return kind === 'void' ? 'null' : 'number';
}
