import type { TagwireError } from '../errors.js';
import { SLOT_MASK, type Status } from './wire.js';

/** Gets exactly one of these two calls, unless its slot is abandoned first. */
export interface ReplySink {
  replied(status: Status, payload: Buffer): void;
  /** The connection ended first. */
  aborted(cause: TagwireError | undefined): void;
}

const ABANDONED: ReplySink = { replied() {}, aborted() {} };

/** The queries that a connection has sent and the peer has not answered. */
export class Slots {
  abandonedCount = 0;
  private readonly sinks = new Map<number, ReplySink>();
  private last = 0;

  /** Abandoned ones count. */
  get size(): number {
    return this.sinks.size;
  }

  get awaitedCount(): number {
    return this.sinks.size - this.abandonedCount;
  }

  reserve(sink: ReplySink): number {
    do this.last = this.last === SLOT_MASK ? 1 : this.last + 1;
    while (this.sinks.has(this.last));
    this.sinks.set(this.last, sink);
    return this.last;
  }

  /** The slot stays reserved, so that a late reply is dropped. */
  abandon(slot: number): void {
    if (!this.sinks.has(slot)) return;
    this.sinks.set(slot, ABANDONED);
    this.abandonedCount++;
  }

  /** Undefined if the slot was not reserved. */
  release(slot: number): ReplySink | undefined {
    const sink = this.sinks.get(slot);
    this.sinks.delete(slot);
    if (sink === ABANDONED) this.abandonedCount--;
    return sink;
  }

  abortAll(cause: TagwireError | undefined): void {
    for (const slot of [...this.sinks.keys()]) this.release(slot)?.aborted(cause);
  }
}
