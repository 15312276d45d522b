// Describes a layout to the addon, which reads it in native/codec/plan.cc.
import { Encoding, Format, Kind, Presence } from '../../addon/numbers.js';
import { elementConstraints, valueViolation } from '../../schema/constraints.js';
import { judgedInOrder } from '../../schema/dependency-order.js';
import { enumIndex } from '../../schema/enum-index.js';
import {
  type ClassType,
  type Constraints,
  type EnumType,
  type Field,
  INTEGER_RANGES,
  integerRange,
  isMap,
  lineage,
  type ProtobufField,
  type TypeModel,
  typeName,
} from '../../schema/model.js';
import { hasImplicitPresence, isPackable } from '../../schema/rules/protobuf.js';
import { type FieldSlot, isNumberLong, type Layout, type RecordLayout, slotWords } from './layout.js';

const NO_LIMIT = 0xffffffff;

const KINDS: Partial<Record<TypeModel['kind'], Kind>> = {
  void: Kind.Void,
  bool: Kind.Bool,
  uint: Kind.Uint,
  enum: Kind.Enum,
  float: Kind.Double,
  double: Kind.Double,
  string: Kind.String,
  xml: Kind.String,
  bytes: Kind.Blob,
  array: Kind.Array,
  struct: Kind.Struct,
  union: Kind.Union,
  class: Kind.Class,
};

function kindOf(type: TypeModel): Kind {
  const words = slotWords(type);
  return KINDS[type.kind] ?? (words === 1 ? Kind.Int : words === 2 ? Kind.Long : Kind.Wide);
}

const ENCODINGS = { zigzag: Encoding.Zigzag, fixed: Encoding.Fixed, group: Encoding.Group };

function encodingOf(type: TypeModel, { encoding, packed = true, oneof }: ProtobufField): Encoding {
  if (isMap(type)) return Encoding.Map;
  if (type.kind === 'array') return packed && isPackable(type.element) ? Encoding.Packed : Encoding.Plain;
  if (type.kind === 'float') return Encoding.Float;
  if (type.kind === 'enum' && type.strict) return Encoding.Closed;
  if (oneof) return Encoding.Oneof;
  return encoding ? ENCODINGS[encoding] : Encoding.Plain;
}

export function isIvy(format: Format | undefined): boolean {
  return format === Format.Ivy64 || format === Format.Ivy128;
}

/** Whether a type holds nothing but voids and structs of them. */
export const isVoid: (type: TypeModel) => boolean = judgedInOrder<TypeModel>(
  (type) => (type.kind === 'struct' ? type.fields.map((field) => ({ to: field.type })) : []),
  (type) => type.kind === 'void' || (type.kind === 'struct' && type.fields.every((field) => isVoid(field.type))),
);

class PlanWriter {
  private words: number[] = [];
  private readonly enumerations = new Map<EnumType, number>();

  constructor(
    private readonly layout: Layout,
    private readonly format: Format,
  ) {}

  write(): Uint8Array {
    const { records, root, options } = this.layout;
    for (const record of records) this.record(record);
    this.node(root, {});
    const body = this.words;
    this.words = [];
    this.put(this.format, options.maxDepth, options.maxValues, options.invalidUtf8 === 'replace', options.keepUnknown);
    this.put(this.enumerations.size, records.length);
    for (const { members } of this.enumerations.keys()) this.list(members.map(({ value }) => value));
    return new Uint8Array(Int32Array.from(this.words.concat(body)).buffer);
  }

  private put(...values: (number | boolean)[]): void {
    for (const value of values) this.words.push(Number(value));
  }

  private list(values: readonly number[]): void {
    this.put(values.length);
    for (const value of values) this.put(value);
  }

  /** Padded to a whole word. */
  private bytes(content: Uint8Array): void {
    const padded = new Int32Array(Math.ceil(content.length / 4));
    new Uint8Array(padded.buffer).set(content);
    for (const word of padded) this.put(word);
  }

  private text(value: string): void {
    const content = Buffer.from(value);
    this.put(content.length);
    this.bytes(content);
  }

