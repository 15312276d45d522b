// The short unpacker for Protocol Buffers. It takes known fields in any order, but merges nothing.
// native/codec/protobuf-unpack.cc is the complete one. In the code, `h` is a field's key, and `x0`, `x1`... are the fields.
import { isOrdinary, listTests, numberTests } from '../../codec/binary/short/limits.js';
import { halves } from '../../codec/binary/short/scratch.js';
import { GIVE_UP, int32At, ShortUnpackers, unless } from '../../codec/binary/short/unpackers.js';
import { propertyKey } from '../../codec/binary/source.js';
import {
  type ArrayType,
  elementType,
  type Field,
  isMap,
  type StructType,
  type TypeModel,
  type UnionType,
} from '../../schema/model.js';
import { isPackable } from '../../schema/rules/protobuf.js';
import { keyOf, numberedFields, Wire, wireOf } from '../wire.js';

const words = halves.i32;
const floats = new Float32Array(words.buffer);

/** Leaves the two words of the varint at `start` in `halves`. Returns its end, or -1. */
function takeVarint(bytes: Uint8Array, start: number, end: number): number {
  let [lo, hi] = [0, 0];
  for (let at = start, shift = 0; at < end && shift < 70; shift += 7) {
    const byte = bytes[at++];
    if (shift < 32) lo |= (byte & 127) << shift;
    if (shift >= 28) hi |= shift === 28 ? (byte & 127) >> 4 : (byte & 127) << (shift - 32);
    if (byte > 127) continue;
    words[0] = lo;
    words[1] = hi;
    return at;
  }
  return -1;
}

/** Reads a key or a length of one or two bytes. */
function small(name: string): string {
  return `${name} = b[p++]; if (${name} > 127) { ${unless('p < end', 'b[p] < 128')} ${name} += (b[p++] - 1) << 7; }`;
}

/** Declares `stop` as the end of the content, and moves `p` to its start. */
const LENGTH = `${unless('p < end')} ${small('lo')} const stop = p + lo; ${unless('stop <= end')}`;
const UNZIGZAG = '{ const sign = lo << 31 >> 31; lo = (lo >>> 1 | hi << 31) ^ sign; hi = hi >>> 1 ^ sign; }';

export class ProtobufUnpackers extends ShortUnpackers {
  protected readonly hasBlocks = true;

  protected root(type: TypeModel): string {
    return isOrdinary(type, {}) ? this.record(type as StructType | UnionType, 'end') : GIVE_UP;
  }

  protected fields(fields: readonly Field[]): string[] {
    const cases = numberedFields(fields).flatMap(({ field, holder }) =>
      this.cases(field, holder, `x${fields.indexOf(holder)}`),
    );
    return [
      ...fields.map(
        (field, place) => `let x${place} = ${(field.type.kind !== 'array' && this.absent(field)) || 'undefined'};`,
      ),
      `while (p < end) { ${small('h')} switch (h) {`,
      ...cases,
      `default: ${GIVE_UP} } }`,
      ...fields.map((field, place) => this.finish(field, `x${place}`)),
      this.build(fields, (_, place) => `x${place}`),
    ];
  }

  protected members(fields: readonly Field[], finish: (field: Field) => string): string[] {
    const cases = fields.map(
      (field) => `case ${keyOf(field, wireOf(field))}: { ${this.value(field)} ${finish(field)} }`,
    );
    return [unless('p < end'), `${small('h')} switch (h) {`, ...cases, '}'];
  }

