// Reads hex as people paste it: plain, spaced, from source code, from a dump tool, or from one of our own errors.
import { MAX_MESSAGE_BYTES } from '../../addon/numbers.js';
import { describeValue, TagwireError } from '../../errors.js';
import { asWindows1252, MARKED_BYTE } from '../../schema/legacy-text.js';
import { decodeText } from '../../schema/source-text.js';
import { tooLarge } from '../input.js';
import { unswapWords, wordDumpProblem } from './hex-words.js';

/** An offset, the bytes, and perhaps the same as characters: xxd and tcpdump, then `hexdump -C`. */
const DUMP_ROWS = [
  /^\s*(?:0x)?([\da-f]{4,16}):\s{1,2}([\da-f]{2}(?:[\da-f]{2}| (?! )){0,800})/i,
  /^\s*([\da-f]{8,16})(?: {2}([\da-f ]{2,60})\|.*\|)?\s*$/i,
];
/** `od -Ax -tx1` and Wireshark. Their offsets look like bytes, so only a dump that starts at 0 can be told from hex. */
const BARE_ROW =
  /^\s*([\da-f]{4,8})(?: {1,3}((?:(?:[\da-f]{2} ){8} )?[\da-f]{2}(?: [\da-f]{2}){0,255})(?: {2,}(.*))?)?\s*$/is;
