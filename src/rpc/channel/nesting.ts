import { clearTimeout, setTimeout } from '../../timers.js';
import { AsyncScope } from '../async-scope.js';

/** How long replies may stand still in one direction before a limit that has been reached gives way. */
const PATIENCE_MS = 100;
/** The most calls that run or are in flight beyond `maxCallsInFlight`. */
const MAX_EXTRA = 16_384;

export interface NestingHooks {
  /** Whether a handler runs that somebody waits for, while a call of ours is unanswered. */
  mayBeNested(): boolean;
  /** Goes on with the calls and queries that wait. Those that still do must ask for `extra` again. */
  pump(): void;
}

/**
 * Calls that nest back and forth can take all of `maxCallsInFlight`, and then wait for each other. Which calls are
 * nested cannot be seen. So once replies stand still, each call under way in one direction makes room for one more in
 * the other, which is enough: every handler that waits has such a call.
 */
export class Nesting {
  /** The channel sets these two at each reply. */
  hasSent = false;
  hasReceived = false;
  isStuck = false;
  private timer: NodeJS.Timeout | undefined;
  private readonly scope = new AsyncScope();

  constructor(private readonly hooks: NestingHooks) {}

  /** For whoever has reached the limit. `opposite` counts the calls in the other direction. */
  extra(opposite: number): number {
    if (!this.timer) this.scope.call(() => this.watch());
    return this.isStuck ? Math.min(opposite, MAX_EXTRA) : 0;
  }

  /** The timer stays set, so that none follows it. */
  stop(): void {
    clearTimeout(this.timer);
  }

  private watch(): void {
    this.hasSent = this.hasReceived = false;
    this.timer = setTimeout(() => this.check(), PATIENCE_MS).unref();
  }

  private check(): void {
    this.timer = undefined;
    this.isStuck = !(this.hasSent && this.hasReceived) && this.hooks.mayBeNested();
    this.hooks.pump();
    // A limit that has given way must come back.
    if (this.isStuck && !this.timer) this.watch();
  }
}
