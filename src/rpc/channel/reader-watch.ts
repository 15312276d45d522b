import { clearTimeout, setImmediate, setTimeout } from '../../timers.js';

export interface ReaderHooks {
  /** Whether the peer holds memory that others need. */
  isBurden(): boolean;
  /** Changes while the peer reads. */
  progress(): number;
  expire(): void;
}

/** Finds a peer that is a burden, and reads nothing for `timeoutMs`. */
export class ReaderWatch {
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly timeoutMs: number,
    private readonly hooks: ReaderHooks,
  ) {}

  /** Call when the peer may have become a burden. */
  review(): void {
    if (this.timer || !this.hooks.isBurden()) return;
    const before = this.hooks.progress();
    // If the event loop was blocked, the socket gets its turn before the immediate runs.
    this.timer = setTimeout(() => setImmediate(() => this.timer && this.check(before)), this.timeoutMs).unref();
  }

  stop(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private check(before: number): void {
    this.timer = undefined;
    if (this.hooks.isBurden() && this.hooks.progress() === before) this.hooks.expire();
    else this.review();
  }
}
