import { clearTimeout, nowMs, setImmediate, setTimeout } from '../timers.js';

export interface HeartbeatHooks {
  /** Changes while the peer is alive, as when a large frame trickles in. Undefined while there is no telling. */
  progress(): number | undefined;
  sendNop(): void;
  expire(): void;
}

/** ichannel's keepalive: a NOP after a third of the time-out without writing, and the end after all of it unread. */
export class Heartbeat {
  private readAt = nowMs();
  private wroteAt = this.readAt;
  private bytes: number | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly timeoutMs: number,
    private readonly hooks: HeartbeatHooks,
  ) {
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
    const nopAt = this.wroteAt + this.timeoutMs / 3;
    const expiresAt = this.readAt + this.timeoutMs;
    // A NOP just before the end would serve nobody.
    const dueAt = expiresAt - nopAt < this.timeoutMs / 12 ? expiresAt : nopAt;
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
    if (now - this.wroteAt >= this.timeoutMs / 3) this.hooks.sendNop();
    this.schedule();
  }
}
