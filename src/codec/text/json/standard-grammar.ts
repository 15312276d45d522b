// RFC 8259. A pass of its own, so that none of the reader's extensions can slip through.
import { tooDeep } from '../../value-checks.js';
import type { ReadOptions } from '../reader.js';
import { placed, type Source, type TextFault } from '../source.js';
import { Char, matchEnd, unexpectedAt } from './scanner.js';

export const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const BARE_VALUE = new RegExp(`(?:${NUMBER.source}|true|false|null)(?![\\w.+-])`, 'y');
// biome-ignore lint/suspicious/noControlCharactersInRegex: the standard refuses exactly these
const PLAIN_RUN = /[^"\\\u0000-\u001f]*/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})/y;

export function checkStandardJson(source: Source, { maxDepth }: ReadOptions): void {
  new Grammar(source, maxDepth).document();
}

class Grammar {
  private readonly text: string;
  private position = 0;

  constructor(
    private readonly source: Source,
    private readonly maxDepth: number,
  ) {
    this.text = source.text;
  }

  document(): void {
    this.value(0);
    if (this.peek() === Char.End) return;
    throw unexpectedAt(this.source, this.position, 'the end of the text', 'ERR_TRAILING_BYTES');
  }

  private value(depth: number): void {
    const first = this.peek();
    if (first === Char.Quote) this.string();
    else if (first === Char.OpenBrace) this.members(Char.CloseBrace, depth);
    else if (first === Char.OpenBracket) this.members(Char.CloseBracket, depth);
    else this.take(BARE_VALUE, 'a value');
  }

  private members(close: Char, depth: number): void {
    // A level is an object and perhaps an array. The reader finds the exact place.
    if (depth > this.maxDepth * 2 + 2) throw placed(tooDeep(this.maxDepth), this.source, this.position);
    this.position++;
    if (this.accept(close)) return;
    do {
      if (close === Char.CloseBrace) this.key();
      this.value(depth + 1);
    } while (this.accept(Char.Comma));
    if (!this.accept(close)) throw this.unexpected(`',' or '${String.fromCharCode(close)}'`);
  }

  private key(): void {
    if (this.peek() !== Char.Quote) throw this.unexpected('a key in double quotes');
    this.string();
    if (!this.accept(Char.Colon)) throw this.unexpected("':'");
  }

  private string(): void {
    const { text } = this;
    this.position = matchEnd(PLAIN_RUN, text, this.position + 1);
    while (text.charCodeAt(this.position) === Char.Backslash) {
      this.take(ESCAPE, 'a known escape');
      this.position = matchEnd(PLAIN_RUN, text, this.position);
    }
    if (text.charCodeAt(this.position) !== Char.Quote) throw this.unexpected('an escape or the closing quote');
    this.position++;
  }

  private take(pattern: RegExp, expected: string): void {
    const end = matchEnd(pattern, this.text, this.position);
    if (end === 0) throw this.unexpected(expected);
    this.position = end;
  }

  private peek(): number {
    for (const { text } = this; this.position < text.length; this.position++) {
      const code = text.charCodeAt(this.position);
      if (code !== Char.Space && code !== 9 && code !== 10 && code !== 13) return code;
    }
    return Char.End;
  }

  private accept(code: Char): boolean {
    if (this.peek() !== code) return false;
    this.position++;
    return true;
  }

  private unexpected(expected: string): TextFault {
    return unexpectedAt(this.source, this.position, `${expected}, as in standard JSON`, 'ERR_SYNTAX');
  }
}
