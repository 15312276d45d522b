import type { Frame } from '../net/receiving.js';
import { clearTimeout, nowMs, setTimeout } from '../timers.js';
import { AsyncScope } from './async-scope.js';
import { sharedController } from './cancellation.js';
import { RpcError, type RpcStatus } from './errors.js';
import { type Flow, Status } from './wire.js';

/** Made only for a call whose `signal` is read. */
interface Watch {
  readonly controller: AbortController;
  /** For the signal's listeners. */
  readonly scope: AsyncScope;
  timer: NodeJS.Timeout | undefined;
}

/** A query that has come, with what the extension says of it, until it is answered. */
export class IncomingCall implements Frame {
  readonly slotAndFlags: number;
  readonly command: number;
  /** Whoever takes a part of it, such as a label, puts the rest here. */
  payload: Buffer;
  /** The deadline by `nowMs`. 0 is none. */
  dueAt = 0;
  /** Packed. */
  metadata: Buffer | undefined = undefined;
  /** Set for a stream. */
  flow: Flow | undefined = undefined;
  hasStarted = false;
  /** Why nobody waits for the answer any more. One is owed all the same. */
  givenUp: Status | undefined = undefined;
  /** For a relay. It is not called if `givenUp` was set before. */
  onGiveUp: ((status: Status) => void) | undefined = undefined;
  /** Set on a stream's call. Its handler may outlast the answer, and counts against a limit until `work` settles. */
  outlast: ((work: Promise<unknown>) => void) | undefined = undefined;
  private isOver = false;
  private cause: unknown = undefined;
  private error: RpcError | undefined = undefined;
  private watch: Watch | undefined = undefined;

  constructor(
    frame: Frame,
    /** Whether its connection is extended. */
    readonly isExtended: boolean,
  ) {
    this.slotAndFlags = frame.slotAndFlags;
    this.command = frame.command;
    this.payload = frame.payload;
  }

  /** What the signal fires with. */
  get reason(): RpcError | undefined {
    if (this.givenUp === undefined) return undefined;
    const { cause } = this;
    this.error ??= new RpcError(Status[this.givenUp] as RpcStatus, undefined, cause ? { cause } : undefined);
    return this.error;
  }

  get signal(): AbortSignal {
    this.watch ??= this.startWatch();
    return this.watch.controller.signal;
  }

  /** Looks at the clock, since no timer may have had its turn. */
  isGivenUp(): boolean {
    if (this.dueAt !== 0 && nowMs() >= this.dueAt) this.giveUp(Status.TIMEDOUT);
    return this.givenUp !== undefined;
  }

  giveUp(status: Status, cause?: unknown): void {
    if (this.isOver) return;
    this.finish();
    this.givenUp = status;
    this.cause = cause;
    this.onGiveUp?.(status);
    const { watch } = this;
    watch?.scope.call(() => watch.controller.abort(this.reason));
  }

  /** Gives it up for a fault that this side has found, which is then the answer. */
  refuse(error: RpcError): void {
    if (!this.isOver) this.error = error;
    this.giveUp(Status[error.status]);
  }

  /** It can no longer be given up. */
  finish(): void {
    this.isOver = true;
    if (this.watch) clearTimeout(this.watch.timer);
  }

  private startWatch(): Watch {
    const watch: Watch = { controller: sharedController(), scope: new AsyncScope(), timer: undefined };
    const check = (): void => {
      if (this.isGivenUp() || this.isOver || this.dueAt === 0) return;
      watch.timer = setTimeout(check, Math.max(1, Math.ceil(this.dueAt - nowMs()))).unref();
    };
    check();
    if (this.givenUp !== undefined) watch.controller.abort(this.reason);
    return watch;
  }
}
