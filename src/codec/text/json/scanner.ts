/// <reference lib="es2024.string" />
// The tokens of IOP JSON: standard JSON, with comments, bare keys, other separators and more escapes.

import type { ErrorCode } from '../../../errors.js';
import { quotedEnd, unescapeBytes } from '../../../schema/literals/quoted.js';
import type { CodecOptions } from '../../codec.js';
import { HIDDEN } from '../../value-checks.js';
import { decodeEscaped, type Source, TextFault } from '../source.js';

export enum Char {
  End = -1,
  Space = 0x20,
  Quote = 0x22,
  Hash = 0x23,
  Apostrophe = 0x27,
  OpenParenthesis = 0x28,
  CloseParenthesis = 0x29,
  Comma = 0x2c,
  Minus = 0x2d,
  Dot = 0x2e,
  Slash = 0x2f,
  Zero = 0x30,
  Nine = 0x39,
  Colon = 0x3a,
  Semicolon = 0x3b,
  Equals = 0x3d,
  At = 0x40,
  OpenBracket = 0x5b,
  Backslash = 0x5c,
  CloseBracket = 0x5d,
  LetterN = 0x6e,
  OpenBrace = 0x7b,
  CloseBrace = 0x7d,
}

const WORD = /[A-Za-z_]\w*/y;
const LINE_REST = /[^\r\n]*/y;
const PLAIN_RUN = /[^"\\\r\n\ud800-\udfff]*/y;
// biome-ignore lint/suspicious/noControlCharactersInRegex: JSON.parse refuses exactly these
const BEYOND_STANDARD = /\\(?!["\\/bfnrt]|u[0-9a-fA-F]{4})|[\u0000-\u001f]/;

export class Scanner {
  readonly text: string;
  position = 0;

  constructor(
    readonly source: Source,
    private readonly options: CodecOptions,
  ) {
    this.text = source.text;
  }

  /** Moves to the next token and gives its first character. */
  peek(): number {
    const { text } = this;
    if (this.position < text.length) {
      const code = text.charCodeAt(this.position);
      if (code > Char.Space && code !== Char.Slash && code !== Char.Hash) return code;
    }
    this.position = this.skipBlanks(this.position);
    return this.position < text.length ? text.charCodeAt(this.position) : Char.End;
  }

  skipBlanks(from: number): number {
    const { text } = this;
    let position = from;
    while (position < text.length) {
      const code = text.charCodeAt(position);
      if (code === Char.Space || (code >= 9 && code <= 13)) position++;
      else if (code !== Char.Hash && code !== Char.Slash) break;
      else if (code === Char.Hash || text[position + 1] === '/') position = matchEnd(LINE_REST, text, position);
      else if (text[position + 1] === '*') position = this.commentEnd(position);
      else break;
    }
    return position;
  }

  private commentEnd(start: number): number {
    const close = this.text.indexOf('*/', start + 2);
    if (close < 0) throw this.fault('ERR_SYNTAX', 'this comment is not closed', start);
    return close + 2;
  }

  /** Takes the character if it is next. */
  accept(code: Char): boolean {
    if (this.peek() !== code) return false;
    this.position++;
    return true;
  }

  acceptSeparator(): boolean {
    return this.accept(Char.Comma) || this.accept(Char.Semicolon);
  }

  /** Takes `literal` if it stands right here. */
  acceptText(literal: string): boolean {
    if (!this.text.startsWith(literal, this.position)) return false;
    this.position += literal.length;
    return true;
  }

  /** Takes a bare word, unless it is only the start of a longer one. */
  acceptWord(word: string): boolean {
    const start = this.position;
    if (this.acceptText(word) && !isWordCharacter(this.text.charCodeAt(this.position))) return true;
    this.position = start;
    return false;
  }

  expectColon(): void {
    if (!this.accept(Char.Colon) && !this.accept(Char.Equals)) throw this.unexpected("':'");
  }

  /** After a member or an element: true if another follows, false once `close` is taken. */
  continues(close: Char): boolean {
    const separated = this.acceptSeparator();
    if (this.accept(close)) return false;
    if (!separated) throw this.unexpected(`',' or '${String.fromCharCode(close)}'`);
    return true;
  }

  /** Whether what was just read is a whole value, and not the start of an expression. */
  endsValue(): boolean {
    const code = this.peek();
    return code === Char.Comma || code === Char.CloseBrace || code === Char.CloseBracket || code === Char.Semicolon;
  }

  atString(): boolean {
    const code = this.peek();
    return code === Char.Quote || code === Char.Apostrophe;
  }

  /** Takes what a sticky pattern matches here. */
  match(pattern: RegExp): string | undefined {
    const start = this.position;
    const end = matchEnd(pattern, this.text, start);
    if (end === 0) return undefined;
    this.position = end;
    return this.text.slice(start, end);
  }

  word(): string | undefined {
    return this.match(WORD);
  }

  key(): string {
    const key = this.atString() ? this.string() : this.word();
    if (key === undefined) throw this.unexpected('a key');
    return key;
  }

  /** Reads the string that opens here. */
  string(): string {
    const { text, position: start } = this;
    const end = matchEnd(PLAIN_RUN, text, start + 1);
    if (text.charCodeAt(end) !== Char.Quote || text.charCodeAt(start) !== Char.Quote) return this.escapedString();
    this.position = end + 1;
    return text.slice(start + 1, end);
  }

  skipString(): void {
    this.position = quotedEnd(this.text, this.position, (at, reason) => {
      throw this.fault('ERR_SYNTAX', reason, at);
    });
  }

  private escapedString(): string {
    const start = this.position;
    this.skipString();
    const literal = this.text.slice(start, this.position);
    if (literal[0] === '"' && !BEYOND_STANDARD.test(literal.replaceAll('\\\\', '_'))) {
      return (JSON.parse(literal) as string).toWellFormed();
    }
    return decodeEscaped(unescapeBytes(literal.slice(1, -1)), this.options);
  }

  /** `@include("name")`, if it is next. */
  include(): string | undefined {
    const start = this.position;
    if (this.acceptWord('@include') && this.accept(Char.OpenParenthesis)) {
      if (!this.atString()) throw this.unexpected('a quoted file name');
      const name = this.string();
      if (!this.accept(Char.CloseParenthesis)) throw this.unexpected("')'");
      return name;
    }
    this.position = start;
    return undefined;
  }

  fault(code: ErrorCode, reason: string, offset: number): TextFault {
    return new TextFault(code, reason, this.source, offset);
  }

  /** The next token is not the one that the grammar needs. */
  unexpected(expected: string, code: ErrorCode = 'ERR_SYNTAX'): TextFault {
    this.peek();
    return unexpectedAt(this.source, this.position, expected, code);
  }

  /** The next value is not of the type that the schema needs. */
  mismatch(expected: string): TextFault {
    return this.unexpected(expected, this.endsValue() ? 'ERR_SYNTAX' : 'ERR_INVALID_VALUE');
  }
}

export function unexpectedAt(source: Source, position: number, expected: string, code: ErrorCode): TextFault {
  const start = `expected ${expected}, got `;
  if (position >= source.text.length)
    return new TextFault('ERR_SYNTAX', `${start}the end of the text`, source, position);
  return new TextFault(code, start + showToken(source.text, position), source, position, start + HIDDEN);
}

/** Where a sticky pattern ends, or 0 if it does not match. */
export function matchEnd(pattern: RegExp, text: string, position: number): number {
  pattern.lastIndex = position;
  pattern.test(text);
  return pattern.lastIndex;
}

function isWordCharacter(code: number): boolean {
  return (code >= Char.Zero && code <= Char.Nine) || code === 0x5f || ((code | 0x20) >= 0x61 && (code | 0x20) <= 0x7a);
}

function showToken(text: string, position: number): string {
  if (text.startsWith('```', position)) return 'a Markdown fence';
  const [token] = /^(?:"[ !#-~]*"|'[ -&(-~]*'|[\w.+-]+|.)/su.exec(
    text.slice(position, position + 40),
  ) as RegExpExecArray;
  if (/^["']/.test(token)) return token.length > 1 ? `the string ${token}` : 'a string';
  const code = token.codePointAt(0) as number;
  // A no-break space or a curly quote looks right on a screen, so its number is shown.
  return code > Char.Space && code < 0x7f ? `'${token}'` : `U+${code.toString(16).toUpperCase().padStart(4, '0')}`;
}
