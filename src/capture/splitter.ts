// Parts one direction of a connection into frames.
import { UnpackError } from '../codec/errors.js';
import type { IvyCodec } from '../codec/ivy-codec.js';
import { ByteQueue } from './byte-queue.js';
import { HEADER_BYTES, headerOf } from './ichannel-frames.js';

export interface Piece {
  /** A frame with its header, or else bytes that cannot be parted. */
  readonly bytes: Buffer;
  readonly isFrame: boolean;
  /** In its stream. */
  readonly offset: number;
  /** Why there are no frames from here on. */
  readonly problem?: string;
  /** Set for the bytes with which a client of Ivy's `tcp.net` starts. */
  readonly announcedPort?: number;
}

/** The whole size of the first frame; or undefined while that is unknown; or why the bytes are no frame. */
export type Measure = (bytes: Buffer) => number | undefined | string;

export const LENGTH_BYTES = 4;
const PORT_BYTES = 4;

function byHeader(headerBytes: number, sizeOf: (bytes: Buffer) => number, maxFrameBytes: number): Measure {
  return (bytes) => {
    if (bytes.length < headerBytes) return undefined;
    const payloadBytes = sizeOf(bytes) - headerBytes;
    if (payloadBytes <= maxFrameBytes) return headerBytes + payloadBytes;
    return `a frame of ${payloadBytes} bytes is past --max-frame-bytes (${maxFrameBytes}); is --framing right?`;
  };
}

export function lengthMeasure(maxFrameBytes: number): Measure {
  return byHeader(LENGTH_BYTES, (bytes) => LENGTH_BYTES + bytes.readUInt32BE(), maxFrameBytes);
}

export function ichannelMeasure(maxFrameBytes: number): Measure {
  return byHeader(HEADER_BYTES, (bytes) => headerOf(bytes).size, maxFrameBytes);
}

export function ivyMeasure(codec: IvyCodec, maxFrameBytes: number): Measure {
  return (bytes) => {
    try {
      return codec.unpackAt(bytes).pos || 'a type with no bytes parts nothing';
    } catch (error) {
      if (!(error instanceof UnpackError)) throw error;
      if (error.code !== 'ERR_TRUNCATED') return error.message;
      return bytes.length > maxFrameBytes ? `a value is past --max-frame-bytes (${maxFrameBytes})` : undefined;
    }
  };
}

export class Splitter extends ByteQueue {
  /** With no measure, or after a problem, all that comes is given as bytes. */
  constructor(
    private measure: Measure | undefined,
    private expectsPort = false,
  ) {
    super();
  }

  next(): Piece | undefined {
    if (this.expectsPort) return this.#announcement();
    if (this.size === 0 || !this.measure) return this.rest();
    const size = this.measure(this.bytes);
    if (typeof size === 'string') return this.#giveUp(size);
    if (size === undefined || size > this.size) return undefined;
    return { offset: this.offset, bytes: this.take(size), isFrame: true };
  }

  /** All that is held, whole or not. */
  rest(): Piece | undefined {
    return this.size === 0 ? undefined : { offset: this.offset, bytes: this.take(), isFrame: false };
  }

  /** Takes a chunk, and gives the pieces that are whole with it. */
  *split(chunk: Buffer): Generator<Piece> {
    this.push(chunk);
    for (let piece = this.next(); piece; piece = this.next()) yield piece;
  }

  #announcement(): Piece | undefined {
    if (this.size < PORT_BYTES) return undefined;
    this.expectsPort = false;
    const port = this.bytes.readUInt32LE();
    if (port < 1 || port > 65_535)
      return this.#giveUp(`the first 4 bytes (${port}) are no port; is this Ivy's tcp.net?`);
    return { offset: this.offset, bytes: this.take(PORT_BYTES), isFrame: false, announcedPort: port };
  }

  #giveUp(problem: string): Piece {
    this.measure = undefined;
    return { ...(this.rest() as Piece), problem };
  }
}
