// One function for each kind of type.
import type { Typedef } from '../language/package.js';
import type { ClassType, Declared, EnumType, RecordType } from '../model.js';
import { fieldProperties, fieldsAnnotation, fieldsCode, typeAnnotation, typeCode } from './fields.js';
import type { Names } from './names.js';
import { block, docComment, inlineObject, literal, present } from './syntax.js';
import { enumAlias, recordAliases } from './values.js';

export function constant(declared: Declared, names: Names, definition: string): string {
  return `${docComment(declared.doc)}export const ${names.reference(declared)}${definition};`;
}

/** The TypeScript types of a type's values, and under the same name as the first of them a constant for the type. */
export function typeDeclaration(type: EnumType | RecordType, names: Names): string {
  const parts =
    type.kind === 'enum'
      ? [enumAlias(type, names), constant(type, names, enumDefinition(type, names))]
      : [
          ...recordAliases(type, names),
          recordAnnotation(type, names),
          constant(type, names, recordDefinition(type, names)),
        ];
  return parts.join('\n');
}

function enumDefinition(type: EnumType, names: Names): string {
  const members = type.members.map(({ name, value, aliases, doc }) => ({
    name,
    doc,
    code: aliases ? inlineObject({ value: literal(value), aliases: literal(aliases) }) : literal(value),
  }));
  const call = `t.enum(${literal(type.name)}, ${block(members)}${type.strict ? ', { strict: true }' : ''})`;
  return `: tagwire.EnumOf<${names.reference(type)}> = ${call}`;
}

/** The type of a record's constant. `Infer` and `Input` find the types of the values in its `~names`. */
function recordAnnotation(type: RecordType, names: Names): string {
  const fields = fieldsAnnotation(type.fields, names);
  const base =
    type.kind === 'class'
      ? `ClassOf<${literal(type.name)}, ${fields}, ${classAnnotation(type, names)}>`
      : `${type.kind === 'struct' ? 'StructOf' : 'UnionOf'}<${fields}>`;
  const code = `{ value: ${names.reference(type)}; input: ${names.reference(type, '$Input')} }`;
  const body = block([{ name: "readonly '~names'?", code }], ';');
  return `export interface ${names.reference(type, '$Type')} extends tagwire.${base} ${body}`;
}

function recordDefinition(type: RecordType, names: Names): string {
  const options = type.kind === 'class' ? `, ${classOptions(type, names)}` : '';
  const call = `t.${type.kind}(${literal(type.name)}, ${fieldsCode(type.fields, names)}${options})`;
  return `: ${names.reference(type, '$Type')} = ${call}`;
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
