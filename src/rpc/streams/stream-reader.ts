import type { TagwireError } from '../../errors.js';
import { NO_PAYLOAD } from '../../net/receiving.js';
import { Budget, OWN_ROOM_BYTES } from '../budget.js';
import type { RpcStatus } from '../errors.js';
import { Fifo } from '../fifo.js';
import { ITEM_PREFIX_BYTES, itemSizeAt } from '../flow.js';
import { standalone } from '../held-payloads.js';
import type { Part } from '../methods.js';
import type { Flow } from '../wire.js';

/** How far, in credit, a stream's writer may be ahead of its reader. */
const WINDOW = 2 ** 18;

/** For the unread items of all the streams of this thread. */
const budget = new Budget(2 ** 29);

export interface ReaderOwner {
  /** The stream cannot go on. Gives the error for the reader, which has dropped its items. */
  fault(status: RpcStatus, reason: string, cause?: unknown): unknown;
  /** The user has left the loop over the items, or called `return`. */
  left(): void;
  /** Once it has fired, no item that is in hand is given out. */
  readonly signal?: AbortSignal | undefined;
}

type Step = IteratorResult<unknown, undefined>;

const DONE: Step = Object.freeze({ done: true, value: undefined });

/** The receiving half of a stream. Items stay packed until they are asked for, and only then earn the writer credit. */
export class StreamReader implements AsyncIterableIterator<unknown> {
  private flow: Flow | undefined;
  private batch: Buffer = NO_PAYLOAD;
  private at = 0;
  private size = 0;
  private owedCredit = 0;
  /** What it counts for in the budget. */
  private heldBytes = 0;
  private hasEnded = false;
  /** Thrown once, after the items. */
  private failure: { error: unknown } | undefined;
  private readonly batches = new Fifo<{ batch: Buffer; cost: number }>();
  private readonly waiters = new Fifo<(step: Step | Promise<Step>) => void>();

  constructor(
    private readonly part: Part,
    private readonly owner: ReaderOwner,
  ) {}

  attach(flow: Flow): void {
    this.flow = flow;
    flow.grant(WINDOW);
  }

  add(batch: Buffer, cost: number): void {
    if (this.hasEnded) return;
    if (budget.isSpent && (this.flow as Flow).unread.bytes >= OWN_ROOM_BYTES) {
      this.fail(this.owner.fault('ABORT', `streams hold ${budget.limit} bytes of items that are not read`));
      return;
    }
    // A small batch that has to wait would keep its neighbours' memory alive.
    const isSparse = this.batches.length > 0 && 8 * batch.length < batch.buffer.byteLength;
    this.batches.push({ batch: isSparse ? standalone(batch) : batch, cost });
    this.charge(batch.length);
    this.serve();
  }

  /** No more items come. Those in hand are given out, and then any failure. */
  end(failure?: { error: unknown }): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    this.failure = failure;
    this.charge(-this.heldBytes);
    this.serve();
  }

  /** Ends it at once, without the items in hand. */
  fail(error: unknown): void {
    if (this.hasEnded && !this.hasItem) return;
    this.drop({ error });
  }

  next(): Promise<Step> {
    if (this.at >= this.size || this.waiters.length > 0 || this.owner.signal?.aborted) return this.nextSlowly();
    let value: unknown;
    try {
      value = this.takeItem();
    } catch (error) {
      return this.refuse(error as TagwireError);
    }
    // V8 sees that this literal has no `then`, and does not look.
    return Promise.resolve({ done: false, value });
  }

  return(): Promise<Step> {
    this.drop(undefined);
    this.owner.left();
    return Promise.resolve(DONE);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  private get hasItem(): boolean {
    return this.at < this.size || this.batches.length > 0;
  }

  private nextSlowly(): Promise<Step> {
    if (this.waiters.length === 0 && (this.hasItem || this.hasEnded)) return Promise.resolve(this.step());
    return new Promise((resolve) => this.waiters.push(resolve));
  }

  private drop(failure: { error: unknown } | undefined): void {
    this.batch = NO_PAYLOAD;
    this.size = 0;
    this.batches.keep(() => false);
    this.hasEnded = false;
    this.end(failure);
  }

  private serve(): void {
    while (this.waiters.length > 0 && (this.hasItem || this.hasEnded)) this.waiters.shift()?.(this.step());
  }

  private step(): Step | Promise<Step> {
    const { signal } = this.owner;
    if (signal?.aborted && this.hasItem) this.fail(this.owner.fault('CANCELED', '', signal.reason));
    if (this.hasItem) {
      try {
        return { done: false, value: this.takeItem() };
      } catch (error) {
        return this.refuse(error as TagwireError);
      }
    }
    const { failure } = this;
    this.failure = undefined;
    return failure ? Promise.reject(failure.error) : DONE;
  }

  private refuse(cause: TagwireError): Promise<Step> {
    const error = this.owner.fault('INVALID', `cannot read an item: ${cause.message.split('\n')[0]}`, cause);
    this.drop(undefined);
    return Promise.reject(error);
  }

  private takeItem(): unknown {
    if (this.at >= this.size) this.takeBatch();
    const { batch } = this;
    const start = this.at + ITEM_PREFIX_BYTES;
    this.at = start + itemSizeAt(batch, this.at);
    return this.part.unpackBetween(batch, start, this.at);
  }

  private takeBatch(): void {
    const { batch, cost } = this.batches.shift() as { batch: Buffer; cost: number };
    this.batch = batch;
    this.size = batch.length;
    this.at = 0;
    if (this.hasEnded) return;
    this.charge(-batch.length);
    this.owedCredit += cost;
    if (4 * this.owedCredit < WINDOW) return;
    this.flow?.grant(this.owedCredit);
    this.owedCredit = 0;
  }

  private charge(bytes: number): void {
    this.heldBytes += bytes;
    budget.bytes += bytes;
    if (this.flow) this.flow.unread.bytes += bytes;
  }
}
