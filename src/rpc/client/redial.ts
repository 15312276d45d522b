import { backoffMs } from '../../net/backoff.js';
import { nowMs, sleep } from '../../timers.js';

/** A connection that ends sooner than this counts as a failure, or a server that accepts and closes would be hammered. */
const STEADY_MS = 1000;

/** Connects again after each loss, with a growing and jittered delay, until it is stopped. */
export class Redialer {
  private failures = 0;
  private openedAt = nowMs();
  private readonly stopping = new AbortController();

  constructor(
    private readonly open: (signal: AbortSignal) => Promise<unknown>,
    private readonly onFailure: (error: Error) => void,
  ) {}

  get isStopped(): boolean {
    return this.stopping.signal.aborted;
  }

  /** Makes its first attempt at once. Never rejects. */
  async dial(): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      try {
        this.openedAt = nowMs();
        await this.open(signal);
        return;
      } catch (error) {
        if (!signal.aborted) this.onFailure(error as Error);
      }
      await this.backOff();
    }
  }

  /** Call when the connection has ended. One that `hasServed` was no failure, however short. Never rejects. */
  async redial(hasServed: boolean): Promise<void> {
    if (hasServed || nowMs() - this.openedAt >= STEADY_MS) this.failures = 0;
    await this.backOff();
    await this.dial();
  }

  stop(): void {
    this.stopping.abort();
  }

  private backOff(): Promise<void> {
    return sleep(backoffMs(++this.failures), undefined, { signal: this.stopping.signal }).catch(() => {});
  }
}
