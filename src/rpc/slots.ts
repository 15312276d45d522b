import type { TagwireError } from '../errors.js';
import { SlotTable } from './slot-table.js';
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
  /** Abandoned ones count. */
  size = 0;
  abandonedCount = 0;
  private readonly sinks = new SlotTable<ReplySink>();
  private last = 0;

  get awaitedCount(): number {
    return this.size - this.abandonedCount;
  }

  reserve(sink: ReplySink): number {
    do this.last = this.last === SLOT_MASK ? 1 : this.last + 1;
    while (this.sinks.get(this.last));
    this.size++;
    this.sinks.add(this.last, sink);
    return this.last;
  }

  isAwaited(slot: number): boolean {
    return (this.sinks.get(slot) ?? ABANDONED) !== ABANDONED;
  }

  /** The slot stays reserved, so that a late reply is dropped. */
  abandon(slot: number): void {
    if (!this.release(slot)) return;
    this.sinks.add(slot, ABANDONED);
    this.size++;
    this.abandonedCount++;
  }

  /** Undefined if the slot was not reserved. */
  release(slot: number): ReplySink | undefined {
    const sink = this.sinks.take(slot);
    if (sink) this.size--;
    if (sink === ABANDONED) this.abandonedCount--;
    return sink;
  }

  awaited(): ReplySink[] {
    return this.sinks.values().filter((sink) => sink !== ABANDONED);
  }

  /** The oldest first. */
  abortAll(cause: TagwireError | undefined): void {
    const ageOf = (slot: number): number => (this.last - slot) & SLOT_MASK;
    for (const slot of this.sinks.keys().sort((a, b) => ageOf(b) - ageOf(a))) this.release(slot)?.aborted(cause);
  }
}
