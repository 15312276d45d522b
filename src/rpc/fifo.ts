/** A queue whose `shift` takes constant time at any length, as an array's does not. */
export class Fifo<T> {
  private items: (T | undefined)[] = [];
  private head = 0;

  get length(): number {
    return this.items.length - this.head;
  }

  get first(): T | undefined {
    return this.items[this.head];
  }

  push(item: T): void {
    this.items.push(item);
  }

  shift(): T | undefined {
    if (this.length === 0) return undefined;
    const item = this.items[this.head];
    this.items[this.head++] = undefined;
    if (2 * this.head >= this.items.length) {
      this.items = this.items.slice(this.head);
      this.head = 0;
    }
    return item;
  }

  sort(compare: (a: T, b: T) => number): void {
    this.items = (this.items.slice(this.head) as T[]).sort(compare);
    this.head = 0;
  }

  /** Drops the items that `isWanted` refuses. */
  keep(isWanted: (item: T) => boolean): void {
    this.items = (this.items.slice(this.head) as T[]).filter(isWanted);
    this.head = 0;
  }
}
