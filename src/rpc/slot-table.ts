const LARGEST_RING = 4096;

/**
 * A value for each slot in use. Recent ones are in a ring, since a Map whose keys keep changing rebuilds its table, and
 * the old tables hold finished calls through collections.
 */
export class SlotTable<Value> {
  private size = 0;
  /** By the low bits of the slot. Slot 0 marks a free place. */
  private slots = new Int32Array(4);
  private ring = new Array<Value | undefined>(4).fill(undefined);
  /** Those that the ring has come round to. */
  private readonly stragglers = new Map<number, Value>();

  get(slot: number): Value | undefined {
    const index = slot & (this.slots.length - 1);
    if (this.slots[index] === slot) return this.ring[index];
    return this.stragglers.size > 0 ? this.stragglers.get(slot) : undefined;
  }

  /** The slot must be free, and not 0. */
  add(slot: number, value: Value): void {
    if (2 * ++this.size > this.slots.length && this.slots.length < LARGEST_RING) this.grow();
    this.place(slot, value);
  }

  take(slot: number): Value | undefined {
    const value = this.get(slot);
    if (value === undefined) return undefined;
    const index = slot & (this.slots.length - 1);
    if (this.slots[index] === slot) {
      this.slots[index] = 0;
      this.ring[index] = undefined;
    } else this.stragglers.delete(slot);
    this.size--;
    return value;
  }

  keys(): number[] {
    return [...this.stragglers.keys(), ...this.slots.filter((slot) => slot !== 0)];
  }

  values(): Value[] {
    return [...this.stragglers.values(), ...this.ring.filter((value) => value !== undefined)];
  }

  private place(slot: number, value: Value): void {
    const index = slot & (this.slots.length - 1);
    const older = this.ring[index];
    if (older !== undefined) this.stragglers.set(this.slots[index], older);
    this.slots[index] = slot;
    this.ring[index] = value;
  }

  private grow(): void {
    const { slots, ring } = this;
    this.slots = new Int32Array(2 * slots.length);
    this.ring = new Array<Value | undefined>(2 * slots.length).fill(undefined);
    for (const [index, value] of ring.entries()) if (value !== undefined) this.place(slots[index], value);
  }
}
