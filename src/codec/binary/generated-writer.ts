// Fills a tape with code made for one type. It handles good values only: at anything else it throws a fault with no
// detail, and the plain writer starts again.
//
// In the code, `t` is the tape, `v` the value of a function, `x` the value in hand and `p` the record's address.
import type { ArrayType, ClassType, EnumType, TypeModel, UnionType } from '../../schema/model.js';
import { TYPED_ARRAYS } from '../codec.js';
import { enumValues, isInheritedName, isList, ValueFault } from '../value-checks.js';
import { type FieldSlot, type Layout, type RecordLayout, slotWords } from './layout.js';
import { defaultMatcher, leafWriter, type Writer, writeUnknown } from './plain-writer.js';
import { literal, Source } from './source.js';

const PARAMETERS = 't, v, at, depth, text';
const GAVE_UP = new ValueFault('ERR_INVALID_VALUE', 'the value needs a closer look');

/** Up to this many names, comparing each is quicker than a Map. */
const LONGEST_NAME_SWITCH = 12;

class GeneratedWriters {
  readonly source = new Source();
  private readonly giveUp = `throw ${this.source.constant(GAVE_UP)};`;

  constructor(private readonly layout: Layout) {}

  root(): string {
    const body = (): string[] => ['const x = v;', this.put(this.layout.root, 'at'), 'return text;'];
    return this.source.declare(this, PARAMETERS, body);
  }

  /** Statements that write `x` into the slot `at`. */
  private put(type: TypeModel, at: string): string {
    const unless = (test: string): string => `if (!(${test})) ${this.giveUp}`;
    switch (type.kind) {
      case 'bool':
        return `${unless("typeof x === 'boolean'")} t.i32[${at}] = x ? 1 : 0;`;
      case 'byte':
      case 'ubyte':
      case 'short':
      case 'ushort':
      case 'int':
        return `${unless("typeof x === 'number' && (x | 0) === x")} t.i32[${at}] = x;`;
      case 'uint':
        return `${unless("typeof x === 'number' && x >>> 0 === x")} t.i32[${at}] = x;`;
      case 'long':
      case 'ulong':
        return this.long(type.kind === 'long', at);
      case 'double':
        return `${unless("typeof x === 'number'")} t.f64[(${at}) >> 1] = x;`;
      case 'string':
      case 'xml':
        return `${unless("typeof x === 'string'")} t.i32[${at}] = text.length; text += x; t.i32[${at} + 1] = text.length;`;
      case 'enum':
        return `t.i32[${at}] = ${this.source.declare(type, 'x', () => this.enumeration(type))}(x);`;
      default:
        return `text = ${this.writer(type)}(t, x, ${at}, depth, text);`;
    }
  }

  private long(isSigned: boolean, at: string): string {
    return [
      `if (typeof x === 'bigint' && BigInt.${isSigned ? 'asIntN' : 'asUintN'}(64, x) === x)`,
      `t.${isSigned ? 'i64' : 'u64'}[(${at}) >> 1] = x;`,
      `else if (typeof x === 'number' && Math.floor(x) === x && x <= ${Number.MAX_SAFE_INTEGER} &&`,
      `x >= ${isSigned ? Number.MIN_SAFE_INTEGER : 0})`,
      `{ t.i32[${at}] = x; t.i32[${at} + 1] = Math.floor(x / 4294967296); }`,
      `else ${this.giveUp}`,
    ].join(' ');
  }

  private enumeration(type: EnumType): string[] {
    const values = enumValues(type);
    const byName =
      values.size > LONGEST_NAME_SWITCH
        ? [`const known = ${this.source.constant(values)}.get(x);`, 'if (known !== undefined) return known;']
        : [...values].map(([name, value]) => `if (x === ${literal(name as string)}) return ${value};`);
    return [...byName, "if (typeof x === 'number' && (x | 0) === x) return x;", this.giveUp];
  }

  private writer(type: TypeModel): string {
    switch (type.kind) {
      case 'array':
        return this.source.declare(type, PARAMETERS, () => this.list(type));
      case 'struct':
        return this.source.declare(type, PARAMETERS, () => [this.enter(), ...this.record(this.layout.of(type))]);
      case 'union':
        return this.source.declare(type, PARAMETERS, () => this.union(type));
      case 'class':
        return this.source.declare(type, PARAMETERS, () => this.instance(type));
      default:
        return this.source.constant(leafWriter(type));
    }
  }

