import { addon } from './addon.js';
import { type Region, SLACK_BYTES } from './numbers.js';

/** Copying an input up to this size costs less than passing it to an unpacker as an argument. */
export const LARGEST_SHARED_BYTES = 1024;

/** V8 would look the method up at each call. */
const copyInto = Uint8Array.prototype.set;

/** The room that a frame takes: a word with its size, then its bytes, padded to a word. */
export function sharedSize(size: number): number {
  return (size + 7) & ~3;
}

/** A region that small frames are copied into, for the addon to read. */
export class SharedFrames {
  declare readonly bytes: Uint8Array;
  declare readonly words: Int32Array;

  constructor(region: Region, size: number) {
    this.bytes = new Uint8Array(size + SLACK_BYTES);
    this.words = new Int32Array(this.bytes.buffer);
    addon.share(region, this.bytes.buffer);
  }

  /** Returns where the next frame goes. */
  put(frame: Uint8Array, at: number): number {
    const size = frame.length;
    if (size > 0) copyInto.call(this.bytes, frame, at + 4);
    return this.finish(at, size);
  }

  /** Like `put`, for a frame whose bytes the caller has written from `at + 4` on. */
  finish(at: number, size: number): number {
    this.words[at >> 2] = size;
    return at + sharedSize(size);
  }
}
