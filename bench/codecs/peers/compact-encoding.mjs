// An encoding for each record, as compact-encoding's users write or generate them: straight calls, one object literal,
// and flags that say which optional fields are there.
import c from 'compact-encoding';
import { branchesOf, convert, declarations, enumAsNumber, SCRATCH_BYTES, tagged } from './forms.mjs';

const SCALARS = {
  int: 'int32',
  uint: 'uint32',
  ushort: 'uint16',
  long: 'int64',
  ulong: 'uint64',
  double: 'float64',
  enum: 'uint8',
};
/** So that each set of flags is a small integer. */
const FLAGS_IN_WORD = 30;

/** @type {(root: any) => string} */
function sourceOf(root) {
  const encodingOf = (type) => (type.fields ? records.nameOf(type) : `c.${SCALARS[type.kind] ?? type.kind}`);
  // A loop for each list, since c.array shares one among all types of element.
  const write = (verb, type, value) => {
    if (type.kind !== 'array') return `${encodingOf(type)}.${verb}(state, ${value});`;
    return `{ const list = ${value}; c.uint.${verb}(state, list.length);
      for (let i = 0; i < list.length; i++) ${write(verb, type.element, 'list[i]')} }`;
  };
  const read = (type) => {
    if (type.kind !== 'array') return `${encodingOf(type)}.decode(state)`;
    return `((state) => { const list = new Array(c.uint.decode(state));
      for (let i = 0; i < list.length; i++) list[i] = ${read(type.element)};
      return list; })(state)`;
  };
  const struct = ({ fields }) => {
    const optional = fields.filter((field) => field.optional);
    const wordOf = (field) => `flags${Math.floor(optional.indexOf(field) / FLAGS_IN_WORD)}`;
    const bitOf = (field) => 2 ** (optional.indexOf(field) % FLAGS_IN_WORD);
    const words = [...new Set(optional.map(wordOf))];
    const writeFlags = (verb, word) => {
      const bits = optional
        .filter((field) => wordOf(field) === word)
        .map((field) => `(m.${field.name} === undefined ? 0 : ${bitOf(field)})`);
      return `const ${word} = ${bits.join(' | ')}; c.uint.${verb}(state, ${word});`;
    };
    const isSet = (field) => `(${wordOf(field)} & ${bitOf(field)}) !== 0`;
    const writeField = (verb, field) =>
      `${field.optional ? `if (${isSet(field)}) ` : ''}${write(verb, field.type, `m.${field.name}`)}`;
    const readField = (field) =>
      field.optional ? `${isSet(field)} ? ${read(field.type)} : undefined` : read(field.type);
    return {
      writing: (verb) =>
        [...words.map((word) => writeFlags(verb, word)), ...fields.map((field) => writeField(verb, field))].join('\n'),
      reading: `${words.map((word) => `const ${word} = c.uint.decode(state);`).join('\n')}
        return { ${fields.map((field) => `${field.name}: ${readField(field)}`)} };`,
    };
  };
  const union = (branches) => ({
    writing: (verb) => `c.uint8.${verb}(state, m.tag); switch (m.tag) {
      ${branches.map(({ type }, tag) => `case ${tag}: ${write(verb, type, 'm.value')} break;`).join('\n')} }`,
    reading: `const tag = c.uint8.decode(state); switch (tag) {
      ${branches.map(({ type }, tag) => `case ${tag}: return { tag, value: ${read(type)} };`).join('\n')}
      default: throw new Error('unknown tag'); }`,
  });
  const records = declarations((type, name) => {
    const { writing, reading } = type.kind === 'struct' ? struct(type) : union(branchesOf(type));
    return `const ${name} = {
      preencode(state, m) { ${writing('preencode')} },
      encode(state, m) { ${writing('encode')} },
      decode(state) { ${reading} },
    };`;
  });
  const name = records.nameOf(root);
  return `${records.source()}\nreturn ${name};`;
}

/** @type {import('./forms.mjs').MakeCodec} */
export function makeCodec(root) {
  const encoding = new Function('c', sourceOf(root))(c);
  // c.encode makes a buffer for each message, and then a DataView for each buffer. A slab that is used once saves both.
  const slab = c.state(0, 0, Buffer.allocUnsafeSlow(SCRATCH_BYTES));
  return {
    pack(value) {
      encoding.preencode(slab, value);
      if (slab.end > SCRATCH_BYTES)
        Object.assign(slab, c.state(0, slab.end - slab.start, Buffer.allocUnsafeSlow(SCRATCH_BYTES)));
      const { start } = slab;
      encoding.encode(slab, value);
      return slab.buffer.subarray(start, slab.end);
    },
    unpack: (bytes) => c.decode(encoding, bytes),
    packInto(value, bytes, start) {
      const state = c.state(start, bytes.length, bytes);
      encoding.encode(state, value);
      return state.start;
    },
    unpackFrom: (bytes, start, end) => encoding.decode(c.state(start, end, bytes)),
    adapt: (value) => convert(root, value, { leaf: enumAsNumber, choice: tagged }),
  };
}