  private enter(): string {
    const isRecord = `typeof v === 'object' && v !== null && !${this.source.constant(isList)}(v)`;
    return `if (!(${isRecord}) || ++depth > ${this.layout.options.maxDepth}) ${this.giveUp}`;
  }

  private list({ element }: ArrayType): string[] {
    const words = slotWords(element);
    const deeper = `if (count > 0 && ++depth > ${this.layout.options.maxDepth}) ${this.giveUp}`;
    return [
      `if (!${this.source.constant(isList)}(v)) ${this.giveUp}`,
      'const count = v.length >>> 0;',
      ...(element.kind === 'array' ? [deeper] : []),
      `const p = t.allocate(count * ${words}, count);`,
      't.i32[at] = p; t.i32[at + 1] = count;',
      ...this.typedList(element),
      `for (let i = 0; i < count; i++) { const x = v[i]; ${this.put(element, `p + i * ${words}`)} }`,
      'return text;',
    ];
  }

  private typedList(element: TypeModel): string[] {
    if (!(element.kind in TYPED_ARRAYS)) return [];
    const Typed = this.source.constant(TYPED_ARRAYS[element.kind as 'int']);
    const copy =
      slotWords(element) === 1 ? 'i32.set(v, p)' : `${element.kind === 'double' ? 'f64' : 'i64'}.set(v, p >> 1)`;
    return [`if (count > 0 && v instanceof ${Typed}) { t.${copy}; return text; }`];
  }

  private union(type: UnionType): string[] {
    const cases = type.fields.map(({ name, type: member }, index) =>
      [
        `case ${literal(name)}: { const p = t.allocate(${slotWords(member)}, 1);`,
        `t.i32[at] = p; t.i32[at + 1] = ${index}; ${this.put(member, 'p')} return text; }`,
      ].join(' '),
    );
    return [
      this.enter(),
      'let key, x;',
      'for (const name in v) {',
      '  const member = v[name];',
      '  if (member === undefined) continue;',
      `  if (x !== undefined || !Object.prototype.hasOwnProperty.call(v, name)) ${this.giveUp}`,
      '  key = name; x = member;',
      '}',
      'switch (key) {',
      ...cases,
      '}',
      this.giveUp,
    ];
  }

  private instance(type: ClassType): string[] {
    const cases = this.layout.choices(type).map((record, place) => {
      const write = this.source.declare(record, PARAMETERS, () => this.record(record));
      const labels = `case ${literal(record.type.name)}:${record.type === type ? ' case undefined:' : ''}`;
      return `${labels} t.i32[at + 1] = ${place}; return ${write}(t, v, at, depth, text);`;
    });
    return [this.enter(), 'switch (v._class) {', ...cases, '}', this.giveUp];
  }

  private record({ words, slots, unknownAt }: RecordLayout): string[] {
    return [
      `const p = t.allocate(${words}, ${slots.length});`,
      't.i32[at] = p;',
      ...(unknownAt === undefined ? [] : [`${this.source.constant(writeUnknown)}(t, v, p + ${unknownAt});`]),
      'let x;',
      ...slots.map((slot) => this.field(slot)),
      'return text;',
    ];
  }

  private field({ field, at, flagAt }: FieldSlot): string {
    const name = literal(field.name);
    const get = isInheritedName(field.name)
      ? `x = Object.hasOwn(v, ${name}) ? v[${name}] : undefined;`
      : `x = v[${name}];`;
    const put = this.put(field.type, `p + ${at}`);
    const flag = `t.i32[p + ${flagAt}]`;
    if (field.optional) {
      const isAbsent = field.type.kind === 'void' ? 'x === undefined' : 'x === undefined || x === null';
      return `${get} if (${isAbsent}) ${flag} = 0; else { ${flag} = 1; ${put} }`;
    }
    if (field.default !== undefined) {
      const isDefault = this.source.constant(defaultMatcher(field.type, field.default));
      const present = this.layout.options.skipDefaults ? `${isDefault}(x) ? 0 : 1` : '1';
      return `${get} if (x === undefined) x = ${this.source.constant(field.default)}; ${put} ${flag} = ${present};`;
    }
    if (field.type.kind !== 'array') return `${get} ${put}`;
    return `${get} if (x === undefined) t.i32[p + ${at}] = t.i32[p + ${at + 1}] = 0; else ${put}`;
  }
}

/** Undefined where code generation is banned. */
export function generatedWriter(layout: Layout): Writer | undefined {
  const writers = new GeneratedWriters(layout);
  return writers.source.compile(writers.root());
}
