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
  /** The reason without what it quotes from the payload, if it quotes anything. */
  readonly discreetReason?: string;
  /** The codec's option. Default true. */
  readonly dumpInMessage?: boolean;
}

const SHOWN_PATH_LENGTH = 120;

function summarize({ typeName, path, reason, discreetReason = reason, dumpInMessage = true }: Fault): string {
  const half = SHOWN_PATH_LENGTH / 2;
  const shown = path.length > SHOWN_PATH_LENGTH ? `${path.slice(0, half)}...${path.slice(-half)}` : path;
  return [typeName, shown, dumpInMessage ? reason : discreetReason].filter((part) => part !== '').join(': ');
}

/** Thrown by `pack` and `send` for a value that does not fit its type. `path` names the field. */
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

/** The file that an error names for text that came from none. */
export const UNNAMED = '<input>';

/** Where in a text the fault is. Lines and columns count from 1. */
export interface TextPosition {
  readonly file: string;
  readonly line: number;
  readonly column: number;
}

/** Thrown by `unpack` for input that is not a value of its type. `path` and `offset` say where. */
export class UnpackError extends TagwireError {
  /** The field at fault, as in `lines[2].price`; empty for the top level. */
  readonly path: string;
  /** The position of the byte at fault, counted from 0. */
  readonly offset: number;
  /** The file at fault, or `<input>` for text that came from no file. Only the text codecs set it. */
  declare readonly file?: string;
  /** The line at fault, counted from 1. Only the text codecs set it. */
  declare readonly line?: number;
  /** The column at fault, counted from 1. Only the text codecs set it. */
  declare readonly column?: number;
  readonly #input: Uint8Array;

  /**
   * Keeps `input`, so pass bytes that nobody will change.
   * @internal
   */
  constructor(fault: Fault, input: Uint8Array, offset: number, position?: TextPosition) {
    const isDiscreet = fault.dumpInMessage === false;
    super(
      fault.code,
      position
        ? `${position.file}:${position.line}:${position.column}: ${summarize(fault)}`
        : `${summarize(fault)} (offset ${offset})\n${isDiscreet ? '' : hexExcerpt(input, offset)}`.trimEnd(),
    );
    this.path = fault.path;
    this.offset = offset;
    this.#input = input;
    Object.assign(this, position);
    if (isDiscreet) Object.setPrototypeOf(this, DISCREET_PROTOTYPE);
  }

  /** The whole input in hex, 16 bytes a row, with `*` before the byte at fault. */
  get hexDump(): string {
    return hexDump(this.#input, this.offset);
  }

  static {
    nameErrorClass(UnpackError, 'UnpackError');
  }
}

/**
 * With `showHidden` and `getters`, `inspect` prints the getters of an object's three nearest prototypes, so this puts
 * `hexDump` beyond them. A custom inspection would not do, since `console.dir` and others turn those off.
 */
const DISCREET_PROTOTYPE: object = Object.create(Object.create(Object.create(UnpackError.prototype)));
