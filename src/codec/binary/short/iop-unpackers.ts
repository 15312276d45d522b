// The short unpacker for IOP. It knows only fields that come once each and in order, in the forms that a packer
// writes. native/codec/iop-unpack.cc is the complete one.
import { type ArrayType, type Constraints, type Field, RAW_BYTES, type TypeModel } from '../../../schema/model.js';
import { literal } from '../source.js';
import { isSparse } from '../value-code.js';
import { byTag, tagBytes, Wire } from './iop-wire.js';
import { isOrdinary, isUnsigned } from './limits.js';
import { GIVE_UP, int32At, ShortUnpackers, unless } from './unpackers.js';

const WIRE = '(h & 224)';
/** No field has tag 0. */
const NEXT_HEADER = 'h = p < end ? b[p] : 0;';

/** Whether the header at `p` has this tag. */
function hasTag(tag: number): string {
  const [first, ...rest] = tagBytes(tag);
  const others = rest.map((byte, index) => `p + ${index + 1} < end && b[p + ${index + 1}] === ${byte}`);
  return [`(h & 31) === ${first}`, ...others].join(' && ');
}

const QUAD = `${unless(`${WIRE} === ${Wire.Quad}`, 'p + 8 <= end')} lo = ${int32At(0)}; hi = ${int32At(4)}; p += 8;`;

const INTEGER = [
  `if (${WIRE} === ${Wire.Int1} && p < end) { lo = b[p++] << 24 >> 24; hi = lo >> 31; }`,
  `else if (${WIRE} === ${Wire.Int2} && p + 2 <= end) { lo = b[p] | b[p + 1] << 24 >> 16; hi = lo >> 31; p += 2; }`,
  `else if (${WIRE} === ${Wire.Int4} && p + 4 <= end) { lo = ${int32At(0)}; hi = lo >> 31; p += 4; }`,
  `else { ${QUAD} }`,
].join(' ');

/** Declares `stop` as the end of the block, and moves `p` to its content. */
const BLOCK = `${unless(`${WIRE} === ${Wire.Block1}`, 'p < end')} const stop = p + 1 + b[p++]; ${unless('stop <= end')}`;

export class IopUnpackers extends ShortUnpackers {
  protected readonly hasBlocks = true;

  protected root(type: TypeModel): string {
    return isOrdinary(type, {}) && (type.kind === 'struct' || type.kind === 'union')
      ? this.record(type, 'end')
      : GIVE_UP;
  }

  protected fields(fields: readonly Field[]): string[] {
    if (isSparse(fields)) return this.sparse(fields);
    const read = (field: Field): string => {
      const absent = this.absent(field);
      return `if (${hasTag(field.tag)}) { ${this.field(field)} ${NEXT_HEADER} } else ${absent ? `x = ${absent};` : GIVE_UP}`;
    };
    return [NEXT_HEADER, ...this.inTurn(fields, byTag(fields), read)];
  }

  protected members(fields: readonly Field[], finish: (field: Field) => string): string[] {
    const read = (field: Field): string => `if (${hasTag(field.tag)}) { ${this.field(field)} ${finish(field)} }`;
    return [NEXT_HEADER, ...fields.map(read)];
  }

  /** Starts from a struct with nothing in it, and spends time only on the fields that come. */
  private sparse(fields: readonly Field[]): string[] {
    const needed = fields.filter((field) => !this.absent(field));
    const read = (field: Field): string =>
      `${this.shared(this.content(field))} v[${literal(field.name)}] = x; ${needed.includes(field) ? 'missing--;' : ''}`;
    return [
      this.build(fields, (field) => this.absent(field) ?? 'undefined'),
      `let last = 0, missing = ${needed.length};`,
      'while (p < end) {',
      'h = b[p++]; let tag = h & 31;',
      `if (tag >= 30) { ${unless('p + 2 <= end')} tag = tag === 30 ? b[p++] : b[p++] | b[p++] << 8; }`,
      `${unless('tag > last')} last = tag;`,
      'switch (tag) {',
      ...fields.map((field) => `case ${field.tag}: ${read(field)} break;`),
      `default: ${GIVE_UP}`,
      '}',
      '}',
      unless('missing === 0'),
    ];
  }

  private field(field: Field): string {
    return `p += ${tagBytes(field.tag).length}; ${this.content(field)}`;
  }

  private content({ type, constraints }: Field): string {
    return type.kind === 'array' && !type.map ? this.elements(type, constraints) : this.value(type, constraints);
  }

  private value(type: TypeModel, rules: Constraints): string {
    if (!isOrdinary(type, rules)) return GIVE_UP;
    switch (type.kind) {
      case 'double':
        return `${QUAD} ${this.join(type, rules)}`;
      case 'string':
      case 'xml':
        return `${BLOCK} ${unless('stop > p', 'b[stop - 1] === 0')} ${this.text(rules, 'stop - 1 - p')} p = stop;`;
      case 'class':
        return GIVE_UP;
      case 'void':
        return `${BLOCK} x = null; p = stop;`;
      case 'struct':
      case 'union':
        return `${BLOCK} ${this.record(type, 'stop')}`;
      default:
        return `${INTEGER} ${this.join(type, rules)}`;
    }
  }

  /** A list is a count and that many elements with tag 0, or a raw block, or just its one element. */
  private elements(type: ArrayType, rules: Constraints): string {
    const { element } = type;
    const rawBytes = RAW_BYTES[element.kind];
    const open = ['let count = 1;', `const isRun = ${WIRE} === ${rawBytes ? Wire.Block1 : Wire.Repeat};`];
    if (!rawBytes) {
      open.push(`if (isRun) { ${unless('p + 4 <= end', `(count = ${int32At(0)}) > 0`)} p += 4; }`);
      const header = `if (isRun) { ${unless('p < end', '((h = b[p++]) & 31) === 0')} }`;
      return this.list(type, rules, open, () => `${header} ${this.value(element, rules)}`);
    }
    open.push(`if (isRun) { ${BLOCK} ${unless(`(stop - p) % ${rawBytes} === 0`)} count = (stop - p) / ${rawBytes}; }`);
    const bits = rawBytes === 1 ? 'b[p] << 24' : '(b[p] << 16 | b[p + 1] << 24)';
    const raw = `lo = ${bits} ${isUnsigned(element) ? '>>>' : '>>'} ${32 - 8 * rawBytes}; hi = lo >> 31; p += ${rawBytes};`;
    return this.list(type, rules, open, () => `if (isRun) { ${raw} } else { ${INTEGER} } ${this.join(element, rules)}`);
  }
}
