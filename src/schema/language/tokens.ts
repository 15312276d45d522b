import { asWindows1252, MARKED_BYTE } from '../legacy-text.js';
import { quotedEnd } from '../literals/quoted.js';
import { didYouMean } from '../suggest.js';
import type { Source } from './source.js';
import { type Name, splitName } from './syntax.js';

export interface Token extends Name {
  /** A `word` may be dotted. A character constant is an `integer`. */
  readonly kind: 'word' | 'integer' | 'double' | 'string' | 'symbol' | 'end';
}

const MAX_TOKEN_LENGTH = 1024;
const PATTERNS = [
  ['word', /[A-Za-z_][\w.]*/y],
  ['symbol', /[-+*/%&|^~<>(){}[\]?:;,=@]/y],
  ['double', /(?:(?:\d+\.\d*|\.\d+)(?:[eE][-+]?\d+)?|\d+[eE][-+]?\d+)(?![\w.])/y],
  ['integer', /\d[\w.]*/y],
] as const;
const LETTER = /[\p{L}\p{M}]/u;
const QUOTE = /c?["']/y;
const DOC_OPENING = /^(?:\/\*\*(?![*/])|\/\*!|\/\/\/(?!\/)|\/\/!)(<?)/;

/** Reads a file one token ahead, and gathers the doc comments and package names that go by. */
export class Tokens {
  next: Token;
  /** The offset past the last token taken. */
  end = 0;
  readonly imports = new Map<string, Name>();
  private docs: string[] = [];
  private docsOfNext: string[] = [];
  private hasWarnedOfCodePage = false;

  constructor(readonly source: Source) {
    this.next = this.scan(false);
  }

  take(): Token {
    const token = this.next;
    for (const doc of this.docsOfNext) this.docs.push(doc);
    this.docsOfNext = [];
    this.end = token.position + token.text.length;
    this.next = this.scan(token.text !== '{' && token.text !== '(');
    return token;
  }

  accept(text: string): boolean {
    const found = this.next.text === text;
    if (found) this.take();
    return found;
  }

  /** `hints` has, by the token found instead, what its author may have meant. */
  expect(text: string, hints?: ReadonlyMap<string, string>): void {
    if (this.accept(text)) return;
    const hint = hints?.get(this.next.text);
    if (hint) this.source.fail(this.next.position, `expected '${text}', found '${this.next.text}'; ${hint}`);
    // A forgotten terminator is missed at the end of the line before, not where the next thing starts.
    const isOnLaterLine = /[\r\n]/.test(this.source.text.slice(this.end, this.next.position));
    this.unexpected(`'${text}'`, [text], isOnLaterLine && (text === ';' || text === ',') ? this.end : undefined);
  }

  unexpected(expected: string, keywords: readonly string[] = [], position = this.next.position): never {
    const { kind, text } = this.next;
    const found = kind === 'end' ? 'the end of the file' : kind === 'string' ? 'a string' : `'${text}'`;
    return this.source.fail(
      position,
      `expected ${expected}, found ${found}${kind === 'word' ? didYouMean(text, keywords) : ''}`,
    );
  }

  /** A name without dots. */
  word(expected: string): Name {
    return this.next.kind === 'word' && !this.next.text.includes('.') ? this.take() : this.unexpected(expected);
  }

  /** A name that may have dots. */
  dotted(expected: string): Name {
    return this.next.kind === 'word' && !/\.(?![A-Za-z_])/.test(this.next.text)
      ? this.take()
      : this.unexpected(expected);
  }

  /** The name of something declared here or, if dotted, in a package that is then loaded too. */
  reference(expected: string): Name {
    const name = this.dotted(expected);
    const { packageName } = splitName(name.text);
    if (packageName && !this.imports.has(packageName)) this.imports.set(packageName, name);
    return name;
  }

  /** The doc comments of the tokens taken since the last call, after any `earlier` ones. */
  takeDoc(earlier?: string): string | undefined {
    const doc = [earlier, ...this.docs].filter(Boolean).join('\n').trim();
    this.docs = [];
    return doc || undefined;
  }

  private scan(mayDescribeLast: boolean): Token {
    const { text } = this.source;
    const position = this.source.skipBlanks(this.end, (start, end) => {
      const [opening, pointsBack] = DOC_OPENING.exec(text.slice(start, start + 5)) ?? [];
      if (opening === undefined) return;
      (pointsBack && mayDescribeLast ? this.docs : this.docsOfNext).push(docText(this.comment(start, end), opening));
    });
    if (position === text.length) return { kind: 'end', text: '', position };
    QUOTE.lastIndex = position;
    return QUOTE.test(text) ? this.scanQuoted(position, QUOTE.lastIndex - 1) : this.scanBare(position);
  }

  private comment(start: number, end: number): string {
    const text = this.source.text.slice(start, end);
    const stray = text.search(MARKED_BYTE);
    if (stray < 0) return text;
    if (!this.hasWarnedOfCodePage) {
      const problem = 'this comment is not UTF-8 (a legacy code page?), so it is read as Windows-1252';
      this.source.warn(start + stray, `${problem}; save the file as UTF-8`, 'comment');
      this.hasWarnedOfCodePage = true;
    }
    return asWindows1252(text);
  }

  private scanQuoted(position: number, quote: number): Token {
    const text = this.source.text.slice(position, quotedEnd(this.source.text, quote, this.source.fail));
    if (MARKED_BYTE.test(text)) this.badCharacter(position + text.search(MARKED_BYTE));
    return { kind: quote === position ? 'string' : 'integer', text, position };
  }

  private scanBare(position: number): Token {
    for (const [kind, pattern] of PATTERNS) {
      pattern.lastIndex = position;
      const text = pattern.exec(this.source.text)?.[0];
      if (text === undefined) continue;
      if (text.length > MAX_TOKEN_LENGTH)
        this.source.fail(position, `a name or number can have at most ${MAX_TOKEN_LENGTH} characters`);
      // Otherwise the first half of an accented word would be taken for a name of its own.
      if (kind === 'word' && LETTER.test(this.source.text.charAt(pattern.lastIndex)))
        this.badCharacter(pattern.lastIndex);
      return { kind, text, position };
    }
    return this.badCharacter(position);
  }

  private badCharacter(position: number): never {
    const code = this.source.text.codePointAt(position) ?? 0;
    const character = String.fromCodePoint(code);
    if (MARKED_BYTE.test(character))
      this.source.fail(position, 'this is not UTF-8 (a legacy code page?); save the file as UTF-8');
    const shown = /[\p{C}\p{Z}]/u.test(character) ? '' : ` '${character}'`;
    const quoteHint = /\p{Quotation_Mark}/u.test(character) ? '; use a straight quote' : '';
    const hint = LETTER.test(character) ? '; only strings and comments can hold letters outside ASCII' : quoteHint;
    return this.source.fail(
      position,
      `unexpected character${shown} (U+${code.toString(16).toUpperCase().padStart(4, '0')})${hint}`,
    );
  }
}

/** A comment's text without its frame of slashes and stars. */
function docText(comment: string, opening: string): string {
  if (opening.startsWith('//')) return comment.slice(opening.length).trim();
  const lines = comment.slice(opening.length, -2).split(/\r\n?|\n/);
  return lines
    .map((line) => line.trim().replace(/^\*+(?: |$)/, ''))
    .join('\n')
    .trim();
}
