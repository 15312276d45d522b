import { TagwireError } from '../../errors.js';
import { clearTimeout, nowMs, setImmediate, setTimeout } from '../../timers.js';

export interface HeartbeatHooks {
  /** Changes while the peer is alive, as when a large frame trickles in. Undefined while there is no telling. */
  progress(): number | undefined;
  sendNop(): void;
  expire(): void;
}

export function heartbeatTimeout(timeoutMs: number): TagwireError {
  return new TagwireError('ERR_HEARTBEAT_TIMEOUT', `nothing came from the peer for heartbeatTimeoutMs (${timeoutMs})`);
}

/** A peer that asks for NOPs more often than this gets them this often. */
const SHORTEST_BEAT_MS = 5;

/**
 * ichannel's keepalive: the end after our time-out without reading, and a NOP after a third of the shorter time-out
 * without writing.
 */
export class Heartbeat {
  private readAt = nowMs();
  private wroteAt = this.readAt;
  /** When a NOP was last left out. */
  private skippedAt = 0;
  private bytes: number | undefined;
  private timer: NodeJS.Timeout | undefined;

  private readonly timeoutMs: number;
  private readonly beatMs: number;

  /** One of the two time-outs may be 0, for none. */
  constructor(
    timeoutMs: number,
    private readonly peerTimeoutMs: number,
    private readonly hooks: HeartbeatHooks,
  ) {
    this.timeoutMs = timeoutMs || Infinity;
    this.beatMs = Math.min(this.timeoutMs / 3, Math.max(SHORTEST_BEAT_MS, (peerTimeoutMs || Infinity) / 3));
    this.noteRead();
    this.schedule();
  }

  noteRead(): void {
    this.readAt = nowMs();
    this.bytes = this.hooks.progress();
  }

  noteWrite(): void {
    this.wroteAt = nowMs();
  }

  stop(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private schedule(): void {
    const nopAt = Math.max(this.wroteAt, this.skippedAt) + this.beatMs;
    const expiresAt = this.readAt + this.timeoutMs;
    // A NOP just before the end would serve nobody.
    const dueAt = expiresAt - nopAt < this.beatMs / 4 ? expiresAt : nopAt;
    // If the event loop was blocked, what came meanwhile is read before the immediate runs.
    const check = (): unknown => setImmediate(() => this.timer && this.check());
    this.timer = setTimeout(check, Math.max(1, Math.ceil(dueAt - nowMs()) + 1)).unref();
  }

  private check(): void {
    const bytes = this.hooks.progress();
    if (bytes === undefined || bytes !== this.bytes) this.noteRead();
    const now = nowMs();
    if (now - this.readAt >= this.timeoutMs) {
      this.hooks.expire();
      return;
    }
    if (now - this.wroteAt >= this.beatMs) this.beat(now);
    this.schedule();
  }

  /** A peer that asks for NOPs sends some too. If those do not come, ours must not tell it that all is well. */
  private beat(now: number): void {
    if (now - this.readAt < this.peerTimeoutMs || now - this.wroteAt >= this.timeoutMs / 3) this.hooks.sendNop();
    else this.skippedAt = now;
  }
}
