// The short packer for Protocol Buffers. native/codec/protobuf-pack.cc is the complete one, and both give the same bytes.
import { isOrdinary, numberTests } from '../../codec/binary/short/limits.js';
import { GIVE_UP, ShortPackers, unless } from '../../codec/binary/short/packers.js';
import { scratch } from '../../codec/binary/short/scratch.js';
import { isBytes } from '../../codec/value-checks.js';
import {
  type ArrayType,
  elementType,
  type Field,
  isMap,
  type StructType,
  type TypeModel,
  type UnionType,
} from '../../schema/model.js';
import { hasImplicitPresence, isPackable } from '../../schema/rules/protobuf.js';
import { keyOf, numberedFields, Wire, wireOf } from '../wire.js';

const { bytes } = scratch;

/** Writes the integer whose two words are given, and returns its end. */
function putVarint(lo: number, hi: number, start: number): number {
  let [low, high, at] = [lo, hi, start];
  for (; high !== 0 || low >>> 7 !== 0; at = (at + 1) | 0) {
    bytes[at] = low | 128;
    low = (low >>> 7) | (high << 25);
    high = (high >>> 7) | 0;
  }
  bytes[at] = low;
  return (at + 1) | 0;
}

/** Makes room for a second byte of length before `start`, writes both, and returns the content's new end. */
function widenLength(start: number, end: number): number {
  bytes.copyWithin(start + 1, start, end);
  putVarint(end - start, 0, start - 1);
  return end + 1;
}

const ZIGZAG = '{ const sign = hi >> 31; hi = (hi << 1 | lo >>> 31) ^ sign; lo = lo << 1 ^ sign; }';

export class ProtobufPackers extends ShortPackers {
  /** The oneofs that cannot be written at one place, since another field's number lies among those of their members. */
  private readonly scattered = new Set<Field>();

  protected root(type: TypeModel): string {
    return isOrdinary(type, {}) ? this.record(type as StructType | UnionType, 'p') : GIVE_UP;
  }

  protected field(field: Field): string {
    const { type, constraints } = field;
    if (isMap(type)) return unless('x instanceof Map', 'x.size === 0', `${!constraints.minOccurs}`);
    if (type.kind === 'array') return this.list(type, constraints, () => this.elements(field, type));
    if (field.protobuf?.oneof) {
      return isOrdinary(type, constraints) && !this.scattered.has(field)
        ? this.record(type as UnionType, 'p')
        : GIVE_UP;
    }
    return this.value(field, this.key(field, wireOf(field)), hasImplicitPresence(field));
  }

  protected member(field: Field): string {
    return this.field(field);
  }

  protected inWireOrder(fields: readonly Field[]): Field[] {
    const holders = numberedFields(fields).map(({ holder }) => holder);
    const runs = holders.filter((holder, place) => holder !== holders[place - 1]);
    for (const [place, holder] of runs.entries()) if (runs.indexOf(holder) < place) this.scattered.add(holder);
    return [...new Set(runs)];
  }

  private key(field: Field, wire: Wire): string {
    const stores: string[] = [];
    for (let rest = keyOf(field, wire); rest > 0; rest >>>= 7) {
      stores.push(`${this.bytes}[p + ${stores.length} | 0] = ${rest > 127 ? (rest & 127) | 128 : rest};`);
    }
    return `${stores.join(' ')} p = p + ${stores.length} | 0;`;
  }

  /** Statements that check `x`, one value of the field, and write it after `key`. */
  private value(field: Field, key: string, skipsZero: boolean): string {
    const [type, rules] = [elementType(field.type), field.constraints];
    const put = (isSet: string, write: string): string => `${skipsZero ? `if (${isSet}) ` : ''}{ ${key} ${write} }`;
    if (type.kind === 'float' || type.kind === 'double') {
      const [bits, rounded] = type.kind === 'float' ? [32, 'Math.fround(x)'] : [64, 'x'];
      const write = `${this.view}.setFloat${bits}(p, x, true); p = p + ${bits / 8} | 0;`;
      const checked = `${unless(...numberTests(type, rules))} ${put('x !== 0 || 1 / x < 0', write)}`;
      return `${unless("typeof x === 'number'")} const real = ${rounded}; { const x = real; ${checked} }`;
    }
    if (type.kind === 'bytes' && skipsZero) return unless(`${this.source.constant(isBytes)}(x)`, 'x.length === 0');
    if (!isOrdinary(type, rules) || wireOf(field) === Wire.GroupStart) return GIVE_UP;
    if (type.kind === 'struct' || type.kind === 'union') return `${key} ${this.delimited(this.record(type, 'start'))}`;
    if (isPackable(type)) return `${this.split(type, rules)} ${put('(lo | hi) !== 0', this.integer(field))}`;
    const write = `${this.bytes}[p] = x.length; ${this.text(rules, 'p + 1 | 0')}`;
    return `${unless("typeof x === 'string'")} ${put('x.length > 0', write)}`;
  }

  private integer(field: Field): string {
    const word = (part: string): string => `${this.view}.setInt32(p, ${part}, true); p = p + 4 | 0;`;
    if (wireOf(field) === Wire.Fixed32) return word('lo');
    if (wireOf(field) === Wire.Fixed64) return `${word('lo')} ${word('hi')}`;
    const one = `${this.bytes}[p] = lo; p = p + 1 | 0;`;
    if (elementType(field.type).kind === 'bool') return one;
    const write = `if ((hi | lo >>> 7) === 0) { ${one} } else p = ${this.source.constant(putVarint)}(lo, hi, p);`;
    return field.protobuf?.encoding === 'zigzag' ? `${ZIGZAG} ${write}` : write;
  }

  /** `content` writes from `start`, and leaves `p` at its end. */
  private delimited(content: string): string {
    const widen = `p = ${this.source.constant(widenLength)}(start, p);`;
    return `const start = p + 1 | 0; ${content} if (p - start < 128) ${this.bytes}[start - 1] = p - start; else ${widen}`;
  }

  private elements(field: Field, { element }: ArrayType): string[] {
    if (!isPackable(element) || field.protobuf?.packed === false) {
      return [this.each(this.value(field, this.key(field, wireOf(field)), false))];
    }
    const run = this.delimited(`p = start; ${this.each(this.value(field, '', false))}`);
    return [`if (count > 0) { ${this.key(field, Wire.Length)} ${run} }`];
  }
}
