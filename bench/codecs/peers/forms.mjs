// What the peers share: a view of a type that suits their schemas, and values rebuilt in each one's own form.

/**
 * What `pack` and `unpack` give stays valid. A hand-written transport uses the next two, where the library has the
 * means to save a copy or a view.
 * @typedef {object} Codec
 * @property {(value: any) => Uint8Array} pack
 * @property {(bytes: Buffer) => any} unpack
 * @property {(value: any, bytes: Buffer, start: number) => number} [packInto] Gives the end.
 * @property {(bytes: Buffer, start: number, end: number) => any} [unpackFrom]
 * @property {(value: any) => any} [adapt] Gives the form that the codec takes and gives. It is never timed.
 * @typedef {(root: any, values: any[], options: any) => Codec} MakeCodec
 */

/** @type {(type: any) => string} */
export const shortName = (type) => type.name.split('.').at(-1);
/** @type {(type: any) => any[]} */
export const fieldsOf = (type) => [...(type.parent ? fieldsOf(type.parent) : []), ...type.fields];
/** @type {(type: any) => any[]} */
export const classesOf = (type) => [...(type.abstract ? [] : [type]), ...type.children.flatMap(classesOf)];

/**
 * The members of a union, or the classes that a value may have, each as a struct.
 * @type {(type: any) => { name: string, type: any }[]}
 */
export function branchesOf(type) {
  if (type.kind === 'union') return type.fields;
  return classesOf(type).map((member) => ({
    name: shortName(member),
    type: { kind: 'struct', name: member.name, fields: fieldsOf(member) },
  }));
}

/**
 * Calls `define` once for each struct, union and class that is named, and keeps what it gives.
 * @type {(define: (type: any, name: string) => string) => { nameOf(type: any): string, source(): string }}
 */
export function declarations(define) {
  const sources = new Map();
  return {
    nameOf(type) {
      const name = `${type.kind === 'struct' ? '' : 'Any'}${shortName(type)}`;
      if (!sources.has(name)) sources.set(name, '').set(name, define(type, name));
      return name;
    },
    source: () => [...sources.values()].join('\n'),
  };
}

/**
 * Rebuilds a value, with `leaf` for what holds no other value and `choice` for each union and class.
 * @typedef {{ name: string, index: number, inner: any, className?: string }} Choice
 * @type {(type: any, value: any, rules: { leaf?: Function, choice?: (choice: Choice) => any, absent?: null }) => any}
 */
export function convert(type, value, rules) {
  if (type.kind === 'array') return value.map((element) => convert(type.element, element, rules));
  if (!type.fields) return rules.leaf?.(type, value) ?? value;
  if (type.kind === 'struct') {
    const given = (field) => field.name in value || (field.optional && 'absent' in rules);
    const inner = (field) => (field.name in value ? convert(field.type, value[field.name], rules) : rules.absent);
    return Object.fromEntries(type.fields.filter(given).map((field) => [field.name, inner(field)]));
  }
  const isUnion = type.kind === 'union';
  const branches = branchesOf(type);
  const index = branches.findIndex((branch) => (isUnion ? branch.name in value : branch.type.name === value._class));
  const { name, type: branch } = branches[index];
  const inner = convert(branch, isUnion ? value[name] : value, rules);
  return rules.choice?.({ name, index, inner, className: isUnion ? undefined : branch.name }) ?? { [name]: inner };
}

/** @type {(type: any, leaf: any) => any} */
export const enumAsNumber = (type, leaf) =>
  type.kind === 'enum' ? type.members.find((member) => member.name === leaf).value : leaf;

/** @type {(type: any, leaf: any) => any} */
export const longAsBigint = (type, leaf) => (type.kind.endsWith('long') ? BigInt(leaf) : leaf);

/** @type {(choice: Choice) => { tag: number, value: any }} */
export const tagged = ({ index, inner }) => ({ tag: index, value: inner });

/**
 * For a library that writes each message over the last. The copy that keeps a result valid comes from Node's pool.
 * @type {(write: (value: any) => Uint8Array) => Pick<Codec, 'pack' | 'packInto'>}
 */
export const copying = (write) => ({
  pack(value) {
    const written = write(value);
    const bytes = Buffer.allocUnsafe(written.length);
    bytes.set(written);
    return bytes;
  },
  packInto(value, bytes, start) {
    const written = write(value);
    bytes.set(written, start);
    return start + written.length;
  },
});

/** More than any message of the benchmark needs, so that no peer has to grow its buffer. */
export const SCRATCH_BYTES = 256 * 1024;
