import { NO_PAYLOAD } from '../net/receiving.js';

/** A queue's payloads may keep twice their own bytes alive, plus this much. */
const SLACK_BYTES = 2 ** 20;

/** The same bytes, in memory that holds nothing else. */
export function standalone<Bytes extends Uint8Array>(payload: Bytes): Bytes | Buffer {
  if (payload.length === payload.buffer.byteLength) return payload;
  const copy = Buffer.allocUnsafeSlow(payload.length);
  copy.set(payload);
  return copy;
}

/**
 * Counts the payloads in a queue. A payload is a view, which keeps its whole slab or batch alive. Copying each would
 * slow a busy queue, whose payloads lie side by side anyway, so they are copied only once they lie too far apart.
 */
export class HeldPayloads {
  bytes = 0;
  private pinnedBytes = 0;
  /** How many of the payloads lie in each piece of memory. */
  private counts: Map<ArrayBufferLike, number> | undefined;

  /** Gives what to keep in its place, and to release later. */
  hold<Bytes extends Uint8Array>(payload: Bytes): Bytes | Buffer {
    if (payload.length === 0) return NO_PAYLOAD;
    this.bytes += payload.length;
    this.counts ??= new Map();
    const memory = payload.buffer;
    const count = this.counts.get(memory) ?? 0;
    if (count === 0) {
      if (this.pinnedBytes + memory.byteLength > 2 * this.bytes + SLACK_BYTES) return standalone(payload);
      this.pinnedBytes += memory.byteLength;
    }
    this.counts.set(memory, count + 1);
    return payload;
  }

  release(payload: Uint8Array): void {
    this.bytes -= payload.length;
    const memory = payload.buffer;
    const count = this.counts?.get(memory) ?? 0;
    if (count > 1) this.counts?.set(memory, count - 1);
    else if (this.counts?.delete(memory)) this.pinnedBytes -= memory.byteLength;
  }
}
