// A type as a Protocol Buffers schema.
import { branchesOf, convert, declarations, enumAsNumber } from './forms.mjs';

const SCALARS = { int: 'sint32', uint: 'uint32', ushort: 'uint32', long: 'int64', ulong: 'uint64', enum: 'int32' };

/** @type {(root: any) => { name: string, source: string, adapt(value: any): any }} */
export function protoOf(root) {
  const typeOf = (type) => {
    if (type.kind === 'array') return `repeated ${typeOf(type.element)}`;
    return type.fields ? messages.nameOf(type) : (SCALARS[type.kind] ?? type.kind);
  };
  const field = ({ name, type, optional }, index) =>
    `${optional ? 'optional ' : ''}${typeOf(type)} ${name} = ${index + 1};`;
  const bodyOf = (type) =>
    type.kind === 'struct'
      ? type.fields.map(field).join(' ')
      : `oneof one { ${branchesOf(type).map(field).join(' ')} }`;
  const messages = declarations((type, name) => `message ${name} { ${bodyOf(type)} }`);
  return {
    name: typeOf(root),
    source: `syntax = "proto3";\n${messages.source()}`,
    adapt: (value) => convert(root, value, { leaf: enumAsNumber }),
  };
}
