// The memory that received bytes live in. It is never shared between connections, so none can expose another's.
import { markShared } from '../addon/slab.js';
import { setTimeout } from '../timers.js';

/** A batch up to this size goes into a slab, since a buffer of its own would cost more than all its other work. */
export const LARGEST_SHARING_BYTES = 4096;
const LARGEST_SLAB_BYTES = 16 * 1024;
const BATCHES_IN_SLAB = 16;
/** An idle connection keeps no larger slab. */
const IDLE_SLAB_BYTES = 1536;
const TRIM_DELAY_MS = 1000;

const NO_SLAB = Buffer.alloc(0);

/** The caller must fill all of it. */
export function allocate(size: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(size);
  markShared(bytes.buffer);
  return bytes;
}

const large = new Set<FrameSlab>();

/** One connection's slab, which its small batches share. */
export class FrameSlab {
  bytes: Buffer = NO_SLAB;
  /** That of `bytes`, whose getter is slow. */
  buffer: ArrayBufferLike = NO_SLAB.buffer;
  private used = 0;

  /** Gives the offset of `size` bytes that the caller must fill. */
  reserve(size: number): number {
    if (this.used + size > this.bytes.length) this.renew(size);
    this.used += size;
    return this.used - size;
  }

  /** Slabs double while batches keep coming. */
  private renew(size: number): void {
    const grown = Math.min(2 * this.bytes.length, BATCHES_IN_SLAB * size, LARGEST_SLAB_BYTES);
    this.use(allocate(Math.max(size, grown)));
    Uint8Array.prototype.fill.call(this.bytes, 0, size);
    if (this.bytes.length <= IDLE_SLAB_BYTES) return;
    if (large.size === 0) setTimeout(FrameSlab.trimAll, TRIM_DELAY_MS).unref();
    large.add(this);
  }

  private use(bytes: Buffer): void {
    this.bytes = bytes;
    this.buffer = bytes.buffer;
    this.used = 0;
  }

  private static trimAll(): void {
    for (const slab of large) slab.use(NO_SLAB);
    large.clear();
  }
}
