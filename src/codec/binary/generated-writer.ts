// Fills a tape with code made for one type. It handles good values only: at anything else it throws a fault with no
// detail, and the plain writer starts again.
//
// In the code, `t` is the tape, `v` the value of a function, `x` the value in hand and `p` the record's address.

import { MESSAGE_HEADER_WORDS } from '../../addon/numbers.js';
import {
  type ArrayType,
  type ClassType,
  type EnumType,
  isMap,
  isReal,
  type MapType,
  type RecordType,
  type TypeModel,
  type UnionType,
} from '../../schema/model.js';
import { hasImplicitPresence } from '../../schema/rules/protobuf.js';
import { TYPED_ARRAYS } from '../codec.js';
import { checkMap } from '../map-values.js';
import { defaultMatcher, enumValues, isList, ValueFault } from '../value-checks.js';
import { type FieldSlot, keyAndValue, type Layout, type RecordLayout, slotWords } from './layout.js';
import { leafWriter, type MessageWriter, writeUnknown } from './plain-writer.js';
import { doubleAt, elementAt, literal, loop, Source } from './source.js';
import { usualTape } from './tape.js';
import { fieldCode, isAbsentCode, isRecordCode, isSparse, LONGEST_NAME_SWITCH, memberCode } from './value-code.js';

const PARAMETERS = 'v, at, depth, text';
const GAVE_UP = new ValueFault('ERR_INVALID_VALUE', 'the value needs a closer look');

class GeneratedWriters {
  readonly source = new Source();
  private readonly giveUp = `throw ${this.source.constant(GAVE_UP)};`;

  constructor(private readonly layout: Layout) {}

  root(): string {
    const { root, options } = this.layout;
    return this.source.declare(this, '_, x, text', () => [
      `const t = ${this.source.constant(usualTape)}, depth = 0;`,
      `t.valuesLeft = ${options.maxValues};`,
      `const p = t.allocate(${MESSAGE_HEADER_WORDS + slotWords(root)}, 0);`,
      this.put(root, `p + ${MESSAGE_HEADER_WORDS}`),
      't.i32[p] = t.used;',
      'return text;',
    ]);
  }

  private declare(owner: unknown, body: () => string[]): string {
    return this.source.declare(owner, PARAMETERS, () => [`const t = ${this.source.constant(usualTape)};`, ...body()]);
  }

