import type { TagwireError } from '../errors.js';
import { clearTimeout, nowMs, setTimeout } from '../timers.js';
import type { Address } from './address.js';
import { backoffMs } from './backoff.js';
import { dial } from './dial.js';
import { NativeSocket, type NativeSocketCallbacks } from './native-socket.js';
import type { SocketSettings } from './socket-settings.js';

export interface OutgoingCallbacks<In, Out> extends NativeSocketCallbacks<In, Out> {
  onConnected(socket: NativeSocket<In, Out>): void;
}

/** One outgoing socket of an Endpoint, and the attempts to connect it. */
export class OutgoingSocket<In, Out> {
  readonly socket: NativeSocket<In, Out>;
  /** Whether to try again after a refusal, until `connectTimeoutMs` is up. */
  persists = false;
  private readonly cancellation = new AbortController();
  private wake: (() => void) | undefined;

  constructor(
    private readonly settings: SocketSettings<In, Out>,
    private readonly callbacks: OutgoingCallbacks<In, Out>,
    private readonly address: Address,
    peerId: number,
  ) {
    this.socket = new NativeSocket(
      settings,
      { ...callbacks, onCancel: (isFlushing) => this.cancel(isFlushing) },
      peerId,
    );
    this.connect().catch((error: TagwireError) => this.socket.abandon(error));
  }

  /** A close that has messages to flush still gets the attempt under way, or one more. */
  private cancel(isFlushing: boolean): void {
    if (!isFlushing) this.cancellation.abort();
    this.wake?.();
  }

  private async connect(): Promise<void> {
    const deadline = nowMs() + this.settings.limits.connectTimeoutMs;
    for (let failures = 1; ; failures++) {
      try {
        return await this.attempt(Math.max(1, Math.ceil(deadline - nowMs())));
      } catch (error) {
        const { code } = error as TagwireError;
        const mayPass = code === 'ERR_CONNECT_FAILED' || code === 'ERR_HOST_NOT_FOUND';
        const delayMs = backoffMs(failures);
        if (!mayPass || !this.persists || this.socket.closed || nowMs() + delayMs >= deadline) throw error;
        await this.wait(delayMs);
      }
    }
  }

  private attempt(timeoutMs: number): Promise<void> {
    return dial(this.settings, {
      address: this.address,
      timeoutMs,
      signal: this.cancellation.signal,
      adopt: (handle, opened) => {
        const owner = this.socket.attach(handle, opened, true);
        if (!this.socket.closed) owner.context.runInAsyncScope(() => this.callbacks.onConnected(this.socket));
        return owner;
      },
    });
  }

  private wait(delayMs: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, delayMs);
      this.wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }
}
