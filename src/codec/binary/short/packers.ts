// The half of a short packer's generator that no format changes: it walks a value and checks it.
//
// In the code, `v` is the value of a function, `x` the value in hand, `lo` and `hi` the two words of an integer, and
// `p` the next byte of the scratch region. Each function returns the new `p`, or -1 to give up.
import {
  type ArrayType,
  allFields,
  type ClassType,
  type Constraints,
  type EnumType,
  type Field,
  type StructType,
  type TypeModel,
  type UnionType,
} from '../../../schema/model.js';
import { absentInput, enumValues, isList } from '../../value-checks.js';
import { type Layout, type RecordLayout, slotWords, UNKNOWN_FIELDS, valuesOf } from '../layout.js';
import { literal, Source } from '../source.js';
import { fieldCode, isAbsentCode, isRecordCode, isSparse, LONGEST_NAME_SWITCH, memberCode } from '../value-code.js';
import {
  CROSSING,
  isAllowed,
  isOrdinary,
  isUnsigned,
  listTests,
  numberTests,
  refill,
  SHORT_BYTES,
  SHORT_PACK_BYTES,
  textTests,
} from './limits.js';
import { halves, putText, scratch } from './scratch.js';

/** Packs a value at the start of the scratch region. Returns its size, or -1. */
export type ShortPacker = (value: unknown) => number;

export const GIVE_UP = 'return -1;';
const PARAMETERS = 'v, p, depth';

export function unless(...tests: string[]): string {
  return tests.length > 0 ? `if (!(${tests.join(' && ')})) ${GIVE_UP}` : '';
}

export abstract class ShortPackers {
  protected readonly source = new Source();
  protected readonly bytes = this.source.constant(scratch.bytes);
  protected readonly view = this.source.constant(scratch.view);
  private readonly fits: string;
  private readonly budget = this.source.constant(scratch.budget);

  constructor(protected readonly layout: Layout) {
    const holdsClasses = layout.records.some(({ type }) => type.kind === 'class');
    this.fits = `p <= ${holdsClasses ? SHORT_PACK_BYTES : SHORT_BYTES}`;
  }

  /** Undefined where code generation is banned. */
  compile(): ShortPacker | undefined {
    const name = this.source.declare(this, 'x', () => [
      'let p = 0, depth = 0, lo, hi;',
      refill(this.budget, this.layout.options.maxValues, CROSSING.pack),
      this.root(this.layout.root),
      this.leave(),
    ]);
    return this.source.compile(name);
  }

  /** Statements that write `x` as a whole message. */
  protected abstract root(type: TypeModel): string;
  /** Statements that write `x` as a struct's field. */
  protected abstract field(field: Field): string;
  /** Statements that write `x` as a union's member. */
  protected abstract member(field: Field, place: number): string;
  protected abstract inWireOrder(fields: readonly Field[]): readonly Field[];

  /** The number that stands for an enum's value on the wire. In most formats that is the value itself. */
  protected enumCode(_type: EnumType, value: number): number {
    return value;
  }

  /** Statements that check `x`, of an integer type, a bool or an enum, and set `lo` and `hi`. */
  protected split(type: TypeModel, rules: Constraints): string {
    if (type.kind === 'bool') return `${unless("typeof x === 'boolean'")} lo = x ? 1 : 0; hi = 0;`;
    if (type.kind === 'enum')
      return `lo = ${this.enumeration(type, rules)}; ${unless('lo !== undefined')} hi = lo >> 31;`;
    if (slotWords(type) === 2) return `${this.splitLong(isUnsigned(type))} ${unless(...numberTests(type, rules))}`;
    const [whole, hi] = isUnsigned(type) ? ['x >>> 0', '0'] : ['(x | 0)', 'lo >> 31'];
    return `${unless("typeof x === 'number'", `${whole} === x`, ...numberTests(type, rules))} lo = x | 0; hi = ${hi};`;
  }

  /** Statements that hold the string `x` to its rules and write its bytes at `at`, leaving `p` after them. */
  protected text(rules: Constraints, at: string): string {
    const put = `(p = ${this.source.constant(putText)}(x, ${at})) >= 0`;
    return unless(...textTests(rules), put);
  }

  protected nothing(): string {
    return unless('x === null || x === undefined');
  }

  /** Statements that write the content of `x` at `at`, leaving `p` after it. */
  protected record(type: StructType | UnionType, at: string): string {
    const struct = (): string[] => [this.open(type.fields), ...this.fields(type.fields), this.leave()];
    return this.call(type, type.kind === 'struct' ? struct : () => this.union(type), at);
  }

