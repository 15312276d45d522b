import type { TagwireError } from '../errors.js';
import { NO_PAYLOAD } from '../net/receiving.js';
import { clearTimeout, setImmediate, setTimeout } from '../timers.js';
import { type Cancelable, unwatch, watch } from './cancellation.js';
import { callFailed, type RpcError, type RpcStatus } from './errors.js';
import { Fifo } from './fifo.js';
import type { CallerLimits } from './options.js';
import type { ReplySink } from './slots.js';
import { type Priority, priorityOf, type Query, Status } from './wire.js';

/** Where calls go. A `Channel` is one. `Slot` is whatever it knows a call by. */
export interface Outlet<Slot = unknown> {
  readonly canSend: boolean;
  query(query: Query, sink: ReplySink | undefined): Slot;
  abandon(slot: Slot): void;
}

/** A call that is packed. It gets exactly one of `replied` and `failed`; a one-way call is OK once it is sent. */
export interface Request extends Query {
  /** For messages. */
  readonly name: string;
  /** Undefined for the caller's default, and 0 for none. */
  readonly timeoutMs: number | undefined;
  readonly signal: AbortSignal | undefined;
  replied(status: Status, payload: Buffer): void;
  failed(error: RpcError): void;
}

class Call implements ReplySink, Cancelable {
  /** Undefined once it has settled. */
  request: Request | undefined;
  /** Set once it is sent. */
  outlet: Outlet | undefined = undefined;
  slot: unknown = 0;
  timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly caller: Caller,
    request: Request,
  ) {
    this.request = request;
  }

  replied(status: Status, payload: Buffer): void {
    this.caller.settle(this)?.replied(status, payload);
    this.caller.pump();
  }

  aborted(cause: TagwireError | undefined): void {
    this.fail('ABORT', `the connection ended before the reply${cause ? `: ${cause.message}` : ''}`, cause);
    this.caller.pump();
  }

  cancel(reason: unknown): void {
    this.giveUp('CANCELED', undefined, reason);
  }

  giveUp(status: RpcStatus, reason: string | undefined, cause: unknown): void {
    if (!this.request) return;
    this.fail(status, reason, cause);
    this.outlet?.abandon(this.slot);
    this.caller.pumpSoon();
  }

  fail(status: RpcStatus, reason: string | undefined, cause: unknown): void {
    const request = this.caller.settle(this);
    request?.failed(callFailed(request.name, status, reason, cause));
  }
}

/** Holds calls until their outlet has room and their turn has come, and keeps their deadlines. It sends none twice. */
export class Caller {
  /** May be replaced at any time; call `pump` afterwards. Calls in flight stay with the outlet that took them. */
  outlet: Outlet | undefined;
  /** Why there is no outlet, to tell the calls that time out meanwhile. */
  absence: Error | undefined;
  waitingCount = 0;
  inFlightCount = 0;
  private refusal: { reason: string; cause: unknown } | undefined;
  private afterWaiting: (() => void) | undefined;
  private isPumping = false;
  private isPumpDue = false;
  private readonly queues: Record<Priority, Fifo<Call>> = { high: new Fifo(), normal: new Fifo(), low: new Fifo() };

  constructor(private readonly limits: CallerLimits) {}

  submit(request: Request): void {
    const refusal = this.refuse(request);
    if (refusal) {
      request.failed(refusal);
      return;
    }
    const call = new Call(this, request);
    const timeoutMs = request.timeoutMs ?? this.limits.timeoutMs;
    if (timeoutMs > 0) call.timer = setTimeout(Caller.expire, timeoutMs, this, call, timeoutMs);
    if (request.signal) watch(request.signal, call);
    if (++this.waitingCount === 1 && this.hasRoom) this.send(call, request);
    else this.queues[priorityOf(request.flags)].push(call);
  }

  /** Sends as many waiting calls as there is room for. */
  pump(): void {
    if (this.isPumping || (this.waitingCount === 0 && !this.afterWaiting)) return;
    this.isPumping = true;
    while (this.waitingCount > 0 && this.hasRoom) {
      const call = this.takeNext() as Call;
      if (call.request) this.send(call, call.request);
    }
    this.isPumping = false;
    if (this.waitingCount > 0) return;
    const action = this.afterWaiting;
    this.afterWaiting = undefined;
    action?.();
  }

  /**
   * Waits for the other deadlines and signals of this turn, or calls would be sent only to be given up at once.
   * @internal
   */
  pumpSoon(): void {
    if (this.isPumpDue) return;
    this.isPumpDue = true;
    setImmediate(() => {
      this.isPumpDue = false;
      this.pump();
    });
  }

  /** Refuses later calls, and calls `then` once none is waiting to be sent. */
  finish(reason: string, then: () => void): void {
    this.refusal ??= { reason, cause: undefined };
    this.afterWaiting = then;
    this.pump();
  }

  /** Refuses later calls, and those that are waiting. */
  abort(reason: string, cause?: unknown): void {
    this.refusal ??= { reason, cause };
    for (let call = this.takeNext(); call; call = this.takeNext()) call.fail('ABORT', `not sent: ${reason}`, cause);
    this.pump();
  }

  /**
   * Takes a call off the books, and gives its request unless it had settled.
   * @internal
   */
  settle(call: Call): Request | undefined {
    const { request } = call;
    if (!request) return undefined;
    call.request = undefined;
    clearTimeout(call.timer);
    if (request.signal) unwatch(request.signal, call);
    if (call.outlet) {
      this.inFlightCount--;
    } else {
      const queue = this.queues[priorityOf(request.flags)];
      if (queue.length > 2 * --this.waitingCount) queue.keep((each) => each.request !== undefined);
    }
    return request;
  }

  private static expire(self: Caller, call: Call, timeoutMs: number): void {
    const cause = call.outlet ? undefined : self.absence;
    const what = call.outlet ? 'no reply' : 'not sent';
    call.giveUp('TIMEDOUT', `${what} within ${timeoutMs} ms${cause ? `: ${cause.message}` : ''}`, cause);
  }

  private get hasRoom(): boolean {
    return this.inFlightCount < this.limits.maxCallsInFlight && this.outlet !== undefined && this.outlet.canSend;
  }

  private takeNext(): Call | undefined {
    return this.queues.high.shift() ?? this.queues.normal.shift() ?? this.queues.low.shift();
  }

  private refuse({ name, signal }: Request): RpcError | undefined {
    if (signal?.aborted) return callFailed(name, 'CANCELED', undefined, signal.reason);
    if (this.refusal) return callFailed(name, 'ABORT', `not sent: ${this.refusal.reason}`, this.refusal.cause);
    const { maxWaitingCalls } = this.limits;
    if (this.waitingCount < maxWaitingCalls || (this.waitingCount === 0 && this.hasRoom)) return undefined;
    return callFailed(name, 'RETRY', `not sent: maxWaitingCalls (${maxWaitingCalls}) calls are already waiting`);
  }

  private send(call: Call, request: Request): void {
    const outlet = this.outlet as Outlet;
    this.waitingCount--;
    this.inFlightCount++;
    call.outlet = outlet;
    try {
      call.slot = outlet.query(request, request.oneWay ? undefined : call);
    } catch (error) {
      call.fail('INVALID', (error as Error).message, error);
    }
    if (request.oneWay) this.settle(call)?.replied(Status.OK, NO_PAYLOAD);
  }
}