  private allocate(words: number | string, values: number | string): string {
    return `const p = t.allocate(${words}, ${values}); if (p < 0) ${this.giveUp} t.i32[at] = p;`;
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
      case 'float':
        return `${unless("typeof x === 'number'")} t.f64[(${at}) >> 1] = Math.fround(x);`;
      case 'double':
        return `${unless("typeof x === 'number'")} t.f64[(${at}) >> 1] = x;`;
      case 'string':
      case 'xml':
        // Adding '' tells V8 that this is a string, of whichever of its many kinds, so the length needs no look-up.
        return `${unless("typeof x === 'string'")} t.i32[${at}] = (text += '').length; text += x; t.i32[${at} + 1] = text.length;`;
      case 'enum':
        return `t.i32[${at}] = ${this.source.declare(type, 'x', () => this.enumeration(type))}(x);`;
      default:
        if (type.kind === 'array' || 'fields' in type) return `text = ${this.writer(type)}(x, ${at}, depth, text);`;
        return `${this.source.constant(leafWriter(type))}(t, x, ${at}, depth, '');`;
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

  private writer(type: ArrayType | RecordType): string {
    switch (type.kind) {
      case 'array':
        return this.declare(type, () => (isMap(type) ? this.map(type) : this.list(type)));
      case 'struct':
        return this.declare(type, () => [this.enter(), ...this.record(this.layout.of(type))]);
      case 'union':
        return this.declare(type, () => this.union(type));
      case 'class':
        return this.declare(type, () => this.instance(type));
    }
  }

  private enter(): string {
    return `if (!(${isRecordCode(this.source)}) || ++depth > ${this.layout.options.maxDepth}) ${this.giveUp}`;
  }

  private list({ element }: ArrayType): string[] {
    const words = slotWords(element);
    const deeper = `if (count > 0 && ++depth > ${this.layout.options.maxDepth}) ${this.giveUp}`;
    return [
      `if (!${this.source.constant(isList)}(v)) ${this.giveUp}`,
      'const count = v.length >>> 0;',
      ...(element.kind === 'array' ? [deeper] : []),
      this.allocate(`count * ${words}`, 'count'),
      't.i32[at + 1] = count;',
      ...this.typedList(element),
      ...loop(element, (index) => `const x = v[${index}]; ${this.element(element, index)}`),
      'return text;',
    ];
  }

  private element(type: TypeModel, index: string): string {
    if (type.kind !== 'double') return this.put(type, elementAt(type, index));
    return `if (typeof x !== 'number') ${this.giveUp} t.f64[${doubleAt(index)}] = x;`;
  }

  /** A getter may change the map while it is walked, so its entries are counted. */
  private map(type: MapType): string[] {
    const entry = this.layout.of(type.element);
    const { words, values, unknownAt } = entry;
    const [key, value] = keyAndValue(entry);
    return [
      `if (!(v instanceof Map)) v = ${this.source.constant(checkMap)}(${this.source.constant(type)}, v);`,
      'const count = v.size >>> 0, first = t.allocate(count, count);',
      `if (first < 0 || (count > 0 && ++depth > ${this.layout.options.maxDepth})) ${this.giveUp}`,
      't.i32[at] = first; t.i32[at + 1] = count;',
      'at = first;',
      'if (count > 0) for (const entry of v) {',
      `if (at === first + count) ${this.giveUp}`,
      `${this.allocate(words, values)} at++;`,
      unknownAt === undefined ? '' : `t.i32[p + ${unknownAt}] = t.i32[p + ${unknownAt + 1}] = 0;`,
      `let x = entry[0]; ${this.field(key)}`,
      `x = entry[1]; ${this.field(value)}`,
      '}',
      `if (at !== first + count) ${this.giveUp}`,
      'return text;',
    ];
  }

  private typedList(element: TypeModel): string[] {
    if (!(element.kind in TYPED_ARRAYS)) return [];
    const Typed = this.source.constant(TYPED_ARRAYS[element.kind as 'int']);
    const copy = slotWords(element) === 1 ? 'i32.set(v, p)' : `${isReal(element) ? 'f64' : 'i64'}.set(v, p >> 1)`;
    return [`if (count > 0 && v instanceof ${Typed}) { t.${copy}; return text; }`];
  }

  private union(type: UnionType): string[] {
    const cases = type.fields.map(({ name, type: member }, index) =>
      [
        `case ${literal(name)}: { ${this.allocate(slotWords(member), 1)}`,
        `t.i32[at + 1] = ${index}; ${this.put(member, 'p')} return text; }`,
      ].join(' '),
    );
    return [this.enter(), ...memberCode(this.giveUp), 'switch (key) {', ...cases, '}', this.giveUp];
  }

  private instance(type: ClassType): string[] {
    const cases = this.layout.choices(type).map((record, place) => {
      const write = this.declare(record, () => this.record(record));
      const labels = `case ${literal(record.type.name)}:${record.type === type ? ' case undefined:' : ''}`;
      return `${labels} t.i32[at + 1] = ${place}; return ${write}(v, at, depth, text);`;
    });
    return [this.enter(), 'switch (v._class) {', ...cases, '}', this.giveUp];
  }

  private record({ words, values, slots, unknownAt }: RecordLayout): string[] {
    const optional = slots.filter(({ field }) => field.optional);
    const asked = isSparse(slots.map(({ field }) => field)) ? slots.filter(({ field }) => !field.optional) : slots;
    return [
      this.allocate(words, values),
      ...(unknownAt === undefined ? [] : [`${this.source.constant(writeUnknown)}(t, v, p + ${unknownAt});`]),
      'let x;',
      ...asked.map((slot) => this.ask(slot)),
      ...(asked === slots ? [] : this.sparse(optional)),
      'return text;',
    ];
  }

  /** Only a plain object is sure to list its fields: an instance of a class may have getters for them. */
  private sparse(slots: readonly FieldSlot[]): string[] {
    const places = this.source.constant(new Map(slots.map(({ field }, place) => [field.name, place])));
    return [
      'if (Object.getPrototypeOf(v) !== Object.prototype) {',
      ...slots.map((slot) => this.ask(slot)),
      'return text;',
      '}',
      slots.map(({ flagAt }) => `t.i32[p + ${flagAt}] = 0;`).join(' '),
      'for (const key in v) {',
      'x = v[key];',
      `if (x !== undefined) switch (${places}.get(key)) {`,
      ...slots.map((slot, place) => `case ${place}: ${this.field(slot)} break;`),
      '}',
      '}',
    ];
  }

  private ask(slot: FieldSlot): string {
    return `x = ${fieldCode(slot.field)}; ${this.field(slot)}`;
  }

  /** Statements that write `x`, which may be undefined, as this field. */
  private field({ field, at, flagAt }: FieldSlot): string {
    const put = this.put(field.type, `p + ${at}`);
    const flag = `t.i32[p + ${flagAt}]`;
    if (field.optional) return `if (${isAbsentCode(field)}) ${flag} = 0; else { ${flag} = 1; ${put} }`;
    if (this.layout.options.skipZeros && hasImplicitPresence(field)) {
      return `if (x === undefined) ${flag} = 0; else { ${flag} = 1; ${put} }`;
    }
    if (field.default !== undefined) {
      const isDefault = this.source.constant(defaultMatcher(field.type, field.default));
      const present = this.layout.options.skipDefaults ? `${isDefault}(x) ? 0 : 1` : '1';
      return `if (x === undefined) x = ${this.source.constant(field.default)}; ${put} ${flag} = ${present};`;
    }
    if (field.type.kind !== 'array') return put;
    return `if (x === undefined) t.i32[p + ${at}] = t.i32[p + ${at + 1}] = 0; else ${put}`;
  }
}

/** It fills the usual tape, whichever it is given. Undefined where code generation is banned. */
export function generatedWriter(layout: Layout): MessageWriter | undefined {
  const writers = new GeneratedWriters(layout);
  return writers.source.compile(writers.root());
}
