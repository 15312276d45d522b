// Reads IOP JSON in one pass, led by the type: no tree is built, and no integer goes through a double.
import { typeName } from '../../../schema/model.js';
import { mismatch, under } from '../../value-checks.js';
import type { Files } from '../files.js';
import { keptString } from '../kept-string.js';
import { ABSENT, decodeBase64, duplicateKey, notOneMember, type ReadOptions, TextReader } from '../reader.js';
import type { RecordShape, Slot } from '../shape.js';
import { placed, type Source } from '../source.js';
import { checkConstraints } from '../walker.js';
import { doubleAt, enumAt, integerAt } from './numbers.js';
import { Char, Scanner } from './scanner.js';
import { CLASS_KEY, Skipper } from './skipper.js';
import { checkStandardJson } from './standard-grammar.js';
import { standardDoubleAt, standardEnumAt, standardIntegerAt } from './standard-numbers.js';

export class JsonReader extends TextReader {
  private scanner!: Scanner;
  private knownSkipper: Skipper | undefined;
  /** Where the key or value being judged starts. */
  private blamed = 0;

  constructor(
    options: ReadOptions,
    private readonly files: Files,
  ) {
    super(options);
  }

  /** Reads a whole text, the first or an included one. */
  document(slot: Slot, source: Source): unknown {
    const { scanner: outer, knownSkipper } = this;
    const scanner = new Scanner(source, this.options);
    this.scanner = scanner;
    this.knownSkipper = undefined;
    try {
      if (this.isStandard) checkStandardJson(source, this.options);
      const value = this.value(slot);
      while (scanner.acceptSeparator());
      if (scanner.peek() !== Char.End) throw scanner.unexpected('the end of the text', 'ERR_TRAILING_BYTES');
      this.scanner = outer;
      this.knownSkipper = knownSkipper;
      return value;
    } catch (error) {
      throw placed(error, source, this.blamed);
    }
  }

  private get skipper(): Skipper {
    this.knownSkipper ??= new Skipper(this.scanner, this.options);
    return this.knownSkipper;
  }

  /** Reads what follows a key. `separated` says that the colon is already taken, or that none is needed. */
  private field(slot: Slot, separated: boolean): unknown {
    const { scanner } = this;
    try {
      if (!separated && !(slot.kind === 'union' && scanner.peek() === Char.Dot)) scanner.expectColon();
      if (slot.field.optional && slot.kind !== 'void' && scanner.peek() === Char.LetterN) {
        if (scanner.acceptWord('null') || scanner.acceptWord('nil')) return ABSENT;
      }
      return slot.repeated ? this.list(slot) : this.value(slot);
    } catch (error) {
      throw under(slot.name, error);
    }
  }

  private list(slot: Slot): unknown {
    const { scanner } = this;
    const bracketed = scanner.accept(Char.OpenBracket);
    if (!bracketed && this.isStandard) throw scanner.mismatch('an array');
    const start = bracketed ? scanner.position - 1 : scanner.position;
    const elements: unknown[] = [];
    let more = !bracketed || !scanner.accept(Char.CloseBracket);
    for (; more; more = bracketed && scanner.continues(Char.CloseBracket)) {
      try {
        elements.push(this.value(slot));
        this.count(1);
      } catch (error) {
        throw bracketed ? under(elements.length, error) : error;
      }
    }
    this.blamed = start;
    return this.finishList(slot, elements);
  }

  private value(slot: Slot): unknown {
    const { scanner } = this;
    const first = scanner.peek();
    this.blamed = scanner.position;
    const name = first === Char.At && slot.kind !== 'void' ? scanner.include() : undefined;
    if (name === undefined && (slot.kind === 'struct' || slot.kind === 'class')) return this.record(slot);
    if (name === undefined && slot.kind === 'union') return this.union(slot);
    const value = name === undefined ? this.scalar(slot) : this.included(slot, name);
    if (!slot.isRecord) checkConstraints(slot, value);
    return value;
  }

  private scalar(slot: Slot): unknown {
    const { scanner } = this;
    switch (slot.kind) {
      case 'string':
        return keptString(this.string(), scanner.source, this.options);
      case 'double':
        return this.real(slot, this.isStandard ? standardDoubleAt(scanner) : doubleAt(scanner));
      case 'bool':
        return this.boolean();
      case 'enum':
        return this.enumNumber(slot, this.isStandard ? standardEnumAt(scanner, slot) : enumAt(scanner, slot));
      case 'bytes':
        return decodeBase64(this.string());
      case 'void':
        this.skipper.value(this.depth);
        return null;
      default:
        return this.integer(slot, (this.isStandard ? standardIntegerAt : integerAt)(scanner, 'an integer'));
    }
  }

