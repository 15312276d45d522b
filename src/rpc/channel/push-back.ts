import type { ChannelLimits } from '../options.js';
import { ControlType } from '../wire.js';

/** An extended peer that is told to hold its queries may have this much on its way, so reading goes on for that long. */
const SLACK_BYTES = 2 ** 22;

export interface PushBackHooks {
  sendControl(type: ControlType): void;
  setPaused(isPaused: boolean): void;
}

/**
 * Keeps a peer's queries from piling up. An extended peer is told to hold them, so that its replies, items and
 * cancellations still come. Any other, and one that does not listen, is not read.
 */
export class PushBack {
  isPaused = false;
  private isHolding = false;

  constructor(
    private readonly limits: ChannelLimits,
    private readonly isExtended: boolean,
    private readonly hooks: PushBackHooks,
  ) {}

  get isOn(): boolean {
    return this.isPaused || this.isHolding;
  }

  review(backlogBytes: number, awaitsReplies: boolean, hasStreams: boolean): void {
    const { highWaterMark, maxQueuedBytes, maxFrameBytes } = this.limits;
    // A reply that we await may be behind the peer's queries, and our handlers may be waiting for it.
    let limit = awaitsReplies ? maxQueuedBytes : highWaterMark;
    if (this.isExtended) {
      this.hold(this.isHolding ? 2 * backlogBytes > limit : backlogBytes >= limit);
      limit += SLACK_BYTES + (awaitsReplies || hasStreams ? maxQueuedBytes + 2 * maxFrameBytes : 0);
    }
    if (this.isPaused === backlogBytes >= limit) return;
    this.isPaused = !this.isPaused;
    this.hooks.setPaused(this.isPaused);
  }

  private hold(isHolding: boolean): void {
    if (isHolding === this.isHolding) return;
    this.isHolding = isHolding;
    this.hooks.sendControl(isHolding ? ControlType.Hold : ControlType.Resume);
  }
}
