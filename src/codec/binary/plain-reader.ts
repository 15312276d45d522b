// Drains a tape with closures: the reader where code generation is banned.
import { markShared } from '../../addon/slab.js';
import { enumIndex } from '../../schema/enum-index.js';
import {
  type ArrayType,
  type EnumType,
  type Field,
  isMap,
  type RecordType,
  type TypeModel,
} from '../../schema/model.js';
import { TYPED_ARRAYS } from '../codec.js';
import { fromEntries } from '../map-values.js';
import { isBytes } from '../value-checks.js';
import {
  type BinaryOptions,
  isNumberLong,
  type Layout,
  type RecordLayout,
  slotWords,
  UNKNOWN_FIELDS,
} from './layout.js';
import { readTape as tape } from './tape.js';

/** Makes the value in the slot `at` of the read tape, which the addon gave with the text `narrow`. */
export type Reader = (at: number, narrow: string) => unknown;

function enumReader(type: EnumType): Reader {
  const { namesOf } = enumIndex(type);
  return (at) => namesOf.get(tape.i32[at])?.[0] ?? tape.i32[at];
}

/** The reader of a type that holds no other. */
export function leafReader(type: TypeModel, options: BinaryOptions): Reader {
  switch (isNumberLong(type, options) ? 'double' : type.kind) {
    case 'void':
      return () => null;
    case 'bool':
      return (at) => tape.i32[at] !== 0;
    case 'uint':
      return (at) => tape.i32[at] >>> 0;
    case 'enum':
      return enumReader(type as EnumType);
    case 'float':
      return (at) => Math.fround(tape.f64[at >> 1]);
    case 'double':
      return (at) => tape.f64[at >> 1];
    case 'string':
    case 'xml':
      if (options.strings === 'copied') return (at, narrow) => tape.copiedString(at, narrow);
      return (at, narrow) => tape.string(at, narrow);
    case 'bytes':
      return (at) => tape.bytes(at);
    case 'long':
      return (at) => tape.i64[at >> 1];
    case 'int128':
      return (at) => (tape.i64[(at >> 1) + 1] << 64n) | tape.u64[at >> 1];
    case 'ulong':
    case 'bits':
      if (slotWords(type) === 2) return (at) => tape.u64[at >> 1];
      return (at) => (tape.u64[(at >> 1) + 1] << 64n) | tape.u64[at >> 1];
    default:
      return (at) => tape.i32[at];
  }
}

/** Even an empty typed array takes some 200 bytes, and an absent field takes none of the input, so messages share one. */
function sharedEmpty(Typed: new (length: number) => ArrayBufferView): ArrayBufferView {
  const empty = new Typed(0);
  markShared(empty.buffer);
  return Object.freeze(empty);
}

/** The reader of a list that unpacks as a typed array, if this one does. */
export function typedListReader({ element }: ArrayType, options: BinaryOptions): Reader | undefined {
  if (options.arrays !== 'typed' || !(element.kind in TYPED_ARRAYS)) return undefined;
  const empty = sharedEmpty(TYPED_ARRAYS[isNumberLong(element, options) ? 'double' : (element.kind as 'int')]);
  const read = filledListReader(element, options);
  return (at, narrow) => (tape.i32[at + 1] === 0 ? empty : read(at, narrow));
}

function filledListReader(element: TypeModel, options: BinaryOptions): Reader {
  if (element.kind === 'float') {
    return (at) => new Float32Array(tape.f64.subarray(tape.i32[at] >> 1, (tape.i32[at] >> 1) + tape.i32[at + 1]));
  }
  if (slotWords(element) === 1) {
    const Typed = TYPED_ARRAYS[element.kind as 'int'];
    if (element.kind === 'int') return (at) => tape.i32.slice(tape.i32[at], tape.i32[at] + tape.i32[at + 1]);
    return (at) => new Typed(tape.i32.subarray(tape.i32[at], tape.i32[at] + tape.i32[at + 1]));
  }
  const view =
    element.kind === 'double' || isNumberLong(element, options) ? 'f64' : element.kind === 'long' ? 'i64' : 'u64';
  return (at) => tape[view].slice(tape.i32[at] >> 1, (tape.i32[at] >> 1) + tape.i32[at + 1]);
}

/** Makes what gives the value of an absent field. Each message gets its own copy of default bytes, if there are any. */
export function absentReader(field: Field, options: BinaryOptions): () => unknown {
  const preset = field.default;
  if (isBytes(preset) && preset.length > 0) return () => new Uint8Array(preset);
  if (isBytes(preset)) {
    const empty = sharedEmpty(Uint8Array);
    return () => empty;
  }
  const value = preset !== undefined && isNumberLong(field.type, options) ? Number(preset) : preset;
  return () => value;
}

export function withUnknown(value: object, at: number): object {
  return tape.i32[at] === tape.i32[at + 1] ? value : Object.assign(value, { [UNKNOWN_FIELDS]: tape.bytes(at) });
}

class PlainReaders {
  // Made on first use, since records may hold each other.
  private readonly fields = new Map<RecordLayout, Reader[]>();

  constructor(private readonly layout: Layout) {}

  of(type: TypeModel): Reader {
    if (type.kind === 'array') return typedListReader(type, this.layout.options) ?? this.list(type);
    return 'fields' in type ? (at, narrow) => this.record(type, at, narrow) : leafReader(type, this.layout.options);
  }

  private list(type: ArrayType): Reader {
    const { element } = type;
    const read = this.of(element);
    const words = slotWords(element);
    return (at, narrow) => {
      const items: unknown[] = [];
      for (let index = 0; index < tape.i32[at + 1]; index++) items.push(read(tape.i32[at] + index * words, narrow));
      return isMap(type) ? fromEntries(type, items) : items;
    };
  }

  /** Here and in `list`, loops stand in for callbacks, whose frames would not let `maxDepth` levels fit the stack. */
  private record(type: RecordType, at: number, narrow: string): object {
    const record = this.layout.choices(type)[type.kind === 'class' ? tape.i32[at + 1] : 0];
    const readers = this.fieldsOf(record);
    const base = tape.i32[at];
    if (type.kind === 'union') return { [type.fields[tape.i32[at + 1]].name]: readers[tape.i32[at + 1]](base, narrow) };
    const entries: [string, unknown][] = type.kind === 'class' ? [['_class', record.type.name]] : [];
    for (let index = 0; index < readers.length; index++) {
      entries.push([record.slots[index].field.name, readers[index](base, narrow)]);
    }
    const value = Object.fromEntries(entries);
    return record.unknownAt === undefined ? value : withUnknown(value, base + record.unknownAt);
  }

  private fieldsOf(record: RecordLayout): Reader[] {
    const readers =
      this.fields.get(record) ??
      record.slots.map(({ field, at, flagAt }): Reader => {
        const read = this.of(field.type);
        const absent = absentReader(field, this.layout.options);
        return (base, narrow) =>
          flagAt === undefined || tape.i32[base + flagAt] !== 0 ? read(base + at, narrow) : absent();
      });
    this.fields.set(record, readers);
    return readers;
  }
}

export function plainReader(layout: Layout): Reader {
  return new PlainReaders(layout).of(layout.root);
}
