import { type ErrorCode, nameErrorClass, TagwireError } from '../errors.js';
import { hexDump, hexExcerpt } from './hex-dump.js';

/** What went wrong with a value, and where in it. */
export interface Fault {
  readonly code: ErrorCode;
  /** The name of the top-level type. */
  readonly typeName: string;
  /** As in `lines[2].price`; empty for the top level. */
  readonly path: string;
  readonly reason: string;
}

const SHOWN_PATH_LENGTH = 120;

function summarize({ typeName, path, reason }: Fault): string {
  const half = SHOWN_PATH_LENGTH / 2;
  const shown = path.length > SHOWN_PATH_LENGTH ? `${path.slice(0, half)}...${path.slice(-half)}` : path;
  return [typeName, shown, reason].filter((part) => part !== '').join(': ');
}

/** A value that does not fit its type. */
export class PackError extends TagwireError {
  /** The field at fault, as in `lines[2].price`; empty for the top level. */
  readonly path: string;

  /** @internal */
  constructor(fault: Fault) {
    super(fault.code, summarize(fault));
    this.path = fault.path;
  }

  static {
    nameErrorClass(PackError, 'PackError');
  }
}

/** Where in a text the fault is. Lines and columns count from 1. */
export interface TextPosition {
  readonly file: string;
  readonly line: number;
  readonly column: number;
}

/** Input that is not a value of its type. */
export class UnpackError extends TagwireError {
  /** The field at fault, as in `lines[2].price`; empty for the top level. */
  readonly path: string;
  /** The byte at fault. */
  readonly offset: number;
  /** Set by the text codecs. */
  declare readonly file?: string;
  declare readonly line?: number;
  declare readonly column?: number;
  readonly #input: Uint8Array;

  /**
   * Keeps `input`, so pass bytes that nobody will change.
   * @internal
   */
  constructor(fault: Fault, input: Uint8Array, offset: number, position?: TextPosition) {
    super(
      fault.code,
      position
        ? `${position.file}:${position.line}:${position.column}: ${summarize(fault)}`
        : `${summarize(fault)} (offset ${offset})\n${hexExcerpt(input, offset)}`.trimEnd(),
    );
    this.path = fault.path;
    this.offset = offset;
    this.#input = input;
    Object.assign(this, position);
  }

  /** The whole input in hex, 16 bytes a row, with `*` before the byte at fault. */
  get hexDump(): string {
    return hexDump(this.#input, this.offset);
  }

  static {
    nameErrorClass(UnpackError, 'UnpackError');
  }
}
