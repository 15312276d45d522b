import type { Codec } from '../codec/codec.js';
import type { Side } from './format.js';
import type { Frame } from './splitter.js';

/** What a frame says. */
export interface Message {
  /** All but the payload, in words that are fit for a terminal. */
  readonly title: string;
  /** What else there is to say, which may differ between two runs. */
  readonly remarks?: readonly string[];
  readonly payload: Buffer;
  /** Undefined where the payload's type is unknown. */
  readonly codec: Codec | undefined;
  /** A stream's batch has these in place of a payload. */
  readonly items?: readonly Message[];
  /** Why the payload cannot be read. */
  readonly problem?: string;
}

/** Reads the frames of one connection. */
export interface Interpreter {
  read(from: Side, frame: Frame): Message;
  /** Call it for each recorded frame in order, after any `read`: a reply's meaning depends on its query. */
  note(from: Side, frame: Frame): void;
}
