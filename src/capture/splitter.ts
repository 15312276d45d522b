// Parts one direction of a connection into frames, with the framer that our sockets use.
import { TagwireError } from '../errors.js';
import type { FoundFrame, StreamFramer } from '../net/stream-framer.js';
import { printable } from '../schema/source-text.js';
import { ByteQueue } from './byte-queue.js';

export interface Piece {
  /** A frame with its framing, or else bytes that cannot be parted. */
  readonly bytes: Buffer;
  /** What a frame carries. Undefined for any other piece. */
  readonly message?: Buffer;
  /** In its stream. */
  readonly offset: number;
  /** Why there are no frames from here on. */
  readonly problem?: string;
  /** Set for the bytes with which a client of Ivy's `tcp.net` starts. */
  readonly announcedPort?: number;
}

export type Frame = Piece & { readonly message: Buffer };

const PORT_BYTES = 4;

export function isFrame(piece: Piece): piece is Frame {
  return piece.message !== undefined;
}

function problemOf({ code, message }: TagwireError): string {
  const reason = printable(message.split('\n')[0]);
  return code === 'ERR_FRAME_TOO_LARGE'
    ? `${reason.replace('maxFrameBytes', '--max-frame-bytes')}; is --framing right?`
    : reason;
}

export class Splitter {
  readonly #queue = new ByteQueue();

  /** With no framer, or after a problem, all that comes is given as bytes. */
  constructor(
    private framer: StreamFramer | undefined,
    private expectsPort = false,
  ) {}

  /** Of what is held. */
  get size(): number {
    return this.#queue.size;
  }

  push(chunk: Buffer): void {
    this.#queue.push(chunk);
  }

  next(): Piece | undefined {
    if (this.expectsPort) return this.#announcement();
    if (!this.framer) return this.#take();
    const found = this.#find();
    if (typeof found === 'string') return this.#giveUp(found);
    return found && { ...(this.#take(found.size) as Piece), message: found.message };
  }

  /** What is held, whole or not. There are no frames after it. */
  rest(most?: number): Piece | undefined {
    this.#find();
    if (this.size > 0) this.framer = undefined;
    return this.#take(most);
  }

  /** Takes a chunk, and gives the pieces that are whole with it. */
  *split(chunk: Buffer): Generator<Piece> {
    this.push(chunk);
    for (let piece = this.next(); piece; piece = this.next()) yield piece;
  }

  /** Drops empty lines. Gives the frame after them, or why the bytes are no frame. */
  #find(): FoundFrame | string | undefined {
    try {
      for (;;) {
        const found = this.expectsPort ? undefined : this.framer?.find(this.#queue.bytes);
        if (found?.size === 0) return 'a type with no bytes parts nothing';
        if (!found || found.message) return found;
        this.#queue.take(found.size);
      }
    } catch (error) {
      if (!(error instanceof TagwireError)) throw error;
      this.framer = undefined;
      return problemOf(error);
    }
  }

  #take(most?: number): Piece | undefined {
    return this.size === 0 ? undefined : { offset: this.#queue.offset, bytes: this.#queue.take(most) };
  }

  #announcement(): Piece | undefined {
    if (this.size < PORT_BYTES) return undefined;
    this.expectsPort = false;
    const port = this.#queue.bytes.readUInt32LE();
    if (port < 1 || port > 65_535)
      return this.#giveUp(`the first 4 bytes (${port}) are no port; is this Ivy's tcp.net?`);
    return { ...(this.#take(PORT_BYTES) as Piece), announcedPort: port };
  }

  #giveUp(problem: string): Piece {
    this.framer = undefined;
    return { ...(this.#take() as Piece), problem };
  }
}
