// The short packer for IOP. native/codec/iop-pack.cc is the complete one, and both give the same bytes.
import {
  type ArrayType,
  type ClassType,
  type Constraints,
  type Field,
  lineage,
  RAW_BYTES,
  type RecordType,
  type TypeModel,
} from '../../../schema/model.js';
import { defaultMatcher } from '../../value-checks.js';
import { byTag, tagBytes, Wire } from './iop-wire.js';
import { isOrdinary, numberTests } from './limits.js';
import { GIVE_UP, ShortPackers, unless } from './packers.js';
import { scratch } from './scratch.js';

const { bytes, view } = scratch;

/** Makes room for a second byte of length before `start`, writes both, and returns the block's new end. */
function widenBlock(head: number, start: number, end: number): number {
  bytes.copyWithin(start + 1, start, end);
  bytes[head] |= Wire.Block2;
  view.setUint16(start - 1, end - start, true);
  return end + 1;
}

/** The code for a header's bytes as one little-endian number, with the wire type left at zero, and for their count. */
interface Header {
  readonly tag: number | string;
  readonly size: number | string;
}

const NO_TAG: Header = { tag: 0, size: 1 };

export class IopPackers extends ShortPackers {
  protected root(type: TypeModel): string {
    return isOrdinary(type, {}) ? this.content(type as RecordType, 'p') : GIVE_UP;
  }

  protected field(field: Field): string {
    if (field.type.kind === 'void' && !field.optional) return this.nothing();
    if (field.default === undefined || !this.layout.options.skipDefaults) return this.member(field);
    const isDefault = this.source.constant(defaultMatcher(field.type, field.default));
    return `const before = p; ${this.member(field)} if (${isDefault}(x)) p = before;`;
  }

  protected member({ tag, type, constraints }: Field): string {
    const parts = Buffer.from(tagBytes(tag));
    const header = { tag: parts.readUintLE(0, parts.length), size: parts.length };
    return (header.size > 1 ? this.head(header, Wire.Block1) : '') + this.value(type, constraints, header);
  }

  protected inWireOrder = byTag;

  private value(type: TypeModel, rules: Constraints, header: Header): string {
    if (!isOrdinary(type, rules)) return GIVE_UP;
    switch (type.kind) {
      case 'double': {
        const put = `${this.view}.setFloat64(p + ${header.size} | 0, x, true); ${this.step(header, Wire.Quad, 8)}`;
        return `${unless("typeof x === 'number'", ...numberTests(type, rules))} ${put}`;
      }
      case 'string':
      case 'xml': {
        const put = `${this.text(rules, `p + ${header.size} + 1 | 0`)} ${this.bytes}[p] = 0; p = p + 1 | 0;`;
        return `${unless("typeof x === 'string'")} ${this.head(header, Wire.Block1, 'x.length + 1')} ${put}`;
      }
      case 'void':
        return this.block(header, `${this.nothing()} p = start;`);
      case 'struct':
      case 'union':
      case 'class':
        return this.block(header, this.content(type, 'start'));
      case 'array':
        return this.list(type, rules, () => this.elements(type, rules, header));
      default:
        return `${this.split(type, rules)} ${type.kind === 'bool' ? this.int1(header, 'lo') : this.integer(header)}`;
    }
  }

  /** Writes a header at `p`, and in the same store the byte after it. */
  private head({ tag, size }: Header, wire: Wire, byte = '0'): string {
    return `${this.view}.setInt32(p, ${tag} | ${wire} | (${byte}) << 8 * ${size}, true);`;
  }

  /** Finishes a field of which all but the first byte is written, with `size` bytes after its header. */
  private step(header: Header, wire: Wire, size: number): string {
    return `${this.bytes}[p] = ${header.tag} | ${wire}; p = p + (${header.size} + ${size}) | 0;`;
  }

  private int1(header: Header, value: string): string {
    return `${this.head(header, Wire.Int1, value)} p = p + (${header.size} + 1) | 0;`;
  }

  private integer(header: Header): string {
    return [
      `${this.view}.setInt32(p + ${header.size} | 0, lo, true);`,
      `if (hi !== lo >> 31) { ${this.view}.setInt32(p + ${header.size} + 4 | 0, hi, true); ${this.step(header, Wire.Quad, 8)} }`,
      `else if (lo === lo << 24 >> 24) { ${this.step(header, Wire.Int1, 1)} }`,
      `else if (lo === lo << 16 >> 16) { ${this.step(header, Wire.Int2, 2)} }`,
      `else { ${this.step(header, Wire.Int4, 4)} }`,
    ].join(' ');
  }

  /** `content` writes from `start`, and leaves `p` at its end. */
  private block(header: Header, content: string): string {
    return [
      `const head = p, start = p + (${header.size} + 1) | 0; ${this.head(header, Wire.Block1)} ${content}`,
      `if (p - start < 256) ${this.bytes}[start - 1] = p - start; else p = ${this.source.constant(widenBlock)}(head, start, p);`,
    ].join(' ');
  }

  private content(type: RecordType, at: string): string {
    return type.kind === 'class' ? this.instance(type, at, (actual) => this.levels(actual)) : this.record(type, at);
  }

  /** Each level has its id before it, from the class itself up. An ancestor with nothing to write is left out. */
  private levels(actual: ClassType): string[] {
    return lineage(actual)
      .reverse()
      .flatMap((level) => [
        `{ const before = p; ${this.classId(level.id)} const first = p;`,
        ...this.fields(level.fields),
        level === actual ? '}' : 'if (p === first) p = before; }',
      ]);
  }

  private classId(id: number): string {
    return id < 128 ? this.int1(NO_TAG, `${id}`) : `lo = ${id}; hi = 0; ${this.integer(NO_TAG)}`;
  }

  /** A list of one is written as its element. */
  private elements({ element }: ArrayType, rules: Constraints, header: Header): string[] {
    const rawBytes = RAW_BYTES[element.kind];
    const putRaw = (): string => `${this.split(element, rules)} ${this.view}.setInt16(p, lo, true); p += ${rawBytes};`;
    const open = rawBytes
      ? `${this.block(header, `p = start; ${this.each(putRaw())}`)} ${this.leave()}`
      : `${this.bytes}[p] = tag | ${Wire.Repeat}; ${this.view}.setInt32(p + size, count, true); p += size + 4; tag = 0; size = 1;`;
    return [
      `let tag = ${header.tag}, size = ${header.size};`,
      `if (count > 1) { ${open} }`,
      this.each(this.value(element, rules, { tag: 'tag', size: 'size' })),
    ];
  }
}