  private record({ type, slots, words, values, unknownAt }: RecordLayout): void {
    this.text(type.name);
    this.put(words, values, isIvy(this.format) && isVoid(type), unknownAt ?? 0);
    const levels = type.kind === 'class' ? lineage(type).reverse() : [type];
    this.put(levels.length);
    let end = slots.length;
    for (const level of levels) {
      this.put(level.kind === 'class' ? level.id : 0, level.fields.length);
      for (const slot of slots.slice(end - level.fields.length, end)) this.field(slot);
      end -= level.fields.length;
    }
  }

  private field({ field, at, flagAt }: FieldSlot): void {
    this.text(field.name);
    this.put(field.tag, at, flagAt ?? at, flagAt === undefined ? Presence.Required : this.flaggedPresence(field));
    this.node(field.type, field.constraints, field.protobuf);
  }

  private flaggedPresence(field: Field): Presence {
    if (this.layout.options.skipZeros && hasImplicitPresence(field)) return Presence.Implicit;
    const unsafe = isNumberLong(field.type, this.layout.options) && !Number.isSafeInteger(Number(field.default ?? 0));
    return unsafe ? Presence.UnsafeDefault : Presence.Flagged;
  }

  private node(type: TypeModel, rules: Constraints, protobuf: ProtobufField = {}): void {
    this.put(kindOf(type), slotWords(type), encodingOf(type, protobuf));
    this.text(typeName(type));
    switch (type.kind) {
      case 'void':
        break;
      case 'enum':
        this.enumeration(type, rules);
        break;
      case 'float':
      case 'double':
        this.double(rules);
        break;
      case 'string':
      case 'xml':
      case 'bytes':
        this.content(rules);
        break;
      case 'array':
        this.put(rules.minOccurs ?? 0, Math.min(rules.maxOccurs ?? NO_LIMIT, NO_LIMIT));
        this.node(type.element, elementConstraints(rules), protobuf);
        break;
      case 'struct':
        this.put(this.layout.of(type).index);
        break;
      case 'union':
        this.put(this.layout.of(type).index);
        this.list(type.fields.flatMap(({ name }, index) => (valueViolation(type, rules, name) ? [index] : [])));
        break;
      case 'class':
        this.classes(type);
        break;
      default:
        this.integer(type, integerRange(type) ?? [0n, 1n], rules);
    }
  }

  private integer(type: TypeModel, [typeMin, typeMax]: readonly [bigint, bigint], rules: Constraints): void {
    const clamp = (bound: number | bigint): bigint =>
      bound < typeMin ? typeMin : bound > typeMax ? typeMax : BigInt(bound);
    for (const value of [typeMin, typeMax, clamp(rules.min ?? typeMin), clamp(rules.max ?? typeMax)]) {
      for (let shift = 0n; shift < 128n; shift += 32n) this.put(Number(BigInt.asIntN(32, value >> shift)));
    }
    this.put(rules.nonZero ?? false, isNumberLong(type, this.layout.options));
  }

  private enumeration(type: EnumType, rules: Constraints): void {
    this.integer(type, INTEGER_RANGES.int, rules);
    const index = this.enumerations.get(type) ?? this.enumerations.size;
    this.enumerations.set(type, index);
    this.put(index, type.strict || rules.allow !== undefined || isIvy(this.format));
    this.list([...enumIndex(type).namesOf.keys()].filter((value) => valueViolation(type, rules, value)));
  }

  private double({ min, max, nonZero = false }: Constraints): void {
    this.put(min !== undefined || max !== undefined || nonZero);
    this.bytes(new Uint8Array(Float64Array.of(Number(min ?? -Infinity), Number(max ?? Infinity)).buffer));
    this.put(nonZero);
  }

  private content({ minLength = 0, maxLength = NO_LIMIT, patterns = [] }: Constraints): void {
    this.put(minLength, Math.min(maxLength, NO_LIMIT), patterns.length);
    for (const { source, allowed } of patterns) {
      this.text(source);
      this.bytes(allowed);
    }
  }

  private classes(type: ClassType): void {
    this.put(!type.abstract);
    if (!type.abstract) this.put(this.layout.of(type).index);
    const choices = this.layout.choices(type);
    this.put(choices.length);
    for (const choice of choices) this.put((choice.type as ClassType).id, choice.index);
  }
}

export function describePlan(layout: Layout, format: Format): Uint8Array {
  return new PlanWriter(layout, format).write();
}
