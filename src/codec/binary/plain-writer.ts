// Fills a tape with closures. It names what is wrong with a value, so it takes over whenever the generated writer
// gives up, and it is the only writer where code generation is banned.

import { MAX_MESSAGE_BYTES, MESSAGE_HEADER_WORDS } from '../../addon/numbers.js';
import {
  type ArrayType,
  type ClassType,
  isMap,
  type RecordType,
  type TypeModel,
  type UnionType,
} from '../../schema/model.js';
import { toEntries } from '../map-values.js';
import {
  absentInput,
  checkBool,
  checkBytes,
  checkDouble,
  checkInteger,
  checkList,
  checkObject,
  checkString,
  checkVoid,
  classChecker,
  defaultMatcher,
  enumChecker,
  memberChecker,
  readField,
  tooDeep,
  tooManyValues,
  under,
} from '../value-checks.js';
import { type FieldSlot, type Layout, type RecordLayout, slotWords, UNKNOWN_FIELDS } from './layout.js';
import { tooManyBytes, type WriteTape } from './tape.js';

/** Writes `value` into the slot `at`, inside a record of that `depth`. Returns `text` with its strings added. */
type Writer = (tape: WriteTape, value: unknown, at: number, depth: number, text: string) => string;

/** Adds a message to a tape. Returns `text` with its strings added. */
export type MessageWriter = (tape: WriteTape, value: unknown, text: string) => string;

type FieldWriter = (
  tape: WriteTape,
  holder: Record<string, unknown>,
  base: number,
  depth: number,
  text: string,
) => string;

const NO_BYTES = new Uint8Array(0);

function leaf(put: (tape: WriteTape, value: unknown, at: number) => void): Writer {
  return (tape, value, at, _depth, text) => {
    put(tape, value, at);
    return text;
  };
}

function wordWriter(check: (value: unknown) => number | bigint | boolean): Writer {
  return leaf((tape, value, at) => {
    tape.i32[at] = Number(check(value));
  });
}

const writeString: Writer = (tape, value, at, _depth, text) => {
  const string = checkString(value);
  if (text.length + string.length > MAX_MESSAGE_BYTES) throw tooManyBytes();
  tape.i32[at] = text.length;
  tape.i32[at + 1] = text.length + string.length;
  return text + string;
};

/** The writer of a type that holds no other. */
export function leafWriter(type: TypeModel): Writer {
  switch (type.kind) {
    case 'void':
      return leaf((_tape, value) => checkVoid(value));
    case 'bool':
      return wordWriter(checkBool);
    case 'enum':
      return wordWriter(enumChecker(type));
    case 'float':
      return leaf((tape, value, at) => {
        tape.f64[at >> 1] = Math.fround(checkDouble(value));
      });
    case 'double':
      return leaf((tape, value, at) => {
        tape.f64[at >> 1] = checkDouble(value);
      });
    case 'string':
    case 'xml':
      return writeString;
    case 'bytes':
      return leaf((tape, value, at) => tape.putBytes(at, checkBytes(value)));
    default:
      if (slotWords(type) === 1) return wordWriter((value) => checkInteger(type, value));
      return leaf((tape, value, at) => {
        const integer = BigInt(checkInteger(type, value));
        tape.i64[at >> 1] = integer;
        if (slotWords(type) === 4) tape.i64[(at >> 1) + 1] = integer >> 64n;
      });
  }
}

export function writeUnknown(tape: WriteTape, holder: object, at: number): void {
  tape.putBytes(at, checkBytes((holder as Record<symbol, unknown>)[UNKNOWN_FIELDS] ?? NO_BYTES));
}

class PlainWriters {
  // Made on first use, since records may hold each other.
  private readonly fields = new Map<RecordLayout, FieldWriter[]>();

  constructor(private readonly layout: Layout) {}

  of(type: TypeModel): Writer {
    switch (type.kind) {
      case 'array':
        return this.list(type);
      case 'struct':
        return (tape, value, at, depth, text) =>
          this.record(this.layout.of(type), tape, this.enter(type, value, depth), at, depth, text);
      case 'union':
        return this.union(type);
      case 'class':
        return this.instance(type);
      default:
        return leafWriter(type);
    }
  }

