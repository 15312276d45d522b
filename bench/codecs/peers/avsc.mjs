// avsc's generated code, with unions unwrapped wherever it can tell their members apart.
import avro from 'avsc';
import { branchesOf, convert, shortName } from './forms.mjs';

const SCALARS = { uint: 'long', ushort: 'int', ulong: 'long', bool: 'boolean' };

/** @type {import('./forms.mjs').MakeCodec} */
export function makeCodec(root) {
  const declared = new Set();
  const once = (type, define) =>
    declared.has(type.name) ? shortName(type) : declared.add(type.name) && { name: shortName(type), ...define() };
  const field = ({ name, type, optional }) => ({ name, type: optional ? ['null', schemaOf(type)] : schemaOf(type) });
  const schemaOf = (type) => {
    if (type.kind === 'array') return { type: 'array', items: schemaOf(type.element) };
    if (type.kind === 'struct') return once(type, () => ({ type: 'record', fields: type.fields.map(field) }));
    if (type.fields) return branchesOf(type).map((branch) => schemaOf(branch.type));
    if (type.kind !== 'enum') return SCALARS[type.kind] ?? type.kind;
    return once(type, () => ({ type: 'enum', symbols: type.members.map(({ name }) => name) }));
  };
  const type = avro.Type.forSchema(schemaOf(root));
  const choice = ({ name, inner, className }) => (className ? { [name]: inner } : inner);
  return {
    pack: (value) => type.toBuffer(value),
    unpack: (bytes) => type.fromBuffer(bytes),
    packInto: (value, bytes, start) => type.encode(value, bytes, start),
    unpackFrom: (bytes, start) => type.decode(bytes, start).value,
    adapt: (value) => convert(root, value, { absent: null, choice }),
  };
}
