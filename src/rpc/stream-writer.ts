import { describeValue } from '../errors.js';
import { frameTooLarge } from '../net/sending.js';
import { invalidArgument } from '../options.js';
import { setImmediate } from '../timers.js';
import { ITEM_COST, ITEM_PREFIX_BYTES } from './flow.js';
import type { Part } from './methods.js';
import type { Flow } from './wire.js';

/** Items share a frame until it costs this much credit, or until their source has to wait. */
const BATCH_COST = 32 * 1024;

/** A channel copies what it sends, so batches can all be put together here. */
let scratch: Buffer | undefined;

export type Items = Iterable<unknown> | AsyncIterable<unknown>;

export function checkItems(what: string, value: unknown): asserts value is Items {
  if (typeof value === 'object' && value && (Symbol.asyncIterator in value || Symbol.iterator in value)) return;
  throw invalidArgument(`${what} must be an iterable or an async iterable, got ${describeValue(value)}`);
}

export const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';

/** The sending half of a stream. It asks its source for an item only while the reader has given it credit. */
export class StreamWriter {
  flow: Flow | undefined;
  private isStopped = false;
  private isFlushDue = false;
  /** Packed, and not yet sent. */
  private items: Uint8Array[] = [];
  private bytes = 0;
  private cost = 0;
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
  async pour(source: Items): Promise<void> {
    const isAsync = Symbol.asyncIterator in source;
    const iterator = isAsync ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
    this.iterator = iterator;
    try {
      while (!this.isStopped) {
        if (!this.mayAdd()) {
          await this.wait();
          continue;
        }
        const step = (isAsync ? await iterator.next() : iterator.next()) as IteratorResult<unknown>;
        if (step.done) this.iterator = undefined;
        if (step.done || this.isStopped) break;
        const item = this.pack(!isAsync && isThenable(step.value) ? await step.value : step.value);
        while (!this.fits(item) && !this.flush()) await this.wait();
        this.add(item);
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

  private mayAdd(): boolean {
    const credit = this.flow?.credit ?? 0;
    if (this.cost < credit && this.cost < BATCH_COST) return true;
    return this.flush() && this.flow !== undefined && this.flow.credit > 0 && this.flow.hasRoom();
  }

  private pack(value: unknown): Uint8Array {
    const { maxBatchBytes } = this.flow as Flow;
    try {
      const item = this.part.pack(value);
      if (ITEM_PREFIX_BYTES + item.length <= maxBatchBytes) return item;
      throw frameTooLarge(ITEM_PREFIX_BYTES + item.length, maxBatchBytes);
    } catch (error) {
      throw this.fault(error);
    }
  }

  private fits({ length }: Uint8Array): boolean {
    return this.bytes + ITEM_PREFIX_BYTES + length <= (this.flow as Flow).maxBatchBytes;
  }

  private add(item: Uint8Array): void {
    this.items.push(item);
    this.bytes += ITEM_PREFIX_BYTES + item.length;
    this.cost += ITEM_COST + item.length;
    if (this.isFlushDue) return;
    this.isFlushDue = true;
    setImmediate(() => {
      this.isFlushDue = false;
      this.flush();
    });
  }

  /** False if the items must wait for room. */
  private flush(): boolean {
    const { flow, items, bytes, cost } = this;
    if (items.length === 0) return true;
    if (!this.isStopped && !flow?.hasRoom()) return false;
    this.items = [];
    this.bytes = this.cost = 0;
    if (!this.isStopped) flow?.send(join(items, bytes), cost);
    return true;
  }
}

function join(items: readonly Uint8Array[], bytes: number): Buffer {
  scratch ??= Buffer.allocUnsafeSlow(2 * BATCH_COST);
  const batch = bytes <= scratch.length ? scratch.subarray(0, bytes) : Buffer.allocUnsafe(bytes);
  let at = 0;
  for (const item of items) {
    at = batch.writeUInt32LE(item.length, at);
    batch.set(item, at);
    at += item.length;
  }
  return batch;
}
