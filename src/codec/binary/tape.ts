// The JS ends of the tape. docs/architecture.md gives its layout. Addresses count 32-bit words.

import { bindings } from '../../addon/addon.js';
import { Control, MAX_MESSAGE_BYTES, Region, SHARED_TEXT_BYTES, SLACK_BYTES } from '../../addon/numbers.js';
import { setTimeout } from '../../timers.js';
import { ValueFault } from '../value-checks.js';
import { TextPieces } from './text-pieces.js';

const { addon, control } = bindings();

const USUAL_WORDS = 16 * 1024;
const USUAL_BYTES = 64 * 1024;
const NO_BYTES = new Uint8Array(0);
const TRIM_DELAY_MS = 1000;

/** With this much text there are few strings, so each is copied: a short one then keeps no long one in memory. */
const LONG_TEXT_BYTES_PER_WORD = 512;

/** V8 copies a shorter slice. */
const SHORTEST_SHARING_SLICE = 13;

/** The views are only declared, not initialised twice, so V8 takes them as constants until a tape first grows. */
class Words {
  declare i32: Int32Array;
  declare f64: Float64Array;
  declare i64: BigInt64Array;
  declare u64: BigUint64Array;

  constructor(words: number) {
    const memory = new ArrayBuffer(4 * words);
    this.i32 = new Int32Array(memory);
    this.f64 = new Float64Array(memory);
    this.i64 = new BigInt64Array(memory);
    this.u64 = new BigUint64Array(memory);
  }

  protected resize(words: number): void {
    const { i32, f64, i64, u64 } = new Words(words);
    this.i32 = i32;
    this.f64 = f64;
    this.i64 = i64;
    this.u64 = u64;
  }
}

export function tooManyBytes(): ValueFault {
  return new ValueFault('ERR_TOO_LARGE', `a message may have at most ${MAX_MESSAGE_BYTES} bytes`);
}

/** What JS fills for a packer. Strings are not here: writers pass them along, joined. */
export class WriteTape extends Words {
  used = 0;
  bytes = NO_BYTES;
  bytesUsed = 0;
  /** Set while a value is being read, when a getter that packs in its turn needs another tape. */
  busy = false;
  /** What the message being written may still spend of `maxValues`. */
  valuesLeft = 0;

  /**
   * Takes room for `values` values, and gives a negative address if that is more than are left. It may replace the
   * views, so read them afterwards.
   */
  allocate(words: number, values: number): number {
    if (values > this.valuesLeft) return -1;
    this.valuesLeft -= values;
    const at = this.used;
    const end = at + ((words + 1) & ~1);
    if (end > this.i32.length) this.grow(end);
    this.used = end;
    return at;
  }

  putBytes(at: number, content: Uint8Array): void {
    const start = this.bytesUsed;
    const end = start + (content.length >>> 0);
    if (end > MAX_MESSAGE_BYTES || content.length > MAX_MESSAGE_BYTES) throw tooManyBytes();
    if (end > this.bytes.length) this.growBytes(end);
    if (end > start) this.bytes.set(content, start);
    this.bytesUsed = end;
    this.i32[at] = start;
    this.i32[at + 1] = end;
  }

  /** Shows the addon what has been written for `plan`, with `text` as its strings. */
  publish(plan: number, text: string): void {
    if (published !== this) this.share();
    control[Control.Plan] = plan;
    control[Control.Words] = this.used;
    control[Control.Bytes] = this.bytesUsed;
    control[Control.Wide] = text.length;
    noteSize(text.length);
  }

  trim(): void {
    if (this.i32.length > USUAL_WORDS) this.resize(USUAL_WORDS);
    if (this.bytes.length > USUAL_BYTES) this.bytes = NO_BYTES;
    this.share();
  }

  private share(): void {
    addon.share(Region.FilledWords, this.i32.buffer);
    addon.share(Region.FilledBytes, this.bytes.buffer);
    published = this;
  }

  private grow(words: number): void {
    const old = this.i32.subarray(0, this.used);
    this.resize(Math.max(words, 2 * this.i32.length));
    this.i32.set(old);
    published = undefined;
    trimLater();
  }

  private growBytes(size: number): void {
    const old = this.bytes.subarray(0, this.bytesUsed);
    this.bytes = new Uint8Array(Math.max(size, 2 * this.bytes.length, 1024));
    this.bytes.set(old);
    published = undefined;
    trimLater();
  }
}

