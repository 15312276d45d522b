import { v4, v5 } from 'uuid';
import { TagwireError } from '../../errors.js';
import { within } from '../../waiting.js';
import type { EventBody, HarnessEvent, Observer, Origin, Progress, ProgressObserver } from './event.js';

/** Duplicates are recognised among this many recent events, at least. */
const REMEMBERED_IDS = 2 ** 15;
const MAX_QUEUED_EVENTS = 2 ** 16;
const DRAIN_TIMEOUT_MS = 30_000;

/** One observer's queue, so that a slow or broken observer holds up no other. */
class Subscription {
  /** The first thing that went wrong, if anything did. */
  readonly errors: unknown[] = [];
  readonly #queue = new Set<HarnessEvent>();
  #busy = false;
  #idle: Promise<void> | undefined;

  constructor(private readonly observer: ProgressObserver) {}

  showProgress(progress: Progress): void {
    try {
      this.observer.showProgress?.(progress);
    } catch (error) {
      if (this.errors.length === 0) this.errors.push(error);
    }
  }

  push(event: HarnessEvent): void {
    if (this.#queue.size < MAX_QUEUED_EVENTS || event.type === 'run') this.#queue.add(event);
    else this.#lagged(`an observer fell ${MAX_QUEUED_EVENTS} events behind, and missed some`);
  }

  deliver(): void {
    if (!this.#busy) this.#idle = this.#deliverAll();
  }

  async drain(): Promise<void> {
    if (await within(DRAIN_TIMEOUT_MS, this.#idle)) return;
    this.#queue.clear();
    this.#lagged(`an observer was still busy ${DRAIN_TIMEOUT_MS} ms after the run`);
  }

  async #deliverAll(): Promise<void> {
    this.#busy = true;
    // Events that are queued meanwhile extend the set, and the loop reaches them.
    for (const event of this.#queue) {
      this.#queue.delete(event);
      try {
        const returned = this.observer(event);
        if (returned instanceof Promise) await returned;
      } catch (error) {
        if (this.errors.length === 0) this.errors.push(error);
      }
    }
    this.#busy = false;
  }

  #lagged(message: string): void {
    if (this.errors.length === 0) this.errors.push(new TagwireError('ERR_OBSERVER_BEHIND', message));
  }
}

/** Numbers the events of one run, drops duplicates, and hands the rest to the observers. */
export class EventStream {
  readonly runId = v4();
  readonly #subscriptions: Subscription[];
  #sequence = 0;
  #recentIds = new Set<string>();
  #olderIds = new Set<string>();

  constructor(observers: readonly Observer[]) {
    this.#subscriptions = observers.map((observer) => new Subscription(observer));
  }

  emit(origin: Origin, body: EventBody): void {
    const id = v5(Buffer.from(JSON.stringify([origin.id, body])), this.runId);
    if (this.#recentIds.has(id) || this.#olderIds.has(id)) return;
    if (this.#recentIds.size === REMEMBERED_IDS) [this.#olderIds, this.#recentIds] = [this.#recentIds, new Set()];
    this.#recentIds.add(id);
    const { runId } = this;
    const event = Object.freeze({ id, runId, sequence: ++this.#sequence, time: Date.now(), origin, ...body });
    // Queued for all before any sees it, so that an observer that emits in its turn cannot change the order.
    for (const subscription of this.#subscriptions) subscription.push(event);
    for (const subscription of this.#subscriptions) subscription.deliver();
  }

  showProgress(progress: Progress): void {
    for (const subscription of this.#subscriptions) subscription.showProgress(progress);
  }

  /** Waits until every event is delivered, and gives the first error of each observer that had one. */
  async close(): Promise<unknown[]> {
    await Promise.all(this.#subscriptions.map((subscription) => subscription.drain()));
    return this.#subscriptions.flatMap(({ errors }) => errors);
  }
}
