// The half of a short unpacker's generator that no format changes: it checks values and builds them.
//
// In the code, `b` is the input, `p` its next byte and `end` the end of what may be read. `x` is the value in hand,
// `lo` and `hi` are the two words of a number, and `h` is the header before `p`, in a format that has headers. Each
// function returns its value, or undefined to give up.
import { enumIndex } from '../../../schema/enum-index.js';
import type {
  ArrayType,
  Constraints,
  EnumType,
  Field,
  StructType,
  TypeModel,
  UnionType,
} from '../../../schema/model.js';
import { TYPED_ARRAYS } from '../../codec.js';
import { isNumberLong, type Layout, MAP_VALUES, slotWords, valuesOf } from '../layout.js';
import { absentReader } from '../plain-reader.js';
import { BOOLEANS, propertyKey, Source } from '../source.js';
import { ASCII_READERS } from './ascii.js';
import {
  type Budget,
  CROSSING,
  EVEN_TEXT,
  isAllowed,
  isUnsigned,
  listTests,
  numberTests,
  refill,
  SHORT_BYTES,
  SHORT_FIELDS,
  SHORT_TEXT,
  textTests,
} from './limits.js';
import { halves } from './scratch.js';

/** Unpacks the value at `at`, reading nothing from `end` on. It leaves `cursor.at` after the value. */
export type ShortUnpacker = (input: Uint8Array, at: number, end: number) => unknown;

/** No user code runs while a message is unpacked, so one is enough. */
export const cursor: Budget & { at: number } = { at: 0, values: 0, lead: 0 };

export const GIVE_UP = 'return;';
const PARAMETERS = 'b, p, end, depth, h';

export function unless(...tests: string[]): string {
  return tests.length > 0 ? `if (!(${tests.join(' && ')})) ${GIVE_UP}` : '';
}

/** The expression for the little-endian word at `p + offset`. */
export function int32At(offset: number): string {
  return [0, 1, 2, 3].map((byte) => `b[p + ${offset + byte}] << ${8 * byte}`).join(' | ');
}

export abstract class ShortUnpackers {
  protected readonly source = new Source();
  protected readonly cursor = this.source.constant(cursor);

  constructor(protected readonly layout: Layout) {}

  /** Undefined where code generation is banned. */
  compile(): ShortUnpacker | undefined {
    const name = this.source.declare(this, 'b, p, end', () => [
      'let x, lo, hi, depth = 0, h = 0;',
      refill(this.cursor, this.layout.options.maxValues, CROSSING.unpack),
      this.root(this.layout.root),
      this.leave('x'),
    ]);
    return this.source.compile(name);
  }

  /** Whether each record must fill a block of a stated size. */
  protected abstract readonly hasBlocks: boolean;
  /** Statements that read a whole message as `x`. */
  protected abstract root(type: TypeModel): string;
  /** Statements that read a struct's fields, and declare `v` as the struct. */
  protected abstract fields(fields: readonly Field[]): string[];
  /** Statements that read a union's member as `x`, and run `finish`. */
  protected abstract members(fields: readonly Field[], finish: (field: Field) => string): string[];

  /** The numbers that stand for an enum's values on the wire, each with its value. In most formats they are the same. */
  protected enumCodes({ members }: EnumType): [code: number, value: number][] {
    return members.map(({ value }) => [value, value]);
  }

  /** Statements that make `x`, a number of any type, a bool or an enum, from `lo` and `hi`. */
  protected join(type: TypeModel, rules: Constraints): string {
    if (type.kind === 'bool') return `${unless('(hi | lo >>> 1) === 0')} x = ${this.source.constant(BOOLEANS)}[lo];`;
    if (type.kind === 'enum') return unless('hi === lo >> 31', `(x = ${this.enumeration(type, rules)}) !== undefined`);
    return `${this.number(type)} ${unless(...numberTests(type, rules))}`;
  }

  /** Statements that read the `size` bytes at `p` as the string `x`. */
  protected text(rules: Constraints, size: string): string {
    const read = `(x = ${this.source.constant(ASCII_READERS)}[${size}](b, p)) !== undefined`;
    return unless(
      `${size} <= ${SHORT_TEXT}`,
      `(${this.cursor}.lead += ${EVEN_TEXT} - (${size})) >= 0`,
      read,
      ...textTests(rules),
    );
  }

  /** Statements that read a record's content as `x`, and move `p` past it. */
  protected record(type: StructType | UnionType, end: string): string {
    const body = (): string[] => (type.kind === 'struct' ? this.struct(type) : this.union(type));
    const name = this.source.declare(type, 'b, p, end, depth', body);
    const after = this.hasBlocks ? end : `${this.cursor}.at`;
    return `${unless(`(x = ${name}(b, p, ${end}, depth)) !== undefined`)} p = ${after};`;
  }

  /** Statements that read a list as `x`. Those of `open` declare its `count`, and those of `element` read one. */
  protected list(type: ArrayType, rules: Constraints, open: string[], element: () => string): string {
    const isLevel = type.element.kind === 'array';
    const name = this.source.declare(element, PARAMETERS, () => [
      'let x, lo, hi;',
      ...open,
      unless('count >= 0', ...listTests(type, rules, this.cursor)),
      isLevel ? `if (count > 0 && ++depth > ${this.layout.options.maxDepth}) ${GIVE_UP}` : '',
      `const list = new ${this.listClass(type)}(count);`,
      `for (let i = 0; i < count; i++) { ${element()} list[i] = x; }`,
      this.leave('list'),
    ]);
    return this.call(name);
  }

