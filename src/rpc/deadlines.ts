import { clearTimeout, nowMs, setTimeout } from '../timers.js';
import type { AsyncScope } from './async-scope.js';

/** A place in the list. Only `Deadlines` writes to it. */
export interface Timed<Item> {
  /** 0 while it is in no list. */
  dueAt: number;
  earlier: Item | undefined;
  later: Item | undefined;
}

/**
 * One timer for all that have the same time-out, and so fall due in the order in which they came. A timer for each
 * would be a large part of a call's cost. It does not keep the process alive: the connection or the attempt at one does.
 */
export class Deadlines<Item extends Timed<Item>> {
  private first: Item | undefined;
  private last: Item | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly timeoutMs: number,
    /** The timer outlives the request that starts it, and must not keep that request's context. */
    private readonly scope: AsyncScope,
    private readonly expire: (item: Item) => void,
  ) {}

  add(item: Item): void {
    item.dueAt = Math.ceil(nowMs()) + this.timeoutMs;
    item.earlier = this.last;
    if (this.last) this.last.later = item;
    else this.first = item;
    this.last = item;
    if (!this.timer) this.scope.call(() => this.wakeIn(this.timeoutMs));
  }

  remove(item: Item): void {
    if (item.dueAt === 0) return;
    const { earlier, later } = item;
    if (earlier) earlier.later = later;
    else this.first = later;
    if (later) later.earlier = earlier;
    else this.last = earlier;
    item.dueAt = 0;
    item.earlier = item.later = undefined;
  }

  /** Lets go of the timer, and so of the owner, if nothing is left to time. */
  rest(): void {
    if (this.first) return;
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private wakeIn(delayMs: number): void {
    this.timer = setTimeout(() => this.check(), delayMs).unref();
  }

  private check(): void {
    const now = Math.ceil(nowMs());
    for (let item = this.first; item && item.dueAt <= now; item = this.first) {
      this.remove(item);
      this.expire(item);
    }
    this.timer = undefined;
    if (this.first) this.wakeIn(this.first.dueAt - now);
  }
}