  private string(): string {
    if (!this.scanner.atString()) throw this.scanner.mismatch('a string');
    return this.scanner.string();
  }

  private boolean(): boolean {
    const { scanner } = this;
    const truth = scanner.acceptText('true');
    if ((truth || scanner.acceptText('false')) && scanner.endsValue()) return truth;
    scanner.position = this.blamed;
    if (this.isStandard) throw scanner.mismatch('a boolean');
    const number = Number(integerAt(scanner, 'a boolean'));
    if (number !== 0 && number !== 1) throw mismatch('a boolean', number);
    return number === 1;
  }

  private included(slot: Slot, name: string): unknown {
    const { files, scanner } = this;
    if (slot.kind === 'string') return files.includeText(name, scanner.source).text;
    if (slot.kind === 'bytes') return new Uint8Array(files.includeBytes(name, scanner.source));
    if (slot.isRecord) return this.document(slot, files.includeDocument(name, scanner.source));
    throw scanner.fault('ERR_INCLUDE', `@include cannot stand for ${typeName(slot.type)}`, this.blamed);
  }

  private record(slot: Slot): unknown {
    const { scanner } = this;
    const start = scanner.position;
    const shape = slot.kind === 'class' ? this.actualClass(slot) : slot.record;
    const { written } = shape;
    this.enter(written.length);
    // The last place is for `_class`.
    const values: unknown[] = new Array(written.length + 1);
    while (scanner.accept(Char.At)) this.keyed(shape, values, true);
    if (!scanner.accept(Char.OpenBrace)) throw scanner.mismatch(`an object (${shape.type.name})`);
    // Programs write the keys in order, so the next one is tried before any is read and looked up.
    let next = 0;
    for (let more = !scanner.accept(Char.CloseBrace); more; more = scanner.continues(Char.CloseBrace)) {
      const expected = next < written.length ? written[next] : undefined;
      if (expected && values[expected.index] === undefined && scanner.acceptText(expected.key)) {
        values[expected.index] = this.field(expected, true);
        next++;
      } else {
        next = this.keyed(shape, values, false);
      }
    }
    this.blamed = start;
    return this.finishRecord(shape, values);
  }

  /** Reads any key and its value into `values`. Gives the place of the key that is likely to come next. */
  private keyed(shape: RecordShape, values: unknown[], prefixed: boolean): number {
    const { scanner } = this;
    scanner.peek();
    this.blamed = scanner.position;
    const key = scanner.key();
    const isClassKey = key === CLASS_KEY && shape.type.kind === 'class';
    const slot = isClassKey ? undefined : this.findSlot(shape, key);
    if (slot || isClassKey) {
      const index = slot ? slot.index : shape.slots.length;
      if (values[index] !== undefined) throw under(key, duplicateKey(key));
      values[index] = slot ? this.field(slot, prefixed) : key;
    }
    if (slot) return slot.index + 1;
    if (prefixed) this.skipper.value(this.depth);
    else this.skipper.memberValue(this.depth);
    return 0;
  }

  private actualClass({ record }: Slot): RecordShape {
    const { scanner } = this;
    const start = scanner.position;
    const at = this.skipper.findClass(this.depth + 1);
    if (at === undefined) return record.classNamed(undefined);
    scanner.position = scanner.skipBlanks(at);
    this.blamed = scanner.position;
    const shape = record.classNamed(this.string());
    if (!scanner.endsValue() && scanner.peek() !== Char.OpenBrace && scanner.peek() !== Char.At) {
      throw scanner.unexpected("',' or '}'");
    }
    scanner.position = start;
    this.blamed = start;
    return shape;
  }

  private union(slot: Slot): unknown {
    const { scanner } = this;
    const { record } = slot;
    this.enter(1);
    const dotted = this.depth > 1 && scanner.accept(Char.Dot);
    if (!dotted && !scanner.accept(Char.OpenBrace)) throw scanner.mismatch(`an object (${record.type.name})`);
    if (scanner.peek() === Char.CloseBrace) throw notOneMember(record);
    this.blamed = scanner.position;
    const member = this.findSlot(record, scanner.key()) as Slot;
    checkConstraints(slot, member.name);
    const value = this.field(member, false);
    if (!dotted && scanner.continues(Char.CloseBrace)) {
      this.blamed = scanner.position;
      throw scanner.peek() === Char.End ? scanner.unexpected("'}'") : notOneMember(record);
    }
    return this.finishUnion(member, value);
  }
}
