import { tooDeep, tooManyValues, under } from '../../value-checks.js';
import type { ReadOptions } from '../reader.js';
import { keyStep } from '../source.js';
import { Char, type Scanner } from './scanner.js';

export const CLASS_KEY = '_class';

/** A word, a number or an operator: any piece of a value but a string. */
const PIECE = /[\w.]+|[-+*/%&|^~<>()]/y;
/** A Map holds no more entries. */
const MAX_REMEMBERED = 2 ** 24 - 1;

/** Passes over values whose type is not known, in one text. */
export class Skipper {
  /** From where an object starts to where its `_class` value does. Without it, each level would be passed again. */
  private readonly classes = new Map<number, number>();
  /** Every object that starts before this offset has been looked at. */
  private passed = 0;

  constructor(
    private readonly scanner: Scanner,
    private readonly options: ReadOptions,
  ) {}

  /** The offset of the `_class` value of the object that starts here, at `depth`. The scanner stays where it is. */
  findClass(depth: number): number | undefined {
    const { scanner } = this;
    const start = scanner.position;
    if (start >= this.passed) {
      this.object(depth, true);
      this.passed = scanner.position;
      scanner.position = start;
    }
    const found = this.classes.get(start);
    this.classes.delete(start);
    return found;
  }

  /** Skips a colon and a value, or `.member: value`, inside a record at `depth`. */
  memberValue(depth: number): void {
    while (this.scanner.accept(Char.Dot)) this.scanner.key();
    this.scanner.expectColon();
    this.value(depth);
  }

  /** Skips a value inside a record at `depth`. */
  value(depth: number): void {
    const { scanner } = this;
    const first = scanner.peek();
    if (first === Char.OpenBracket) this.list(depth);
    else if (first === Char.At && scanner.include() !== undefined) return;
    else if (first === Char.OpenBrace || first === Char.At) this.object(depth + 1, false);
    else if (first === Char.Dot && !/\d/.test(scanner.text.charAt(scanner.position + 1))) {
      this.memberValue(this.checked(depth + 1));
    } else this.scalar();
  }

  private scalar(): void {
    const { scanner } = this;
    const start = scanner.position;
    for (;;) {
      if (scanner.atString()) scanner.skipString();
      else if (scanner.match(PIECE) === undefined) break;
    }
    if (scanner.position === start) throw scanner.unexpected('a value');
  }

  private list(depth: number): void {
    const { scanner } = this;
    scanner.position++;
    let index = 0;
    for (let more = !scanner.accept(Char.CloseBracket); more; more = scanner.continues(Char.CloseBracket)) {
      try {
        // A field's own list adds no level, but a list in a list must, or brackets alone would fill the stack.
        this.value(scanner.peek() === Char.OpenBracket ? this.checked(depth + 1) : depth);
      } catch (error) {
        throw under(index, error);
      }
      index++;
    }
  }

  private object(depth: number, stopsAtClass: boolean): void {
    const { scanner } = this;
    const start = scanner.position;
    this.checked(depth);
    while (scanner.accept(Char.At)) {
      if (scanner.key() === CLASS_KEY) this.remember(start);
      this.scalar();
    }
    if (!scanner.accept(Char.OpenBrace)) throw scanner.mismatch('an object');
    for (let more = !scanner.accept(Char.CloseBrace); more; more = scanner.continues(Char.CloseBrace)) {
      const key = scanner.key();
      try {
        if (key !== CLASS_KEY) this.memberValue(depth);
        else {
          scanner.expectColon();
          this.remember(start);
          if (stopsAtClass) return;
          this.value(depth);
        }
      } catch (error) {
        throw under(keyStep(key, this.options), error);
      }
    }
  }

  private remember(start: number): void {
    const limit = Math.min(this.options.maxValues, MAX_REMEMBERED);
    if (this.classes.size > limit) throw tooManyValues(limit);
    if (!this.classes.has(start)) this.classes.set(start, this.scanner.position);
  }

  private checked(depth: number): number {
    if (depth > this.options.maxDepth) throw tooDeep(this.options.maxDepth);
    return depth;
  }
}
