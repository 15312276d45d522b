// One function for each kind of type.
import type { Typedef } from '../language/package.js';
import type { ClassType, Declared, EnumType, RecordType } from '../model.js';
import { fieldProperties, fieldsAnnotation, fieldsCode, typeAnnotation, typeCode } from './fields.js';
import type { Names } from './names.js';
import { block, docComment, inlineObject, literal, present } from './syntax.js';

export function constant(declared: Declared, names: Names, definition: string): string {
  return `${docComment(declared.doc)}export const ${names.reference(declared)}${definition};`;
}

/** A constant for the type, and under the same name the TypeScript type of its values. */
export function typeDeclaration(type: EnumType | RecordType, names: Names): string {
  const name = names.reference(type);
  const definition = type.kind === 'enum' ? enumDefinition(type) : recordDefinition(type, names);
  return `${constant(type, names, definition)}\n${docComment(type.doc)}export type ${name} = tagwire.Infer<typeof ${name}>;`;
}

function enumDefinition(type: EnumType): string {
  const members = type.members.map(({ name, value, aliases, doc }) => ({
    name,
    doc,
    code: aliases ? inlineObject({ value: literal(value), aliases: literal(aliases) }) : literal(value),
  }));
  return ` = t.enum(${literal(type.name)}, ${block(members)}${type.strict ? ', { strict: true }' : ''})`;
}

/** Records are annotated, since the compiler cannot write a declaration file for a recursive type that it inferred. */
function recordDefinition(type: RecordType, names: Names): string {
  const name = literal(type.name);
  const annotation = fieldsAnnotation(type.fields, names);
  const fields = fieldsCode(type.fields, names);
  if (type.kind === 'class') {
    return `: tagwire.ClassOf<${name}, ${annotation}, ${classAnnotation(type, names)}> = t.class(${name}, ${fields}, ${classOptions(type, names)})`;
  }
  return `: tagwire.${type.kind === 'struct' ? 'StructOf' : 'UnionOf'}<${annotation}> = t.${type.kind}(${name}, ${fields})`;
}

function classAnnotation({ abstract, parent, children }: ClassType, names: Names): string {
  const subclasses = children.map((child) => typeAnnotation(child, names)).join(' | ');
  const properties = present({
    abstract: abstract && 'true',
    parent: parent && `() => ${typeAnnotation(parent, names)}`,
    subclasses: `() => readonly ${subclasses ? `(${subclasses})` : 'never'}[]`,
  });
  return block(properties, ';');
}

/** Listing the subclasses makes a module import those of other packages, so its codecs know the whole tree. */
function classOptions(
  { id, abstract, local, private: isPrivate, aliases, parent, children, statics = [] }: ClassType,
  names: Names,
): string {
  const properties = present({
    id: literal(id),
    abstract: abstract && 'true',
    local: local && 'true',
    private: isPrivate && 'true',
    aliases: aliases && `[${aliases.map((alias) => literal(alias)).join(', ')}]`,
    parent: parent && `() => ${typeCode(parent, names)}`,
    subclasses: `() => [${children.map((child) => typeCode(child, names)).join(', ')}]`,
    statics: statics.length > 0 && `() => (${block(fieldProperties(statics, names))})`,
  });
  return block(properties);
}

export function typedefDeclaration(typedef: Typedef, names: Names): string {
  const { type, doc } = typedef;
  const { name } = names.exportOf(typedef);
  const code =
    'name' in type
      ? names.reExport(type, name)
      : `export type ${name} = tagwire.Infer<${typeAnnotation(type, names)}>;`;
  return docComment(doc) + code;
}
