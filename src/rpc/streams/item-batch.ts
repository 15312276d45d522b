import { copyPacked } from '../../codec/binary/short/scratch.js';
import { ITEM_COST, ITEM_PREFIX_BYTES } from '../flow.js';

const [copyShort, itemCost, prefixBytes] = [copyPacked, ITEM_COST, ITEM_PREFIX_BYTES];

const SMALLEST_BYTES = 512;
const LARGEST_SPARE_BYTES = 128 * 1024;
/** `copyPacked` may write this far past an item. */
const SLACK_BYTES = 3;

const NO_MEMORY = new DataView(new ArrayBuffer(0));

/** A channel copies what it sends, so an idle stream holds no memory, and busy ones take turns with this. */
let spare: DataView = NO_MEMORY;

/** The items of a stream that are packed, and not yet sent. */
export class ItemBatch {
  size = 0;
  cost = 0;
  private memory: DataView = NO_MEMORY;
  private capacity = 0;

  add(item: Uint8Array): void {
    const at = this.reserve(item.length);
    new Uint8Array(this.memory.buffer).set(item, at);
  }

  /** Adds what the short path has just packed. */
  addPacked(size: number): void {
    const at = this.reserve(size);
    copyShort(size, this.memory, at);
  }

  /** They hold until `clear`. */
  bytes(): Uint8Array {
    return new Uint8Array(this.memory.buffer, 0, this.size);
  }

  clear(): void {
    if (this.capacity > spare.byteLength && this.capacity <= LARGEST_SPARE_BYTES) spare = this.memory;
    this.memory = NO_MEMORY;
    this.size = this.cost = this.capacity = 0;
  }

  /** Gives where the item goes. */
  private reserve(size: number): number {
    const at = this.size + prefixBytes;
    if (at + size + SLACK_BYTES > this.capacity) this.grow(at + size + SLACK_BYTES);
    this.memory.setUint32(this.size, size, true);
    this.size = at + size;
    this.cost += itemCost + size;
    return at;
  }

  private grow(needed: number): void {
    let memory = spare;
    if (needed <= spare.byteLength) spare = NO_MEMORY;
    else memory = new DataView(Buffer.allocUnsafeSlow(Math.max(SMALLEST_BYTES, needed, 4 * this.size)).buffer);
    if (this.size > 0) new Uint8Array(memory.buffer).set(this.bytes());
    this.memory = memory;
    this.capacity = memory.byteLength;
  }
}