  private allocate(tape: WriteTape, words: number, values: number): number {
    const at = tape.allocate(words, values);
    if (at < 0) throw tooManyValues(this.layout.options.maxValues);
    return at;
  }

  private checkDepth(depth: number): void {
    if (depth > this.layout.options.maxDepth) throw tooDeep(this.layout.options.maxDepth);
  }

  private enter(type: RecordType, value: unknown, depth: number): Record<string, unknown> {
    const holder = checkObject(type, value);
    this.checkDepth(depth + 1);
    return holder;
  }

  private list(type: ArrayType): Writer {
    const { element } = type;
    const write = this.of(element);
    const words = slotWords(element);
    return (tape, value, at, outerDepth, text) => {
      const list = isMap(type) ? toEntries(type, value) : checkList(value);
      const count = list.length >>> 0;
      const depth = element.kind === 'array' && count > 0 ? outerDepth + 1 : outerDepth;
      this.checkDepth(depth);
      const first = this.allocate(tape, count * words, count);
      tape.i32[at] = first;
      tape.i32[at + 1] = count;
      for (let index = 0; index < count; index++) {
        try {
          text = write(tape, list[index], first + index * words, depth, text);
        } catch (error) {
          throw under(index, error);
        }
      }
      return text;
    };
  }

  private union(type: UnionType): Writer {
    const memberOf = memberChecker(type);
    return (tape, value, at, depth, text) => {
      const holder = this.enter(type, value, depth);
      const index = memberOf(holder);
      const inner = this.allocate(tape, slotWords(type.fields[index].type), 1);
      tape.i32[at] = inner;
      tape.i32[at + 1] = index;
      return this.fieldsOf(this.layout.of(type))[index](tape, holder, inner, depth + 1, text);
    };
  }

  private instance(type: ClassType): Writer {
    const classOf = classChecker(type);
    return (tape, value, at, depth, text) => {
      const holder = this.enter(type, value, depth);
      const record = this.layout.of(classOf(holder));
      tape.i32[at + 1] = this.layout.choices(type).indexOf(record);
      return this.record(record, tape, holder, at, depth, text);
    };
  }

  private record(record: RecordLayout, ...[tape, holder, at, depth, text]: Parameters<FieldWriter>): string {
    const base = this.allocate(tape, record.words, record.values);
    tape.i32[at] = base;
    if (record.unknownAt !== undefined) writeUnknown(tape, holder, base + record.unknownAt);
    for (const write of this.fieldsOf(record)) text = write(tape, holder, base, depth + 1, text);
    return text;
  }

  private fieldsOf(record: RecordLayout): FieldWriter[] {
    const writers = this.fields.get(record) ?? record.slots.map((slot) => this.field(slot));
    this.fields.set(record, writers);
    return writers;
  }

  private field({ field, at, flagAt }: FieldSlot): FieldWriter {
    const write = this.of(field.type);
    const fallback = absentInput(field);
    const skips = this.layout.options.skipDefaults && field.default !== undefined;
    const isSkipped = skips ? defaultMatcher(field.type, field.default) : () => false;
    return (tape, holder, base, depth, text) => {
      const given = readField(field, holder);
      const value = given === undefined ? fallback : given;
      const isAbsent = value === undefined && field.optional;
      try {
        if (!isAbsent) text = write(tape, value, base + at, depth, text);
      } catch (error) {
        throw under(field.name, error);
      }
      if (flagAt !== undefined) tape.i32[base + flagAt] = isAbsent || isSkipped(value) ? 0 : 1;
      return text;
    };
  }
}

export function plainWriter(layout: Layout): MessageWriter {
  const write = new PlainWriters(layout).of(layout.root);
  return (tape, value, text) => {
    tape.valuesLeft = layout.options.maxValues;
    const header = tape.allocate(MESSAGE_HEADER_WORDS + slotWords(layout.root), 0);
    const joined = write(tape, value, header + MESSAGE_HEADER_WORDS, 0, text);
    tape.i32[header] = tape.used;
    return joined;
  };
}
