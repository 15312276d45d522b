// Turns files as people save them into text, and offsets in that text into places that people can find.
import { isUtf8 } from 'node:buffer';
import { closeSync, openSync, readSync } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { TagwireError } from '../errors.js';
import { decodeMarking } from './legacy-text.js';

export interface TextOptions {
  /** The largest input. Default 256 MiB. */
  readonly maxBytes?: number;
  /** With `'replace'`, bytes that are not UTF-8 become U+FFFD, and with `'mark'` a `MARKED_BYTE`. Default `'error'`. */
  readonly invalidUtf8?: 'error' | 'replace' | 'mark';
}

const MAX_TEXT_BYTES = 2 ** 28;
const CHUNK_BYTES = 2 ** 16;
const EXCERPT_RADIUS = 80;

/** Reads and decodes a file. It may be a pipe, so the limit is on what is read, whatever size the file claims. */
export function readTextFile(path: string, options: TextOptions = {}): string {
  return decodeText(readBytes(path, options.maxBytes ?? MAX_TEXT_BYTES), path, options);
}

function readBytes(path: string, maxBytes: number): Buffer {
  const chunks: Buffer[] = [];
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'r');
    for (let total = 0; total <= maxBytes; ) {
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
      const count = readSync(descriptor, chunk);
      if (count === 0) break;
      chunks.push(chunk.subarray(0, count));
      total += count;
    }
  } catch (error) {
    throw unreadable(path, error);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
  return Buffer.concat(chunks);
}

/** Restates a failure of `node:fs` as one of ours. */
export function unreadable(path: string, cause: unknown): TagwireError {
  const { errno = 0, message } = cause as NodeJS.ErrnoException;
  const reason = getSystemErrorMap().get(errno)?.[1] ?? message;
  return new TagwireError('ERR_FILE_UNREADABLE', `${path}: cannot be read: ${reason}`, { cause });
}

/** Decodes UTF-8, or UTF-16 in either byte order, and drops a byte-order mark. Line ends are left alone. */
export function decodeText(bytes: Uint8Array, fileName: string, options: TextOptions = {}): string {
  const { maxBytes = MAX_TEXT_BYTES, invalidUtf8 = 'error' } = options;
  if (bytes.length > maxBytes) {
    throw new TagwireError('ERR_TOO_LARGE', `${fileName}:1:1: the text is larger than the limit of ${maxBytes} bytes`);
  }
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const encoding = detectEncoding(buffer);
  if (encoding === 'utf-32') throw badEncoding(`${fileName}:1:1`, 'the text is UTF-32 or binary data');
  const text =
    encoding === 'utf-8' ? decodeUtf8(buffer, invalidUtf8, fileName) : decodeUtf16(buffer, encoding, fileName);
  return text.replace(/^\ufeff+/, '');
}

/** Without a mark, the zero bytes of a first ASCII character give the encoding away. */
function detectEncoding(bytes: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32' {
  const start = bytes.toString('hex', 0, 4);
  if (/^(fffe0000|0000feff|..000000|000000..)/.test(start)) return 'utf-32';
  if (/^(fffe|..00)/.test(start)) return 'utf-16le';
  return /^(feff|00..)/.test(start) ? 'utf-16be' : 'utf-8';
}

function decodeUtf8(bytes: Buffer, invalidUtf8: TextOptions['invalidUtf8'], fileName: string): string {
  if (invalidUtf8 === 'replace' || isUtf8(bytes)) return bytes.toString();
  if (invalidUtf8 === 'mark') return decodeMarking(bytes);
  throw notUtf8(bytes, fileName);
}

function decodeUtf16(bytes: Buffer, encoding: 'utf-16le' | 'utf-16be', fileName: string): string {
  if (bytes.length % 2 !== 0) throw badEncoding(`${fileName}:1:1`, 'the text looks like UTF-16, but its size is odd');
  return (encoding === 'utf-16le' ? bytes : Buffer.from(bytes).swap16()).toString('utf16le');
}

function notUtf8(bytes: Buffer, fileName: string): TagwireError {
  const repaired = Buffer.from(bytes.toString());
  let offset = 0;
  while (offset < bytes.length && bytes[offset] === repaired[offset]) offset++;
  while ((repaired[offset] & 0xc0) === 0x80) offset--;
  const before = bytes.toString('utf8', 0, offset);
  const { line, column } = lineAndColumn(before, before.length);
  const problem = `byte 0x${bytes.toString('hex', offset, offset + 1)} is not UTF-8 (a legacy code page?)`;
  return badEncoding(`${fileName}:${line}:${column}`, problem);
}

function badEncoding(place: string, problem: string): TagwireError {
  return new TagwireError('ERR_INVALID_UTF8', `${place}: ${problem}; save the file as UTF-8`);
}

/** Both count from 1. A line ends with LF, CRLF or CR. */
export function lineAndColumn(text: string, offset: number): { line: number; column: number } {
  let line = 1;
  let lineStart = 0;
  for (let index = 0; index < offset; index++) {
    const code = text.charCodeAt(index);
    if (code === 10 || (code === 13 && text.charCodeAt(index + 1) !== 10)) {
      line++;
      lineStart = index + 1;
    }
  }
  return { line, column: offset - lineStart + 1 };
}

/** Text from a file or a peer must not be able to steer the terminal. */
export function printable(text: string): string {
  return text.replace(/(?![\t\n])[\p{Cc}\p{Cf}\p{Cs}]/gu, '?');
}

/** Two lines: the one that holds `offset`, cut if long and made safe for a terminal, and a caret under the place. */
export function sourceExcerpt(text: string, offset: number): string {
  const lineBefore = text.slice(Math.max(0, offset - EXCERPT_RADIUS), offset).split(/[\r\n]/);
  const before = printable(lineBefore[lineBefore.length - 1]);
  const after = printable(text.slice(offset, offset + EXCERPT_RADIUS).split(/[\r\n]/)[0]);
  return `  ${before}${after}\n  ${before.replace(/[^\t]/gu, ' ')}^`;
}