const FIRST_BARE_ROW = /^\s*(?:0{4} {2,3}|0{6} {1,3})[\da-f]{2}(?:\s|$)/i;
const TOKEN = /\\x[\da-f]*|[^\s,;:*"'[\]{}<>\\-]+|\\/gi;
/** The first line of an UnpackError's message, and the lines that stand for the bytes that it leaves out. */
const ERROR_HEADING = /\(offset \d+\)\s*$/;
const GAP = /\.\.\. \d+ (?:more )?bytes/;
/** A blank line, or one that is all comment. */
const EMPTY = /^\s*(?:#|\/\/|$)/;

/**
 * Whether the input is text, and so can only be meant as hex. Binary messages hardly ever are. Many would pass for
 * UTF-16 or a legacy code page, though, so those must also start as hex does.
 */
export function isText(input: Uint8Array): boolean {
  try {
    const marked = decodeText(input, '', { invalidUtf8: 'mark' });
    if (marked.trim().length < 2 || /[^\P{Cc}\t\r\n]/u.test(marked)) return false;
    const isDoubtful = input.includes(0) ? /[^\s!-~]/.test(marked) : MARKED_BYTE.test(marked);
    return !isDoubtful || startsAsHex(linesOf(marked));
  } catch (error) {
    if (error instanceof TagwireError) return false;
    throw error;
  }
}

function startsAsHex(lines: readonly string[]): boolean {
  const first = lines.find((line) => !EMPTY.test(line) && !ERROR_HEADING.test(line)) ?? '';
  return /^\s*(?:0x)?[\da-f]{4}/i.test(first) || parseLines([first], '').length > 0;
}

export function parseHex(input: Uint8Array, fileName: string): Buffer {
  return parseLines(linesOf(decodeText(input, fileName, { invalidUtf8: 'mark' })), fileName);
}

/** Hex is ASCII, so a code page can only change comments and the kind of space. */
function linesOf(marked: string): string[] {
  return asWindows1252(marked)
    .replace(/\p{Zs}/gu, ' ')
    .split(/\r\n?|\n/);
}

function parseLines(lines: readonly string[], fileName: string): Buffer {
  const refuse = (index: number, reason: string): never => {
    throw new TagwireError('ERR_INVALID_HEX', `${fileName}:${index + 1}:1: ${reason}`);
  };
  const start = lines.findIndex((line) => !EMPTY.test(line));
  if (start < 0) return Buffer.alloc(0);
  const problem = wordDumpProblem(
    lines[start],
    lines.slice(start + 1).find((line) => !EMPTY.test(line)),
  );
  if (problem) refuse(start, problem);
  const rows = /^\s*[\da-f]{4,16}: /i.test(lines[start]) ? unswapWords(lines, refuse) : lines;
  const first = rows[start];
  const layout = FIRST_BARE_ROW.test(first) ? BARE_ROW : DUMP_ROWS.find((row) => row.exec(first)?.[2] !== undefined);
  const reader = layout ? new DumpReader(fileName, layout) : new HexReader(fileName);
  for (const row of rows) reader.take(row);
  return Buffer.concat(reader.parts);
}

class HexReader {
  readonly parts: Buffer[] = [];
  protected lineNumber = 0;

  constructor(protected readonly fileName: string) {}

  take(line: string): void {
    this.lineNumber++;
    if (!EMPTY.test(line)) this.read(line);
  }

  protected read(line: string): void {
    if (ERROR_HEADING.test(line)) return;
    const gap = line.search(GAP);
    if (gap >= 0) this.refuse(gap, "this dump leaves bytes out; an UnpackError's hexDump has them all");
    const content = line.replace(/(?:#|\/\/).*/s, '').replace('<Buffer', (word) => ' '.repeat(word.length));
    const digits = Array.from(content.matchAll(TOKEN), ({ 0: token, index }) => this.digitsOf(token, index));
    this.parts.push(Buffer.from(digits.join(''), 'hex'));
  }

  private digitsOf(token: string, index: number): string {
    const digits = token.replace(/^[0\\]x/i, '');
    const stray = digits.search(/[^\da-f]/i);
    if (stray >= 0 || digits === '') {
      this.refuse(index + token.length - digits.length + Math.max(stray, 0), `${describeValue(token)} is not hex`);
    }
    if (digits.length === 1 && digits !== token) return `0${digits}`;
    const hint = token === '0000000' ? '; for od, give -Ax -tx1' : '';
    if (digits.length % 2 !== 0) this.refuse(index, `${describeValue(token)} has an odd number of hex digits${hint}`);
    return digits;
  }

  protected refuse(index: number, reason: string): never {
    throw new TagwireError('ERR_INVALID_HEX', `${this.fileName}:${this.lineNumber}:${index + 1}: ${reason}`);
  }
}

/** Where only spaces set a row's characters off, more bytes must not pass for them. */
function couldShow(characters: string, bytes: Buffer): boolean {
  const shown = characters
    .trimEnd()
    .replace(/^>(.*)<$/, '$1')
    .replace(/\s/g, '');
  if (/^[\da-f]+$/i.test(shown)) return shown === bytes.toString('latin1').replaceAll(' ', '');
  return shown.length <= bytes.length;
}

/** Checks each row's offset, so that a row lost in copying is noticed. */
class DumpReader extends HexReader {
  private start: number | undefined;
  private size = 0;
  /** After a `*`, the last row is repeated up to the next offset. */
  private repeats = false;

  constructor(
    fileName: string,
    private readonly layout: RegExp,
  ) {
    super(fileName);
  }

  protected override read(line: string): void {
    if (line.trim() === '*') {
      this.repeats = true;
      return;
    }
    const [row, offsetDigits, digits = '', characters = ''] =
      this.layout.exec(line) ?? this.refuse(0, 'expected another row of the dump');
    if (/^\S/.test(line.slice(row.length)) && !row.endsWith(' ') && !row.endsWith('|')) {
      this.refuse(row.length, 'expected two hex digits');
    }
    const offset = Number.parseInt(offsetDigits, 16);
    this.start ??= offset;
    this.reach(offset - this.start);
    const bytes = Buffer.from(digits.replaceAll(' ', ''), 'hex');
    if (!couldShow(characters, bytes)) this.refuse(line.lastIndexOf(characters), "expected the row's characters");
    this.add(bytes);
  }

  private reach(size: number): void {
    if (size > MAX_MESSAGE_BYTES) throw tooLarge(`${this.fileName}:${this.lineNumber}:1`);
    const last = this.parts.at(-1);
    if (this.repeats && last?.length && size > this.size) this.add(Buffer.alloc(size - this.size, last));
    this.repeats = false;
    if (size !== this.size) this.refuse(0, `this row starts at byte ${size}, but those before it hold ${this.size}`);
  }

  private add(bytes: Buffer): void {
    this.parts.push(bytes);
    this.size += bytes.length;
  }
}