const mainTape = new WriteTape(USUAL_WORDS);
let published: WriteTape | undefined;

/** The one tape that generated writers fill. This file uses `mainTape`, which is not read from `exports`. */
export const usualTape = mainTape;

/** An empty tape. The caller sets `busy` while other people's code can run. */
export function emptyTape(): WriteTape {
  const tape = mainTape.busy ? new WriteTape(256) : mainTape;
  tape.used = 0;
  tape.bytesUsed = 0;
  return tape;
}

/** What an unpacker filled. No user code runs while it is read, so one is enough. */
class ReadTape extends Words {
  used = 0;
  /** All the wide text if there is little, as is usual, or none. */
  private wholeWide = '';
  private readonly narrow = new TextPieces(1);
  private readonly wide = new TextPieces(2);
  private blobs: ArrayBufferLike = NO_BYTES.buffer;
  private blobsAt = 0;

  /** Takes over the addon's current tape. `allocate` gives the memory that bytes values will live in. */
  load(allocate: (size: number) => Uint8Array): void {
    this.used = control[Control.Words];
    if (control[Control.Wide] > 0 || control[Control.Bytes] > 0 || this.used > this.i32.length) this.loadRest(allocate);
  }

  private loadRest(allocate: (size: number) => Uint8Array): void {
    const textBytes = 2 * control[Control.Wide];
    const hasFewStrings = textBytes > this.used * LONG_TEXT_BYTES_PER_WORD;
    this.narrow.reset(hasFewStrings);
    this.wide.reset(hasFewStrings);
    const isLittle = textBytes > 0 && textBytes < SHARED_TEXT_BYTES;
    this.wholeWide = isLittle ? addon.takeText(~0, textBytes) : '';
    noteSize(textBytes);
    if (control[Control.Bytes] > 0) {
      const target = allocate(control[Control.Bytes]);
      addon.takeBlobs(target);
      this.blobs = target.buffer;
      this.blobsAt = target.byteOffset;
    }
    if (this.used > this.i32.length) {
      // With no slack after it, a second message of this size would outgrow the tape again.
      this.replace(Math.max(this.used + SLACK_BYTES, 2 * this.i32.length));
      addon.takeWords();
      trimLater();
    }
  }

  /** `narrow` is what the addon gave with the tape: all of its narrow text, or none. */
  string(at: number, narrow: string): string {
    const start = this.i32[at];
    const end = this.i32[at + 1];
    if (start < 0)
      return end <= this.wholeWide.length ? this.wholeWide.slice(~start, end) : this.wide.slice(~start, end);
    return end <= narrow.length ? narrow.slice(start, end) : this.narrow.slice(start, end);
  }

  copiedString(at: number, narrow: string): string {
    const start = this.i32[at];
    const end = this.i32[at + 1];
    const length = end - (start < 0 ? ~start : start);
    return length < SHORTEST_SHARING_SLICE ? this.string(at, narrow) : addon.takeText(start, end);
  }

  bytes(at: number): Uint8Array {
    const size = this.i32[at + 1] - this.i32[at];
    return size === 0 ? new Uint8Array(0) : new Uint8Array(this.blobs, this.blobsAt + this.i32[at], size);
  }

  trim(): void {
    if (this.i32.length > USUAL_WORDS) this.replace(USUAL_WORDS);
    this.wholeWide = '';
    this.narrow.reset(false);
    this.wide.reset(false);
    this.blobs = NO_BYTES.buffer;
  }

  private replace(words: number): void {
    this.resize(words);
    addon.share(Region.UnpackedWords, this.i32.buffer);
  }
}

export const readTape = new ReadTape(USUAL_WORDS);
addon.share(Region.UnpackedWords, readTape.i32.buffer);

let trimming = false;

/** Scratch memory that grew for a large message is kept for a second, as more such messages are likely. */
function trimLater(): void {
  if (trimming) return;
  trimming = true;
  setTimeout(() => {
    trimming = false;
    emptyTape().trim();
    readTape.trim();
    addon.trim();
  }, TRIM_DELAY_MS).unref();
}

/** Call after handling `size` bytes at once. */
export function noteSize(size: number): void {
  if (size > USUAL_BYTES) trimLater();
}
