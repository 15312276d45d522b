// Checks a JS value against its type and writes it in a format's syntax.

import { MAX_MESSAGE_BYTES } from '../../addon/numbers.js';
import { isMap } from '../../schema/model.js';
import { tooManyBytes } from '../binary/tape.js';
import type { CodecOptions } from '../codec.js';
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
  readField,
  under,
} from '../value-checks.js';
import type { Holder, RecordShape, Slot } from './shape.js';
import { checkConstraints, checkOccurs, enumValue, Walker } from './walker.js';

/** How a format spells values. Each `indent` is that of the lines inside the record or list in question. */
export interface Syntax {
  readonly recordIndent: string;
  readonly unionIndent: string;
  readonly listIndent: string;
  /** Leaves out fields that equal their default. */
  readonly skipDefaults: boolean;
  /** Leaves out empty lists, empty mandatory records and the name of the declared class. */
  readonly skipImplied: boolean;
  key(name: string): string;
  /** A boolean, an integer or a finite double, already in digits. */
  word(text: string): string;
  /** An integer that a double cannot hold. */
  wideInteger(value: bigint): string;
  nonFinite(value: number): string;
  string(value: string): string;
  bytes(base64: string): string;
  readonly nothing: string;
  /** Appends to `body`, which starts empty. */
  addField(body: string, slot: Slot, text: string, indent: string): string;
  addElement(body: string, text: string, indent: string): string;
  record(body: string, className: string | undefined, slot: Slot, indent: string): string;
  union(member: Slot, text: string, slot: Slot, indent: string): string;
  list(body: string): string;
  document(text: string): string;
}

/** What `value` gives for a field that the text leaves out. */
const LEFT_OUT = '';

export class TextWriter extends Walker<Required<CodecOptions>> {
  private contentLength = 0;

  constructor(
    options: Required<CodecOptions>,
    private readonly syntax: Syntax,
  ) {
    super(options);
  }

  document(root: Slot, value: unknown): string {
    return this.syntax.document(this.value(root, value, '', false));
  }

  private field(slot: Slot, value: unknown, indent: string): string {
    const { optional, default: fallback } = slot.field;
    if (optional && (value === undefined || (value === null && slot.kind !== 'void'))) return LEFT_OUT;
    if (slot.repeated)
      return this.list(slot, value === undefined ? absentInput(slot.field) : value, indent, this.syntax.skipImplied);
    if (fallback === undefined) return this.value(slot, value, indent, !optional);
    const text = this.value(slot, value === undefined ? fallback : value, indent, false);
    return this.syntax.skipDefaults && (value === undefined || slot.isDefault(value)) ? LEFT_OUT : text;
  }

  private list(slot: Slot, value: unknown, outer: string, omissible: boolean): string {
    const elements = isMap(slot.field.type) ? toEntries(slot.field.type, value) : checkList(value);
    const { length } = elements;
    this.count(length);
    checkOccurs(slot, length);
    if (length === 0 && omissible) return LEFT_OUT;
    const indent = outer + this.syntax.listIndent;
    let body = '';
    let index = 0;
    try {
      for (; index < length; index++) {
        body = this.syntax.addElement(body, this.value(slot, elements[index], indent, false), indent);
      }
    } catch (error) {
      throw under(index, error);
    }
    return this.syntax.list(body);
  }

  /** A value is `omissible` where a reader would rebuild it if it had nothing to say. */
  private value(slot: Slot, value: unknown, indent: string, omissible: boolean): string {
    switch (slot.kind) {
      case 'struct':
      case 'class':
        return this.record(slot, checkObject(slot.type, value), indent, omissible && this.syntax.skipImplied);
      case 'union':
        return this.union(slot, checkObject(slot.type, value), indent);
      case 'enum':
        return this.enumeration(slot, value);
      case 'void':
        checkVoid(value);
        return omissible ? LEFT_OUT : this.syntax.nothing;
      default: {
        const given = slot.type.kind === 'float' ? Math.fround(checkDouble(value)) : value;
        const text = this.scalar(slot, given);
        checkConstraints(slot, given);
        return text;
      }
    }
  }

  private scalar(slot: Slot, value: unknown): string {
    const { syntax } = this;
    switch (slot.kind) {
      case 'string':
        return syntax.string(this.measured(checkString(value)));
      case 'bytes': {
        const { buffer, byteOffset, length } = this.measured(checkBytes(value));
        return syntax.bytes(length === 0 ? '' : Buffer.from(buffer, byteOffset, length).toString('base64'));
      }
      case 'bool':
        return syntax.word(checkBool(value) ? 'true' : 'false');
      case 'double':
        return Number.isFinite(value) ? syntax.word(doubleText(value as number)) : syntax.nonFinite(checkDouble(value));
      default: {
        const number = typeof value === 'bigint' && slot.kind === 'long' ? Number(value) : (value as number);
        if (Number.isInteger(number) && number >= slot.min && number <= slot.max) return syntax.word(`${number}`);
        return syntax.wideInteger(checkInteger(slot.type, value) as bigint);
      }
    }
  }

  /** Stops a message of huge strings before the work of escaping them. */
  private measured<Content extends { length: number }>(content: Content): Content {
    this.contentLength += content.length;
    if (this.contentLength > MAX_MESSAGE_BYTES) throw tooManyBytes();
    return content;
  }

  private enumeration(slot: Slot, value: unknown): string {
    const named = enumValue(slot, slot.enumeration.check(value));
    checkConstraints(slot, named);
    return typeof named === 'string' ? this.syntax.string(named) : this.syntax.word(`${named}`);
  }

  private record(slot: Slot, holder: Holder, outer: string, omissible: boolean): string {
    const shape = slot.kind === 'class' ? slot.record.classOf(holder) : slot.record;
    const indent = outer + this.syntax.recordIndent;
    const body = this.fields(shape, holder, indent);
    const implied = slot.kind === 'struct' || (shape === slot.record && this.syntax.skipImplied);
    if (omissible && implied && body === '') return LEFT_OUT;
    return this.syntax.record(body, implied ? undefined : shape.type.name, slot, indent);
  }

  private fields({ written }: RecordShape, holder: Holder, indent: string): string {
    this.enter(written.length);
    let body = '';
    let index = 0;
    try {
      for (; index < written.length; index++) {
        const slot = written[index];
        const text = this.field(slot, slot.inherited ? readField(slot.field, holder) : holder[slot.name], indent);
        if (text !== LEFT_OUT) body = this.syntax.addField(body, slot, text, indent);
      }
    } catch (error) {
      throw under(written[index].name, error);
    }
    this.depth--;
    return body;
  }

  private union(slot: Slot, holder: Holder, outer: string): string {
    const member = slot.record.memberOf(holder);
    checkConstraints(slot, member.name);
    this.enter(1);
    const indent = outer + this.syntax.unionIndent;
    try {
      const value = holder[member.name];
      const text = member.repeated ? this.list(member, value, indent, false) : this.value(member, value, indent, false);
      this.depth--;
      return this.syntax.union(member, text, slot, indent);
    } catch (error) {
      throw under(member.name, error);
    }
  }
}

/** The shortest digits, in a form that no reader takes for an integer of another value. */
function doubleText(value: number): string {
  if (Object.is(value, -0)) return '-0.0';
  return Math.abs(value) > Number.MAX_SAFE_INTEGER ? value.toExponential() : `${value}`;
}