  /** `record` for a class. `write` gives the statements for `v` of one concrete class. */
  protected instance(type: ClassType, at: string, write: (actual: ClassType) => string[]): string {
    const branch = ({ type: actual }: RecordLayout): string => {
      const labels = `case ${literal(actual.name)}:${actual === type ? ' case undefined:' : ''}`;
      if (!isOrdinary(actual, {})) return `${labels} ${GIVE_UP}`;
      const body = (): string[] => [this.open(allFields(actual)), ...write(actual as ClassType), this.leave()];
      return `${labels} return ${this.source.declare(this.layout.of(actual), PARAMETERS, body)}(v, p, depth);`;
    };
    const choose = (): string[] => [
      unless("typeof v === 'object'", 'v !== null'),
      'switch (v._class) {',
      ...this.layout.choices(type).map(branch),
      '}',
      GIVE_UP,
    ];
    return this.call(type, choose, at);
  }

  /** Statements that write these fields of `v`. */
  protected fields(fields: readonly Field[]): string[] {
    return this.inWireOrder(fields).map((field) => `x = ${fieldCode(field)}; ${this.fieldIfGiven(field)}`);
  }

  /** Statements that write the list `x`. Those of `write` find it as `v`, with its `count`. */
  protected list(type: ArrayType, rules: Constraints, write: () => string[]): string {
    const isLevel = type.element.kind === 'array';
    const body = (): string[] => [
      unless(`${this.source.constant(isList)}(v)`),
      'const count = v.length >>> 0;',
      unless(this.fits, ...listTests(type, rules, this.budget)),
      isLevel ? `if (count > 0 && ++depth > ${this.layout.options.maxDepth}) ${GIVE_UP}` : '',
      'let lo, hi;',
      ...write(),
      this.leave(),
    ];
    return this.call(body, body, 'p');
  }

  /** A loop that runs `put` with each element as `x`. */
  protected each(put: string): string {
    return `for (let i = 0; i < count; i++) { const x = v[i]; ${put} ${unless(this.fits)} }`;
  }

  private call(owner: unknown, body: () => string[], at: string): string {
    return unless(`(p = ${this.source.declare(owner, PARAMETERS, body)}(x, ${at}, depth)) >= 0`);
  }

  private enter(fields: number): string {
    const isShallow = `++depth <= ${this.layout.options.maxDepth}`;
    const spend = `(${this.budget}.values -= ${fields}) >= 0`;
    return `${unless(isRecordCode(this.source), isShallow, this.fits, spend)} ${this.budget}.lead += ${fields};`;
  }

  protected leave(): string {
    return `return ${this.fits} ? p : -1;`;
  }

  private splitLong(unsigned: boolean): string {
    const [i32, i64] = [halves.i32, halves.i64].map((view) => this.source.constant(view));
    return [
      `if (typeof x === 'bigint' && BigInt.${unsigned ? 'asUintN' : 'asIntN'}(64, x) === x)`,
      `{ ${i64}[0] = x; lo = ${i32}[0]; hi = ${i32}[1]; }`,
      `else if (typeof x === 'number' && Math.floor(x) === x && x <= ${Number.MAX_SAFE_INTEGER} &&`,
      `x >= ${unsigned ? 0 : Number.MIN_SAFE_INTEGER})`,
      '{ lo = x | 0; hi = Math.floor(x / 4294967296) | 0; }',
      `else ${GIVE_UP}`,
    ].join(' ');
  }

  /** The expression for the code of `x`, which is undefined unless that is an allowed member. */
  private enumeration(type: EnumType, rules: Constraints): string {
    const members = [...enumValues(type)].filter(([, value]) => isAllowed(type, rules, value));
    const byName = members.map(([name, value]) => [name as string, this.enumCode(type, value)] as const);
    const byValue = members.map(([, value]) => [value, this.enumCode(type, value)] as const);
    const compared = byName.length > LONGEST_NAME_SWITCH ? [] : byName;
    const lookUp = `${this.source.constant(new Map<unknown, number>([...byName, ...byValue]))}.get(x)`;
    return [...compared.map(([name, code]) => `x === ${literal(name)} ? ${code}`), lookUp].join(' : ');
  }

  private union({ fields }: UnionType): string[] {
    const cases = fields.map(
      (field, place) => `case ${literal(field.name)}: { ${this.member(field, place)} ${this.leave()} }`,
    );
    return [this.enter(1), 'let lo, hi;', ...memberCode(GIVE_UP), 'switch (key) {', ...cases, '}', GIVE_UP];
  }

  private open(fields: readonly Field[]): string {
    // Walking the keys of a value, as the tape's writer does, beats asking it for so many fields.
    if (isSparse(fields)) return GIVE_UP;
    const unknown = this.layout.options.keepUnknown ? [`v[${this.source.constant(UNKNOWN_FIELDS)}] === undefined`] : [];
    return `${this.enter(valuesOf(fields))} ${unless(...unknown)} let x, lo, hi;`;
  }

  private fieldIfGiven(field: Field): string {
    const put = `{ ${this.field(field)} }`;
    if (field.optional) return `if (!(${isAbsentCode(field)})) ${put}`;
    const fallback = absentInput(field);
    return fallback === undefined ? put : `if (x === undefined) x = ${this.source.constant(fallback)}; ${put}`;
  }
}
