// Where a text comes from, and how a fault in it becomes an error that people can find.
import { isUtf8 } from 'node:buffer';
import { types } from 'node:util';
import { MAX_MESSAGE_BYTES } from '../../addon/numbers.js';
import { type ErrorCode, TagwireError } from '../../errors.js';
import { type TypeModel, typeName } from '../../schema/model.js';
import { decodeText, lineAndColumn } from '../../schema/source-text.js';
import type { CodecOptions } from '../codec.js';
import { UnpackError } from '../errors.js';
import { HIDDEN, ValueFault } from '../value-checks.js';

export interface Source {
  readonly text: string;
  /** The name that errors show. */
  readonly file: string;
  /** Set for text from a file, which alone may include others. */
  readonly realPath?: string;
  readonly includedBy?: Source;
}

/** A step of a path, for a key that may be no name of the schema's. */
export function keyStep(key: string, { dumpInMessage }: CodecOptions): string {
  return dumpInMessage ? key : HIDDEN;
}

/** A fault that knows its place. Any other is blamed on the value that the reader was at. */
export class TextFault extends ValueFault {
  constructor(
    code: ErrorCode,
    reason: string,
    readonly source: Source,
    readonly offset: number,
    discreetReason = reason,
  ) {
    super(code, reason, discreetReason);
  }

  toUnpackError(root: TypeModel, dumpInMessage: boolean): UnpackError {
    const { text, file } = this.source;
    const position = { file, ...lineAndColumn(text, this.offset) };
    const byteOffset = Buffer.byteLength(text.slice(0, this.offset));
    return new UnpackError(
      { ...this, typeName: typeName(root), dumpInMessage },
      Buffer.from(text),
      byteOffset,
      position,
    );
  }
}

/** Under Jest, what Node's own functions throw comes from another realm. */
export function isRangeError(error: unknown, words: string): boolean {
  return types.isNativeError(error) && error.name === 'RangeError' && error.message.includes(words);
}

/** For a catch block: gives a place to a fault that has none. */
export function placed(error: unknown, source: Source, offset: number): unknown {
  // Includes and aliases can add up to more levels than any one text has.
  if (isRangeError(error, 'call stack')) {
    return new TextFault('ERR_TOO_DEEP', 'nested deeper than the stack can follow', source, offset);
  }
  if (!(error instanceof ValueFault) || error instanceof TextFault) return error;
  return Object.assign(new TextFault(error.code, error.reason, source, offset, error.discreetReason), {
    path: error.path,
  });
}

const REPLACEMENT = '\ufffd';
const BYTE_ORDER_MARK = 0xfeff;

function utf8Text(bytes: Uint8Array): string {
  return (Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes)).toString();
}

export function stringSource(text: string, file: string): Source {
  return { text: text.charCodeAt(0) === BYTE_ORDER_MARK ? text.slice(1) : text, file };
}

export function decodeSource(bytes: Uint8Array, file: string, invalidUtf8: CodecOptions['invalidUtf8']): Source {
  if (bytes.length === 0) return { text: '', file };
  // Text in any other encoding than unmarked UTF-8 has a zero or a high byte among its first two.
  if (bytes[0] > 0 && bytes[0] < 0x80 && bytes[1] !== 0 && bytes.length <= MAX_MESSAGE_BYTES) {
    const text = utf8Text(bytes);
    if (!text.includes(REPLACEMENT)) return { text, file };
  }
  try {
    return { text: decodeText(bytes, '', { invalidUtf8, maxBytes: MAX_MESSAGE_BYTES }), file };
  } catch (error) {
    throw error instanceof TagwireError ? encodingFault(error, bytes, file) : error;
  }
}

function encodingFault({ code, message }: TagwireError, bytes: Uint8Array, file: string): TextFault {
  const [place, line, column] = /^:(\d+):(\d+): /.exec(message) ?? ['', '1', '1'];
  const text = code === 'ERR_TOO_LARGE' ? '' : utf8Text(bytes);
  const lineEnd = /\r\n?|\n/g;
  for (let passed = 1; passed < Number(line); passed++) lineEnd.test(text);
  const reason = message.slice(place.length);
  const offset = lineEnd.lastIndex + Number(column) - 1;
  return new TextFault(code, reason, { text, file }, offset, reason.replace(/0x\w+/, HIDDEN));
}

/** The text of a string that was spelled as bytes, in escapes or in base64. */
export function decodeEscaped(bytes: Uint8Array, { invalidUtf8 }: CodecOptions): string {
  if (invalidUtf8 === 'replace' || isUtf8(bytes)) return utf8Text(bytes);
  throw new ValueFault('ERR_INVALID_UTF8', 'the bytes that this string spells are not UTF-8');
}
