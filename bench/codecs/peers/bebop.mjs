// Straight calls of bebop's runtime, in the manner of its compiler, which is not a JavaScript program. A record with an
// optional field is a Bebop message, and any other is a struct.
import { BebopView } from 'bebop';
import {
  branchesOf,
  convert,
  copying,
  declarations,
  enumAsNumber,
  longAsBigint,
  SCRATCH_BYTES,
  tagged,
} from './forms.mjs';

const SCALARS = { int: 'Int32', uint: 'Uint32', ushort: 'Uint16', double: 'Float64', string: 'String', enum: 'Byte' };

/** @type {(root: any, scalars: Record<string, string>) => string} */
function sourceOf(root, scalars) {
  const write = (type, value) => {
    if (type.fields) return `write${records.nameOf(type)}(${value}, view);`;
    if (type.kind === 'bool') return `view.writeByte(Number(${value}));`;
    if (type.kind !== 'array') return `view.write${scalars[type.kind]}(${value});`;
    return `{ const list = ${value}; view.writeUint32(list.length);
      for (let i = 0; i < list.length; i++) ${write(type.element, 'list[i]')} }`;
  };
  const read = (type, target) => {
    if (type.fields) return `${target} = read${records.nameOf(type)}(view);`;
    if (type.kind === 'bool') return `${target} = !!view.readByte();`;
    if (type.kind !== 'array') return `${target} = view.read${scalars[type.kind]}();`;
    return `{ const length = view.readUint32(), list = ${target} = new Array(length);
      for (let i = 0; i < length; i++) ${read(type.element, 'list[i]')} }`;
  };
  const each = (list, line) => list.map(line).join('\n');
  const sized = (body) => `const at = view.reserveMessageLength(), start = view.length;
    ${body} view.fillMessageLength(at, view.length - start);`;
  const struct = ({ fields }) => [
    each(fields, ({ name, type }) => write(type, `record.${name}`)),
    `${each(fields, ({ name, type }) => `let ${name}_; ${read(type, `${name}_`)}`)}
    return { ${fields.map(({ name }) => `${name}: ${name}_`)} };`,
  ];
  const writeIfSet = ({ name, type }, index) =>
    `if (record.${name} !== undefined) { view.writeByte(${index + 1}); ${write(type, `record.${name}`)} }`;
  const message = ({ fields }) => [
    sized(`${each(fields, writeIfSet)} view.writeByte(0);`),
    `const record = {}, end = view.readMessageLength() + view.index;
    for (;;) switch (view.readByte()) {
      case 0: return record;
      ${each(fields, ({ name, type }, index) => `case ${index + 1}: ${read(type, `record.${name}`)} break;`)}
      default: view.index = end; return record;
    }`,
  ];
  const union = (branches) => [
    sized(`view.writeByte(record.tag); switch (record.tag) {
      ${each(branches, ({ type }, tag) => `case ${tag}: ${write(type, 'record.value')} break;`)} }`),
    `view.readMessageLength(); const tag = view.readByte(); let value;
    switch (tag) {
      ${each(branches, ({ type }, tag) => `case ${tag}: ${read(type, 'value')} return { tag, value };`)}
      default: throw new Error('unknown tag');
    }`,
  ];
  const bodiesOf = (type) => {
    if (type.kind !== 'struct') return union(branchesOf(type));
    return type.fields.some(({ optional }) => optional) ? message(type) : struct(type);
  };
  const records = declarations((type, name) => {
    const [writing, reading] = bodiesOf(type);
    return `function write${name}(record, view) { ${writing} }\nfunction read${name}(view) { ${reading} }`;
  });
  const name = records.nameOf(root);
  return `${records.source()}\nreturn [write${name}, read${name}];`;
}

/** @type {import('./forms.mjs').MakeCodec} */
export function makeCodec(root, _values, { hasBigints }) {
  const longs = hasBigints ? { long: 'Int64', ulong: 'Uint64' } : { long: 'Float64', ulong: 'Float64' };
  const [write, read] = new Function(sourceOf(root, { ...SCALARS, ...longs }))();
  // It would start each message in 256 bytes, and decode up to 300 bytes of text a character at a time.
  BebopView.writeBuffer = new Uint8Array(SCRATCH_BYTES);
  BebopView.writeBufferView = new DataView(BebopView.writeBuffer.buffer);
  const [writer, reader] = [new BebopView(), new BebopView()];
  reader.minimumTextDecoderLength = 40;
  const leaf = (type, value) => enumAsNumber(type, hasBigints ? longAsBigint(type, value) : value);
  return {
    ...copying((value) => {
      writer.startWriting();
      write(value, writer);
      return writer.toArray();
    }),
    unpack(bytes) {
      reader.startReading(bytes);
      return read(reader);
    },
    unpackFrom(bytes, start) {
      if (reader.buffer !== bytes) reader.startReading(bytes);
      reader.index = start;
      return read(reader);
    },
    adapt: (value) => convert(root, value, { leaf, choice: tagged }),
  };
}
