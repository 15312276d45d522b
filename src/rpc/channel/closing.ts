import { TagwireError } from '../../errors.js';
import { clearTimeout, setTimeout } from '../../timers.js';

/** Queries that cross a BYE in this time are told RETRY. Later ones can only learn ABORT. */
const LINGER_MS = 25;
/**
 * The side that says BYE gives some peers this long to end first. An extended one ends once it has read the BYE, so even
 * a distant or busy one has all its queries answered. Under TLS, a C peer that was still busy would close with our
 * close_notify unread, and the reset that follows would look like a loss.
 */
const LONG_LINGER_MS = 1000;

export interface ClosingHooks {
  /** Whether no reply is owed or awaited. */
  isIdle(): boolean;
  close(): void;
  fail(error: TagwireError): void;
}

/** The timers of a channel that is closing: how long it waits for its calls, and then for queries on their way. */
export class Closing {
  private limitTimer: NodeJS.Timeout | undefined;
  private lingerMs = LINGER_MS;
  private lingerTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly closeTimeoutMs: number,
    private readonly hooks: ClosingHooks,
  ) {}

  /** Starts the clock of `closeTimeoutMs`, unless it is running. */
  limit(): void {
    this.limitTimer ??= setTimeout(() => this.expire(), this.closeTimeoutMs);
  }

  /** We have said BYE to a peer that should end first. */
  lengthenLinger(): void {
    this.lingerMs = LONG_LINGER_MS;
  }

  /** The peer has said BYE. If both sides have, they must not wait for each other to end first. */
  shortenLinger(): void {
    if (this.lingerMs === LINGER_MS) return;
    this.lingerMs = LINGER_MS;
    clearTimeout(this.lingerTimer);
    this.lingerTimer = undefined;
  }

  /** The channel is idle. It is closed if it still is after a moment. */
  linger(): void {
    this.lingerTimer ??= setTimeout(() => {
      this.lingerTimer = undefined;
      if (this.hooks.isIdle()) this.hooks.close();
    }, this.lingerMs);
  }

  stop(): void {
    clearTimeout(this.limitTimer);
    clearTimeout(this.lingerTimer);
  }

  private expire(): void {
    const message = `calls were still unanswered after closeTimeoutMs (${this.closeTimeoutMs})`;
    if (this.hooks.isIdle()) this.hooks.close();
    else this.hooks.fail(new TagwireError('ERR_CLOSE_TIMEOUT', message));
  }
}
