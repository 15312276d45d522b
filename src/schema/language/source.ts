import { TagwireError } from '../../errors.js';
import type { Fail } from '../rules/members.js';
import { lineAndColumn, sourceExcerpt } from '../source-text.js';

const BLANKS = /\s*/y;
const LINE_END = /[\r\n]|$/g;

/** The text of one .iop file. */
export class Source {
  constructor(
    readonly path: string,
    readonly text: string,
  ) {}

  /** `file:line:column` */
  place(position: number): string {
    const { line, column } = lineAndColumn(this.text, position);
    return `${this.path}:${line}:${column}`;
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
