/** Bytes that come in chunks and leave in other pieces. What was taken is never overwritten. */
export class ByteQueue {
  /** How many bytes have been taken. */
  offset = 0;
  #store: Buffer = Buffer.alloc(0);
  #start = 0;
  #end = 0;

  get size(): number {
    return this.#end - this.#start;
  }

  get bytes(): Buffer {
    return this.#store.subarray(this.#start, this.#end);
  }

  push(chunk: Buffer): void {
    const { size } = this;
    if (size === 0) {
      [this.#store, this.#start, this.#end] = [chunk, 0, chunk.length];
      return;
    }
    if (this.#end + chunk.length > this.#store.length) {
      const store = Buffer.allocUnsafe(2 * size + chunk.length);
      this.bytes.copy(store);
      [this.#store, this.#start, this.#end] = [store, 0, size];
    }
    this.#end += chunk.copy(this.#store, this.#end);
  }

  take(most = this.size): Buffer {
    const taken = this.#store.subarray(this.#start, Math.min(this.#end, this.#start + most));
    this.#start += taken.length;
    this.offset += taken.length;
    return taken;
  }
}
