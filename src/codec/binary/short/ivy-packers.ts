// The short packer for Ivy. native/codec/ivy-pack.cc is the complete one, and both give the same bytes.
import { elementConstraints } from '../../../schema/constraints.js';
import type { Constraints, EnumType, Field, TypeModel } from '../../../schema/model.js';
import type { Layout } from '../layout.js';
import { isOrdinary, isUnsigned } from './limits.js';
import { GIVE_UP, ShortPackers, unless } from './packers.js';

export class IvyPackers extends ShortPackers {
  constructor(
    layout: Layout,
    private readonly wordBytes: number,
  ) {
    super(layout);
  }

  protected root(type: TypeModel): string {
    return this.value(type, {});
  }

  protected field({ type, constraints }: Field): string {
    return this.value(type, constraints);
  }

  protected member(field: Field, place: number): string {
    return `${this.word('0', '0', `${place}`)} ${this.field(field)}`;
  }

  protected inWireOrder(fields: readonly Field[]): readonly Field[] {
    return fields;
  }

  protected override enumCode({ members }: EnumType, value: number): number {
    return members.findIndex((member) => member.value === value);
  }

  private value(type: TypeModel, rules: Constraints): string {
    if (!isOrdinary(type, rules)) return GIVE_UP;
    switch (type.kind) {
      case 'void':
        return this.nothing();
      case 'string':
      case 'xml':
        return `${unless("typeof x === 'string'")} ${this.text(rules, 'p')} ${this.bytes}[p++] = 0;`;
      case 'struct':
      case 'union':
        return this.record(type, 'p');
      case 'array': {
        const inner = elementConstraints(rules);
        return this.list(type, rules, () => [this.word('0', '0', 'count'), this.each(this.value(type.element, inner))]);
      }
      default:
        return `${this.split(type, rules)} ${this.word(isUnsigned(type) ? '0' : 'hi >> 31', 'hi', 'lo')}`;
    }
  }

  /** `sign` fills the upper half of a wide word. */
  private word(sign: string, hi: string, lo: string): string {
    const parts = this.wordBytes === 8 ? [hi, lo] : [sign, sign, hi, lo];
    const stores = parts.map((part, index) => `${this.view}.setInt32(p + ${4 * index}, ${part});`);
    return `${stores.join(' ')} p += ${this.wordBytes};`;
  }
}
