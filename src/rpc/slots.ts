import type { TagwireError } from '../errors.js';
import { SLOT_MASK, type Status } from './wire.js';

/** Gets exactly one of these two calls, unless its slot is abandoned first. */
export interface ReplySink {
  replied(status: Status, payload: Buffer): void;
  /** The connection ended first. */
  aborted(cause: TagwireError | undefined): void;
}

const ABANDONED: ReplySink = { replied() {}, aborted() {} };

const LARGEST_RING = 4096;

/**
 * The queries that a connection has sent and the peer has not answered. Recent ones are in a ring, since a Map whose
 * keys keep changing rebuilds its table, and the old tables hold finished calls through collections.
 */
export class Slots {
  /** Abandoned ones count. */
  size = 0;
  abandonedCount = 0;
  /** By the low bits of the slot. Slot 0 marks a free place. */
  private slots = new Int32Array(4);
  private sinks = new Array<ReplySink | undefined>(4).fill(undefined);
  /** Those that the ring has come round to. */
  private readonly stragglers = new Map<number, ReplySink>();
  private last = 0;

  get awaitedCount(): number {
    return this.size - this.abandonedCount;
  }

  reserve(sink: ReplySink): number {
    do this.last = this.last === SLOT_MASK ? 1 : this.last + 1;
    while (this.find(this.last));
    if (2 * ++this.size > this.slots.length && this.slots.length < LARGEST_RING) this.grow();
    this.place(this.last, sink);
    return this.last;
  }

  /** The slot stays reserved, so that a late reply is dropped. */
  abandon(slot: number): void {
    if (!this.release(slot)) return;
    this.stragglers.set(slot, ABANDONED);
    this.size++;
    this.abandonedCount++;
  }

  /** Undefined if the slot was not reserved. */
  release(slot: number): ReplySink | undefined {
    const sink = this.find(slot);
    if (!sink) return undefined;
    const index = slot & (this.slots.length - 1);
    if (this.slots[index] === slot) {
      this.slots[index] = 0;
      this.sinks[index] = undefined;
    } else this.stragglers.delete(slot);
    this.size--;
    if (sink === ABANDONED) this.abandonedCount--;
    return sink;
  }

  awaited(): ReplySink[] {
    return [...this.stragglers.values(), ...this.sinks].filter((sink) => sink && sink !== ABANDONED) as ReplySink[];
  }

  /** The oldest first. */
  abortAll(cause: TagwireError | undefined): void {
    const ageOf = (slot: number): number => (this.last - slot) & SLOT_MASK;
    const all = [...this.stragglers.keys(), ...this.slots].sort((a, b) => ageOf(b) - ageOf(a));
    for (const slot of all) this.release(slot)?.aborted(cause);
  }

  private find(slot: number): ReplySink | undefined {
    const index = slot & (this.slots.length - 1);
    if (this.slots[index] === slot) return this.sinks[index];
    return this.stragglers.size > 0 ? this.stragglers.get(slot) : undefined;
  }

  private place(slot: number, sink: ReplySink): void {
    const index = slot & (this.slots.length - 1);
    const older = this.sinks[index];
    if (older) this.stragglers.set(this.slots[index], older);
    this.slots[index] = slot;
    this.sinks[index] = sink;
  }

  private grow(): void {
    const { slots, sinks } = this;
    this.slots = new Int32Array(2 * slots.length);
    this.sinks = new Array<ReplySink | undefined>(2 * slots.length).fill(undefined);
    for (const [index, sink] of sinks.entries()) if (sink) this.place(slots[index], sink);
  }
}
