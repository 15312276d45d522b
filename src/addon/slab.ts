// Small results are views of a slab, since a buffer of its own costs twenty times as much as a view.
import { addon } from './addon.js';
import { Region } from './numbers.js';

const SLAB_BYTES = 64 * 1024;
/** Past this size, zeroing its part of a slab costs a result more than a buffer of its own. */
const LARGEST_VIEW_BYTES = SLAB_BYTES / 8;

/** V8 would look the method up at each call. */
const copyInto = Uint8Array.prototype.set;

/** Buffer's own constructor, without the checks of `Buffer.from`. */
export const BufferView = (Buffer as unknown as Record<symbol, unknown>)[Symbol.species] as new (
  memory: ArrayBufferLike,
  offset: number,
  length: number,
) => Buffer;

let workerThreads: typeof import('node:worker_threads') | undefined;

/** Stops `postMessage` from taking away memory that other results share. */
export function markShared(memory: ArrayBufferLike): void {
  workerThreads ??= require('node:worker_threads') as typeof import('node:worker_threads');
  workerThreads.markAsUntransferable(memory);
}

class Slab {
  memory = new ArrayBuffer(0);
  used = 0;
  private bytes = new Uint8Array(this.memory);
  private eights = new BigInt64Array(this.memory);

  /** Not above 0 once the memory has been detached, which the addon relies on. */
  get room(): number {
    return this.bytes.length - this.used;
  }

  /** Takes the next `size` bytes, which must be fewer than `room`. */
  take(size: number): Buffer {
    const start = this.used;
    this.used = (start + size + 7) & ~7;
    return new BufferView(this.memory, start, size);
  }

  /** A buffer that the caller must fill completely. */
  allocate(size: number): Buffer {
    if (size > LARGEST_VIEW_BYTES) return Buffer.allocUnsafeSlow(size);
    if (size >= this.room) this.renew();
    return this.take(size);
  }

  /** A copy of the `size` bytes that `padded` has, before zeros up to a multiple of 8. */
  copy(padded: Uint8Array, size: number): Buffer {
    if (size >= this.room) this.renew();
    copyInto.call(this.bytes, padded, this.used);
    return this.take(size);
  }

  /** `copy` for so few bytes that a loop beats a call. */
  copyFew(padded: BigInt64Array, size: number): Buffer {
    if (size >= this.room) this.renew();
    const { eights } = this;
    const first = this.used >> 3;
    for (let index = 0; index < (size + 7) >> 3; index++) eights[(first + index) | 0] = padded[index];
    return this.take(size);
  }

  private renew(): void {
    this.memory = new ArrayBuffer(SLAB_BYTES);
    this.bytes = new Uint8Array(this.memory);
    this.eights = new BigInt64Array(this.memory);
    this.used = 0;
    markShared(this.memory);
    addon.share(Region.Slab, this.memory);
  }
}

export const slab = new Slab();
