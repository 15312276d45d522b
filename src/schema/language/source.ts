import { TagwireError } from '../../errors.js';
import type { Fail } from '../rules/members.js';
import { sourceExcerpt } from '../source-text.js';

const BLANKS = /\s*/y;
const LINE_END = /[\r\n]|$/g;

/** What loads, but may not mean what its author thinks. */
export interface Warning {
  readonly about: 'value' | 'comment';
  /** Starts with `file:line:column`. */
  readonly text: string;
}

/** The text of one schema file. */
export class Source {
  private readonly warned = new Map<number, Warning>();
  private lineStarts: number[] | undefined;

  constructor(
    readonly path: string,
    readonly text: string,
  ) {}

  /** `file:line:column`. Every line may have a warning, so the text is scanned only once. */
  place(position: number): string {
    this.lineStarts ??= [0, ...Array.from(this.text.matchAll(/\r\n?|\n/g), ({ 0: end, index }) => index + end.length)];
    let [line, past] = [0, this.lineStarts.length];
    while (past - line > 1) {
      const middle = (line + past) >>> 1;
      if (this.lineStarts[middle] <= position) line = middle;
      else past = middle;
    }
    return `${this.path}:${line + 1}:${position - this.lineStarts[line] + 1}`;
  }

  /** Keeps one warning for each place. */
  warn(position: number, message: string, about: Warning['about'] = 'value'): void {
    this.warned.set(position, { about, text: `${this.place(position)}: warning: ${message}` });
  }

  warnings(): Warning[] {
    return [...this.warned].sort(([one], [other]) => one - other).map(([, warning]) => warning);
  }

  readonly fail: (position: number, message: string) => never = (position, message) => {
    throw new TagwireError(
      'ERR_INVALID_SCHEMA',
      `${this.place(position)}: ${message}\n${sourceExcerpt(this.text, position)}`,
    );
  };

  failAt(node: { readonly position: number }): Fail {
    return (message) => this.fail(node.position, message);
  }

  /** The first offset from `position` on that is neither white space nor a comment. */
  skipBlanks(position: number, onComment?: (start: number, end: number) => void): number {
    for (let end = position; ; ) {
      BLANKS.lastIndex = end;
      BLANKS.test(this.text);
      const start = BLANKS.lastIndex;
      end = this.commentEnd(start);
      if (end === start) return start;
      onComment?.(start, end);
    }
  }

  private commentEnd(start: number): number {
    if (this.text.startsWith('//', start)) {
      LINE_END.lastIndex = start;
      return LINE_END.exec(this.text)?.index ?? start;
    }
    if (!this.text.startsWith('/*', start)) return start;
    const close = this.text.indexOf('*/', start + 2);
    return close < 0 ? this.fail(start, 'this comment is never closed') : close + 2;
  }
}
