// The short unpacker for Ivy. native/codec/ivy-unpack.cc is the complete one.
import { elementConstraints } from '../../../schema/constraints.js';
import type { Constraints, EnumType, Field, TypeModel } from '../../../schema/model.js';
import type { Layout } from '../layout.js';
import { isOrdinary, isUnsigned } from './limits.js';
import { GIVE_UP, ShortUnpackers, unless } from './unpackers.js';

function bigEndianAt(offset: number): string {
  return `(${[0, 1, 2, 3].map((byte) => `b[p + ${offset + byte}] << ${24 - 8 * byte}`).join(' | ')})`;
}

export class IvyUnpackers extends ShortUnpackers {
  protected readonly hasBlocks = false;

  constructor(
    layout: Layout,
    private readonly wordBytes: number,
  ) {
    super(layout);
  }

  protected root(type: TypeModel): string {
    return this.value(type, {});
  }

  protected fields(fields: readonly Field[]): string[] {
    return this.inTurn(fields, fields, ({ type, constraints }) => this.value(type, constraints));
  }

  protected members(fields: readonly Field[], finish: (field: Field) => string): string[] {
    const cases = fields.map(
      (field, place) => `case ${place}: { ${this.value(field.type, field.constraints)} ${finish(field)} }`,
    );
    return [this.word('0'), 'if (hi === 0) switch (lo) {', ...cases, '}'];
  }

  protected override enumCodes({ members }: EnumType): [number, number][] {
    return members.map(({ value }, place) => [place, value]);
  }

  private value(type: TypeModel, rules: Constraints): string {
    if (!isOrdinary(type, rules)) return GIVE_UP;
    switch (type.kind) {
      case 'void':
        return 'x = null;';
      case 'string':
      case 'xml': {
        const findZero = `let stop = p; while (stop < end && b[stop] !== 0) stop++; ${unless('stop < end')}`;
        return `${findZero} ${this.text(rules, 'stop - p')} p = stop + 1;`;
      }
      case 'struct':
      case 'union':
        return this.record(type, 'end');
      case 'array': {
        const inner = elementConstraints(rules);
        const open = [this.word('0'), unless('hi === 0'), 'const count = lo;'];
        return this.list(type, rules, open, () => this.value(type.element, inner));
      }
      default:
        return `${this.word(isUnsigned(type) ? '0' : 'hi >> 31')} ${this.join(type, rules)}`;
    }
  }

  /** Statements that read a word into `hi` and `lo`. The upper half of a wide one must be all `sign`. */
  private word(sign: string): string {
    const size = this.wordBytes;
    const upper = size === 8 ? [] : [0, 4].map((offset) => `${bigEndianAt(offset)} === ${sign}`);
    return `${unless(`p + ${size} <= end`)} hi = ${bigEndianAt(size - 8)}; lo = ${bigEndianAt(size - 4)}; ${unless(...upper)} p += ${size};`;
  }
}
