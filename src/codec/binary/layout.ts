// Where each field of each record lies on the tape.
import { allFields, concreteClasses, type Field, isMap, type RecordType, type TypeModel } from '../../schema/model.js';
import type { CodecOptions } from '../codec.js';

export interface BinaryOptions extends Required<CodecOptions> {
  readonly skipDefaults: boolean;
  /** Whether the packer leaves out a field whose value and default are both zero. */
  readonly skipZeros?: boolean;
  /** Whether all messages get one frozen object for an empty typed array, or for absent bytes. */
  readonly sharesEmpties?: boolean;
  readonly keepUnknown: boolean;
}

/** The key under which `keepUnknown` leaves a record's unknown fields. Spreading an object copies it. */
export const UNKNOWN_FIELDS = Symbol.for('tagwire.unknownFields');

export interface FieldSlot {
  readonly field: Field;
  readonly at: number;
  /** The word that says whether an optional or defaulted field is there. */
  readonly flagAt: number | undefined;
}

export interface RecordLayout {
  readonly type: RecordType;
  readonly index: number;
  /** In the order of `allFields`. A union's members each get room of their own, so theirs are all at 0. */
  readonly slots: readonly FieldSlot[];
  readonly words: number;
  readonly values: number;
  readonly unknownAt: number | undefined;
}

/** Whether a 64-bit integer unpacks as a number. Its slot then holds a double. */
export function isNumberLong(type: TypeModel, options: BinaryOptions): boolean {
  return options.int64 === 'number' && (type.kind === 'long' || type.kind === 'ulong');
}

export function slotWords(type: TypeModel): number {
  switch (type.kind) {
    case 'void':
      return 0;
    case 'bits':
      return type.bits > 64 ? 4 : 2;
    case 'int128':
      return 4;
    case 'long':
    case 'ulong':
    case 'float':
    case 'double':
    case 'string':
    case 'xml':
    case 'bytes':
    case 'array':
    case 'union':
    case 'class':
      return 2;
    default:
      return 1;
  }
}

/** Even an empty `Map` takes about as much memory as this many other values. */
export const MAP_VALUES = 8;

/** What a record with these fields counts against `maxValues`. */
export function valuesOf(fields: readonly Field[]): number {
  return fields.reduce((sum, { type }) => sum + (isMap(type) ? MAP_VALUES : 1), 0);
}

function layOut(type: RecordType, index: number, keepUnknown: boolean): RecordLayout {
  const fields = allFields(type);
  if (type.kind === 'union') {
    const slots = fields.map((field) => ({ field, at: 0, flagAt: undefined }));
    return { type, index, slots, words: 0, values: 1, unknownAt: undefined };
  }
  let words = keepUnknown ? 2 : 0;
  const take = (count: number): number => {
    words += count;
    return words - count;
  };
  // Wide slots come first, so that they are aligned.
  const wide = fields.map((field) => (slotWords(field.type) > 1 ? take(slotWords(field.type)) : undefined));
  const slots = fields.map((field, place) => ({
    field,
    at: wide[place] ?? take(slotWords(field.type)),
    flagAt: field.optional || field.default !== undefined ? take(1) : undefined,
  }));
  return { type, index, slots, words, values: valuesOf(fields), unknownAt: keepUnknown ? 0 : undefined };
}

/** The slots of a map's entry, in whichever order its struct declares them. */
export function keyAndValue({ slots }: RecordLayout): FieldSlot[] {
  return slots.toSorted((a, b) => a.field.tag - b.field.tag);
}

/** Every record that a value of one type can hold. */
export class Layout {
  readonly records: RecordLayout[] = [];
  private readonly byType = new Map<RecordType, RecordLayout>();
  private readonly byDeclared = new Map<RecordType, RecordLayout[]>();

  constructor(
    readonly root: TypeModel,
    readonly options: BinaryOptions,
  ) {
    this.reach(root);
    for (const record of this.records) {
      for (const { field } of record.slots) this.reach(field.type);
    }
  }

  of(type: RecordType): RecordLayout {
    return this.byType.get(type) as RecordLayout;
  }

  /** What may stand where `type` is declared. The tape names a class by its place in this list, which is by id. */
  choices(type: RecordType): readonly RecordLayout[] {
    return this.byDeclared.get(type) as RecordLayout[];
  }

  private reach(type: TypeModel): void {
    if (type.kind === 'array') this.reach(type.element);
    if (!('fields' in type) || this.byDeclared.has(type)) return;
    const actual = type.kind === 'class' ? concreteClasses(type).sort((a, b) => a.id - b.id) : [type];
    this.byDeclared.set(
      type,
      actual.map((member) => this.byType.get(member) ?? this.add(member)),
    );
  }

  private add(type: RecordType): RecordLayout {
    const record = layOut(type, this.records.length, this.options.keepUnknown);
    this.records.push(record);
    this.byType.set(type, record);
    return record;
  }
}
