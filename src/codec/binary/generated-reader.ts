// Drains a tape with code made for one type, so that every object of a type has the same shape.
import {
  type ArrayType,
  type ClassType,
  type EnumType,
  type Field,
  isMap,
  type MapType,
  type TypeModel,
  type UnionType,
} from '../../schema/model.js';
import { type FieldSlot, isNumberLong, keyAndValue, type Layout, type RecordLayout } from './layout.js';
import { absentReader, copiesDefault, leafReader, type Reader, typedListReader, withUnknown } from './plain-reader.js';
import { BOOLEANS, doubleAt, elementAt, literal, loop, propertyKey, Source } from './source.js';
import { readTape } from './tape.js';

/** From this length on, V8 makes `new Array` hold integers, and would copy it all at the first double. */
const LONG_LIST = 16_000;

class GeneratedReaders {
  readonly source = new Source();
  private readonly tape = this.source.constant(readTape);

  constructor(private readonly layout: Layout) {}

  root(): string {
    return this.declare(this, () => [`return ${this.get(this.layout.root, 'at')};`]);
  }

  private declare(owner: unknown, body: () => string[]): string {
    return this.source.declare(owner, 'at, narrow', () => [`const t = ${this.tape}, i32 = t.i32;`, ...body()]);
  }

  /** An expression for the value in the slot `at`. */
  private get(type: TypeModel, at: string): string {
    switch (isNumberLong(type, this.layout.options) ? 'double' : type.kind) {
      case 'bool':
        // On the tape it is any byte.
        return `${this.source.constant(BOOLEANS)}[(i32[${at}] + 255) >> 8]`;
      case 'byte':
      case 'ubyte':
      case 'short':
      case 'ushort':
      case 'int':
        return `i32[${at}]`;
      case 'uint':
        return `i32[${at}] >>> 0`;
      case 'long':
        return `t.i64[(${at}) >> 1]`;
      case 'ulong':
        return `t.u64[(${at}) >> 1]`;
      case 'float':
        return `Math.fround(t.f64[(${at}) >> 1])`;
      case 'double':
        return `t.f64[(${at}) >> 1]`;
      case 'string':
      case 'xml':
        return `t.${this.layout.options.strings === 'copied' ? 'copiedString' : 'string'}(${at}, narrow)`;
      default:
        return `${this.reader(type)}(${at}, narrow)`;
    }
  }

  private reader(type: TypeModel): string {
    switch (type.kind) {
      case 'enum':
        return this.declare(type, () => this.enumeration(type));
      case 'array': {
        if (isMap(type)) return this.declare(type, () => this.map(type));
        const typed = typedListReader(type, this.layout.options);
        return typed ? this.source.constant(typed) : this.declare(type, () => this.list(type));
      }
      case 'struct':
        return this.record(this.layout.of(type));
      case 'union':
        return this.declare(type, () => this.union(type));
      case 'class':
        return this.declare(type, () => this.instance(type));
      default:
        return this.source.constant(leafReader(type, this.layout.options));
    }
  }

  private enumeration(type: EnumType): string[] {
    if (type.members.some(({ value }, place) => value !== place)) {
      return [`return ${this.source.constant(leafReader(type, this.layout.options))}(at);`];
    }
    const names = this.source.constant(type.members.map(({ name }) => name));
    return ['const value = i32[at];', `return value >= 0 && value < ${type.members.length} ? ${names}[value] : value;`];
  }

  private list({ element }: ArrayType): string[] {
    const doubles = `count < ${LONG_LIST} ? new Array(count) : Object.assign([0.5], { length: count })`;
    return [
      `const p = i32[at], count = i32[at + 1], list = ${element.kind === 'double' ? doubles : 'new Array(count)'};`,
      ...loop(element, (index) => `list[${index}] = ${this.element(element, index)};`),
      'return list;',
    ];
  }

  private element(type: TypeModel, index: string): string {
    return type.kind === 'double' ? `t.f64[${doubleAt(index)}]` : this.get(type, elementAt(type, index));
  }

  private map({ element }: MapType): string[] {
    const [key, value] = keyAndValue(this.layout.of(element));
    return [
      'const first = i32[at], count = i32[at + 1], map = new Map();',
      `for (let i = 0; i < count; i++) { const p = i32[first + i]; map.set(${this.field(key)}, ${this.field(value)}); }`,
      'return map;',
    ];
  }

  private union({ fields }: UnionType): string[] {
    const cases = fields.map(
      ({ name, type }, index) => `case ${index}: return { ${propertyKey(name)}: ${this.get(type, 'p')} };`,
    );
    return ['const p = i32[at];', 'switch (i32[at + 1]) {', ...cases, '}'];
  }

  private instance(type: ClassType): string[] {
    const cases = this.layout
      .choices(type)
      .map((record, place) => `case ${place}: return ${this.record(record)}(at, narrow);`);
    return ['switch (i32[at + 1]) {', ...cases, '}'];
  }

  private record(record: RecordLayout): string {
    const { type, slots, unknownAt } = record;
    return this.declare(record, () => [
      'const p = i32[at];',
      'const value = {',
      ...(type.kind === 'class' ? [`  _class: ${literal(type.name)},`] : []),
      ...slots.map((slot) => `  ${propertyKey(slot.field.name)}: ${this.field(slot)},`),
      '};',
      unknownAt === undefined
        ? 'return value;'
        : `return ${this.source.constant(withUnknown)}(value, p + ${unknownAt});`,
    ]);
  }

  private field({ field, at, flagAt }: FieldSlot): string {
    const present = this.get(field.type, `p + ${at}`);
    if (flagAt !== undefined) return `i32[p + ${flagAt}] === 0 ? ${this.absent(field)} : ${present}`;
    const { type } = field;
    const isPlainList = type.kind === 'array' && !type.map && !typedListReader(type, this.layout.options);
    return isPlainList ? `i32[p + ${at + 1}] === 0 ? [] : ${present}` : present;
  }

  /** A wide record has more calls than V8 will inline, so a default that can be shared is a constant. */
  private absent(field: Field): string {
    if (field.optional) return 'undefined';
    const read = absentReader(field, this.layout.options);
    if (copiesDefault(field, this.layout.options)) return `${this.source.constant(read)}()`;
    return this.source.constant(read());
  }
}

/** Undefined where code generation is banned. */
export function generatedReader(layout: Layout): Reader | undefined {
  const readers = new GeneratedReaders(layout);
  return readers.source.compile(readers.root());
}
