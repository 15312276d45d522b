import { frameTooLarge } from '../../net/framing.js';
import { setImmediate } from '../../timers.js';
import { ITEM_PREFIX_BYTES } from '../flow.js';
import type { Part } from '../methods.js';
import type { Flow } from '../wire.js';
import { ItemBatch } from './item-batch.js';
import { asyncIteratorOf, type Items } from './stream-source.js';

/** Items share a frame until it costs this much credit, or until their source has to wait. */
const BATCH_COST = 32 * 1024;

export const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';

/** The sending half of a stream. It asks its source for an item only while the reader has given it credit. */
export class StreamWriter {
  private flow: Flow | undefined;
  private maxBatchBytes = 0;
  /** What the batch may cost, as of the last change of credit. */
  private allowance = 0;
  /** An item that does not fit the batch, which cannot leave yet. */
  private waitingItem: Uint8Array | undefined;
  private isStopped = false;
  private isFlushDue = false;
  private readonly batch = new ItemBatch();
  /** Set until it has ended by itself or been told to. */
  private iterator: Iterator<unknown> | AsyncIterator<unknown> | undefined;
  private returning: unknown;
  private resume: (() => void) | undefined;

  /** `fault` gives the error for an item that cannot be sent. */
  constructor(
    private readonly part: Part,
    private readonly fault: (error: unknown) => unknown = (error) => error,
  ) {}

  /** Settles once the items have gone to the socket, also those before a failure, or once a stopped source has ended. */
  async pour(source: Items, flow: Flow): Promise<void> {
    this.flow = flow;
    this.maxBatchBytes = flow.maxBatchBytes;
    const isAsync = Symbol.asyncIterator in source;
    const iterator = isAsync ? asyncIteratorOf(source) : source[Symbol.iterator]();
    this.iterator = iterator;
    if (this.isStopped) this.release();
    try {
      while (this.iterator) {
        if (!this.mayAdd(flow)) {
          await this.wait();
          continue;
        }
        await (isAsync
          ? this.fill(iterator as AsyncIterator<unknown>)
          : this.fillAtOnce(iterator as Iterator<unknown>));
        while (this.waitingItem && !this.addBytes(this.waitingItem)) await this.wait();
      }
    } finally {
      while (!this.flush()) await this.wait();
      this.release();
      await this.returning;
    }
  }

  /** The flow has more credit, or room. */
  wake(): void {
    this.flush();
    this.resume?.();
    this.resume = undefined;
  }

  /** Nobody wants the rest. The source is told at once, even while it is being waited for. */
  stop(): void {
    this.isStopped = true;
    this.release();
    this.wake();
  }

  // Each item passes through one of these two loops. They are small, since an `await` saves all of its function's state.

  private async fill(iterator: AsyncIterator<unknown>): Promise<void> {
    while (this.take(await iterator.next()));
  }

  private async fillAtOnce(iterator: Iterator<unknown>): Promise<void> {
    let step = iterator.next();
    for (; step.done || !isThenable(step.value); step = iterator.next()) if (!this.take(step)) return;
    this.take({ value: await step.value });
  }

  /** Gives whether the batch has room for another item. */
  private take(step: IteratorResult<unknown>): boolean {
    if (step.done) this.iterator = undefined;
    if (!this.iterator) return false;
    try {
      this.add(step.value);
    } catch (error) {
      throw this.fault(error);
    }
    return this.batch.cost < this.allowance && !this.waitingItem && this.iterator !== undefined;
  }

  private release(): void {
    const { iterator } = this;
    if (!iterator) return;
    this.iterator = undefined;
    const returning = (async () => iterator.return?.())();
    // `pour` throws its failure, but may come to it only later.
    returning.catch(() => {});
    this.returning = returning;
  }

  private wait(): Promise<void> {
    return new Promise((resume) => {
      this.resume = resume;
    });
  }

  private mayAdd(flow: Flow): boolean {
    const { batch } = this;
    this.allowance = Math.min(flow.credit, BATCH_COST);
    return batch.cost < this.allowance || (this.flush() && this.allowance > 0 && flow.hasRoom());
  }

  private add(value: unknown): void {
    const size = this.part.packShort(value);
    if (size >= 0 && this.fits(size)) {
      this.batch.addPacked(size);
      this.flushSoon();
      return;
    }
    const item = this.part.pack(value);
    if (ITEM_PREFIX_BYTES + item.length > this.maxBatchBytes) {
      throw frameTooLarge(ITEM_PREFIX_BYTES + item.length, this.maxBatchBytes);
    }
    if (!this.addBytes(item)) this.waitingItem = item;
  }

  /** False if it must wait for the items before it to leave. */
  private addBytes(item: Uint8Array): boolean {
    if (!this.fits(item.length) && !this.flush()) return false;
    this.waitingItem = undefined;
    this.batch.add(item);
    this.flushSoon();
    return true;
  }

  private fits(size: number): boolean {
    return this.batch.size + ITEM_PREFIX_BYTES + size <= this.maxBatchBytes;
  }

  private flushSoon(): void {
    if (this.isFlushDue) return;
    this.isFlushDue = true;
    setImmediate(StreamWriter.flushNow, this);
  }

  private static flushNow(self: StreamWriter): void {
    self.isFlushDue = false;
    self.flush();
  }

  /** False if the items must wait for room. */
  private flush(): boolean {
    const { flow, batch } = this;
    if (!flow || batch.size === 0) return true;
    if (!this.isStopped && !flow.hasRoom()) return false;
    if (!this.isStopped) flow.send(batch.bytes(), batch.cost);
    batch.clear();
    this.allowance = Math.min(flow.credit, BATCH_COST);
    return true;
  }
}