  /** The expression for a field that the message does not have, if it may be left out. */
  protected absent(field: Field): string | undefined {
    const { type, optional, default: preset, constraints } = field;
    if (optional) return 'undefined';
    if (type.kind === 'void') return 'null';
    if (type.kind === 'array')
      return constraints.minOccurs ? undefined : type.map ? 'new Map()' : `new ${this.listClass(type)}(0)`;
    if (preset === undefined) return undefined;
    if (type.kind === 'bytes') return `${this.source.constant(absentReader(field, this.layout.options))}()`;
    if (!isNumberLong(type, this.layout.options)) return this.source.constant(preset);
    return Number.isSafeInteger(Number(preset)) ? `${preset}` : undefined;
  }

  /** The statement that declares the struct `v`. Every struct of a type comes from this literal, and has its shape. */
  protected build(fields: readonly Field[], codeOf: (field: Field, place: number) => string): string {
    return `const v = { ${fields.map((field, place) => `${propertyKey(field.name)}: ${codeOf(field, place)}`).join(', ')} };`;
  }

  /** `v` from the fields `inWireOrder`, each of which `read` reads as `x`. */
  protected inTurn(fields: readonly Field[], inWireOrder: readonly Field[], read: (field: Field) => string): string[] {
    return [
      ...inWireOrder.map((field) => `{ ${read(field)} } const x${fields.indexOf(field)} = x;`),
      this.build(fields, (_, place) => `x${place}`),
    ];
  }

  /** Statements with the effect of `read`. All that are alike call one function, to save code. */
  protected shared(read: string): string {
    const name = this.source.declare(read, PARAMETERS, () => ['let x, lo, hi;', read, this.leave('x')]);
    return this.call(name);
  }

  private call(name: string): string {
    return `${unless(`(x = ${name}(b, p, end, depth, h)) !== undefined`)} p = ${this.cursor}.at;`;
  }

  /** Statements that go one record down. */
  protected descend(fields: number): string {
    const { maxDepth, maxValues } = this.layout.options;
    // Every block takes bytes, so a short message has too few of them to reach the usual maxValues.
    const mayBeTooMany = !this.hasBlocks || maxValues < SHORT_BYTES * (SHORT_FIELDS * MAP_VALUES + 1);
    const spend = mayBeTooMany ? unless(`(${this.cursor}.values -= ${fields}) >= 0`) : '';
    return `${unless(`++depth <= ${maxDepth}`)} ${spend} ${this.cursor}.lead += ${fields};`;
  }

  private enter(fields: number): string {
    return `${this.descend(fields)} let x, lo, hi, h = 0;`;
  }

  private leave(value: string): string {
    return `${this.cursor}.at = p; return ${value};`;
  }

  private leaveRecord(value: string): string {
    return this.hasBlocks ? `return p === end ? ${value} : undefined;` : this.leave(value);
  }

  private number(type: TypeModel): string {
    const unsigned = isUnsigned(type);
    if (slotWords(type) === 1)
      return unsigned ? `${unless('hi === 0')} x = lo >>> 0;` : `${unless('hi === lo >> 31')} x = lo;`;
    if (isNumberLong(type, this.layout.options)) {
      const least = unsigned ? 0 : Number.MIN_SAFE_INTEGER;
      return `x = hi * 4294967296 + (lo >>> 0); ${unless(`x >= ${least}`, `x <= ${Number.MAX_SAFE_INTEGER}`)}`;
    }
    const i32 = this.source.constant(halves.i32);
    const whole = this.source.constant(type.kind === 'double' ? halves.f64 : unsigned ? halves.u64 : halves.i64);
    return `${i32}[0] = lo; ${i32}[1] = hi; x = ${whole}[0];`;
  }

  /** The expression for the name of `lo`, which is undefined unless that is an allowed member's. */
  private enumeration(type: EnumType, rules: Constraints): string {
    const { namesOf } = enumIndex(type);
    const codes = this.enumCodes(type).filter(([, value]) => isAllowed(type, rules, value));
    const names = new Map(codes.map(([code, value]) => [code, namesOf.get(value)?.[0]]));
    if ([...names.keys()].some((code, place) => code !== place)) return `${this.source.constant(names)}.get(lo)`;
    return `lo >= 0 && lo < ${names.size} ? ${this.source.constant([...names.values()])}[lo] : undefined`;
  }

  protected listClass({ element }: ArrayType): string {
    const { options } = this.layout;
    if (options.arrays !== 'typed' || !(element.kind in TYPED_ARRAYS)) return 'Array';
    return this.source.constant(isNumberLong(element, options) ? Float64Array : TYPED_ARRAYS[element.kind as 'int']);
  }

  private struct({ fields }: StructType): string[] {
    return [this.enter(valuesOf(fields)), ...this.fields(fields), this.leaveRecord('v')];
  }

  private union({ fields }: UnionType): string[] {
    return [
      this.enter(1),
      ...this.members(fields, ({ name }) => this.leaveRecord(`{ ${propertyKey(name)}: x }`)),
      GIVE_UP,
    ];
  }
}