  /** The cases that read `field` into the variable `target`, which is that of its `holder`. */
  private cases(field: Field, holder: Field, target: string): string[] {
    const { type } = field;
    const branch = (wire: Wire, read: string): string => `case ${keyOf(field, wire)}: { ${read} break; }`;
    const isFirst = unless(`${target} === undefined`);
    if (isMap(type) || (holder !== field && !isOrdinary(holder.type, holder.constraints))) return [];
    if (holder !== field) {
      const member = `${target} = { ${propertyKey(field.name)}: x };`;
      return [branch(wireOf(field), `${isFirst} ${this.descend(1)} ${this.value(field)} depth--; ${member}`)];
    }
    if (type.kind !== 'array')
      return [branch(wireOf(field), `${'fields' in type ? isFirst : ''} ${this.value(field)} ${target} = x;`)];
    const add = `${this.value(field)} if (${target} === undefined) ${target} = [x]; else ${target}.push(x);`;
    const run = isPackable(type.element)
      ? [branch(Wire.Length, `${isFirst} ${this.run(field, type)} ${target} = x;`)]
      : [];
    return [branch(wireOf(field), add), ...run];
  }

  /** Statements that read a packed list as the plain array `x`. */
  private run(field: Field, { element }: ArrayType): string {
    const counted =
      {
        [Wire.Fixed32]: 'const count = (stop - p) >> 2;',
        [Wire.Fixed64]: 'const count = (stop - p) >> 3;',
      }[wireOf(field) as Wire.Fixed32] ?? 'let count = 0; for (let i = p; i < stop; i++) count += b[i] >> 7 ^ 1;';
    const affordable = element.kind === 'enum' ? '' : unless(`count <= ${this.cursor}.lead`);
    const each = `for (let i = 0; i < count; i++) { ${this.value(field)} list[i] = x; }`;
    return this.shared(
      `${LENGTH} ${counted} ${affordable} const list = new Array(count); ${each} ${unless('p === stop')} x = list;`,
    );
  }

  /** Statements that settle a field once the message has ended. */
  private finish(field: Field, target: string): string {
    const { type, constraints } = field;
    if (type.kind !== 'array') return this.absent(field) ? '' : unless(`${target} !== undefined`);
    const empty = this.absent(field);
    const List = this.listClass(type);
    const typed = List === 'Array' ? '' : `${target} = new ${List}(${target});`;
    const given = `const count = ${target}.length; ${unless(...listTests(type, constraints, this.cursor))} ${typed}`;
    return `if (${target} === undefined) ${empty ? `${target} = ${empty};` : GIVE_UP} else { ${given} }`;
  }

  /** Statements that read one value of the field as `x`. */
  private value(field: Field): string {
    const [type, rules] = [elementType(field.type), field.constraints];
    if (type.kind === 'float') {
      const real = `${this.source.constant(words)}[0] = lo; x = ${this.source.constant(floats)}[0];`;
      return `${this.bits(field)} ${real} ${unless(...numberTests(type, rules))}`;
    }
    if (!isOrdinary(type, rules) || wireOf(field) === Wire.GroupStart) return GIVE_UP;
    if (type.kind === 'struct' || type.kind === 'union') return `${LENGTH} ${this.record(type, 'stop')}`;
    if (isPackable(type)) return `${this.bits(field)} ${this.join(type, rules)}`;
    return `${LENGTH} ${this.text(rules, 'lo')} p = stop;`;
  }

  /** Statements that read a number into `lo` and `hi`. */
  private bits(field: Field): string {
    if (wireOf(field) === Wire.Fixed64)
      return `${unless('p + 8 <= end')} lo = ${int32At(0)}; hi = ${int32At(4)}; p += 8;`;
    if (wireOf(field) === Wire.Fixed32) {
      return `${unless('p + 4 <= end')} lo = ${int32At(0)}; hi = ${elementType(field.type).kind === 'int' ? 'lo >> 31' : 0}; p += 4;`;
    }
    const both = this.source.constant(words);
    const long = `${unless(`(p = ${this.source.constant(takeVarint)}(b, p, end)) >= 0`)} lo = ${both}[0]; hi = ${both}[1];`;
    const read = `if (p < end && (lo = b[p]) < 128) { hi = 0; p++; } else { ${long} }`;
    return field.protobuf?.encoding === 'zigzag' ? `${read} ${UNZIGZAG}` : read;
  }
}
