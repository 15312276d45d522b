import type { TagwireError } from '../errors.js';
import { NO_PAYLOAD } from '../net/receiving.js';
import { clearTimeout, nowMs, setImmediate, setTimeout } from '../timers.js';
import type { AsyncScope } from './async-scope.js';
import { type Budget, OWN_ROOM_BYTES } from './budget.js';
import { type Cancelable, unwatch, watch } from './cancellation.js';
import { Deadlines, type Timed } from './deadlines.js';
import { callFailed, type RpcError, type RpcStatus } from './errors.js';
import { Fifo } from './fifo.js';
import { HeldPayloads } from './held-payloads.js';
import type { CallerLimits } from './options.js';
import type { ReplySink } from './slots.js';
import { type Priority, priorityOf, type Query, Status } from './wire.js';

/** Where calls go. A `Channel` is one. `Slot` is whatever it knows a call by. */
export interface Outlet<Slot = unknown> {
  readonly canSend: boolean;
  /** Whether it may read a query's payload after `query` has returned. */
  readonly keepsPayloads?: boolean;
  /** How many calls it takes beyond `maxCallsInFlight`. It is asked only once that is reached. */
  extraCalls?(): number;
  query(query: Query, sink: ReplySink | undefined): Slot;
  abandon(slot: Slot, status: Status): void;
}

/** A call that is packed. It gets exactly one of `replied` and `failed`; a one-way call is OK once it is sent. */
export interface Request extends Query {
  /** Its `Caller` may move it, and drops it once it is sent. */
  payload: Uint8Array;
  /** Its `Caller` sets it. */
  dueAt?: number;
  /** For messages. */
  readonly name: string;
  /** Undefined for the caller's default, and 0 for none. */
  readonly timeoutMs: number | undefined;
  readonly signal: AbortSignal | undefined;
  replied(status: Status, payload: Buffer): void;
  failed(error: RpcError): void;
}

class Call implements ReplySink, Cancelable, Timed<Call> {
  /** Undefined once it has settled. */
  request: Request | undefined;
  /** Set once it is sent. */
  outlet: Outlet | undefined = undefined;
  slot: unknown = 0;
  /** Only for a time-out other than its caller's. */
  timer: NodeJS.Timeout | undefined = undefined;
  dueAt = 0;
  earlier: Call | undefined = undefined;
  later: Call | undefined = undefined;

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
    const awaited = this.request?.stream ? 'the stream did' : 'the reply';
    this.fail('ABORT', `the connection ended before ${awaited}${cause ? `: ${cause.message}` : ''}`, cause);
    this.caller.pump();
  }

  cancel(reason: unknown): void {
    this.giveUp('CANCELED', undefined, reason);
  }

  giveUp(status: RpcStatus, reason: string | undefined, cause: unknown): void {
    if (!this.request) return;
    this.fail(status, reason, cause);
    this.outlet?.abandon(this.slot, Status[status]);
    this.caller.pumpSoon();
  }

  fail(status: RpcStatus, reason: string | undefined, cause: unknown): void {
    const request = this.caller.settle(this);
    request?.failed(callFailed(request.name, status, reason, cause));
  }
}

/** The limit that a queue has reached, in words. */
export function excessOf(
  { waitingCount, waitingBytes }: Pick<Caller, 'waitingCount' | 'waitingBytes'>,
  { maxWaitingCalls, maxWaitingBytes }: CallerLimits,
): string | undefined {
  if (waitingCount >= maxWaitingCalls) return `maxWaitingCalls (${maxWaitingCalls}) calls are already waiting`;
  if (waitingBytes >= maxWaitingBytes) return `maxWaitingBytes (${maxWaitingBytes}) bytes are already waiting`;
  return undefined;
}

/** Holds calls until their outlet has room and their turn has come, and keeps their deadlines. It sends none twice. */
export class Caller {
  /** May be replaced at any time; call `pump` afterwards. Calls in flight stay with the outlet that took them. */
  outlet: Outlet | undefined;
  /** Why there is no outlet, to tell the calls that time out meanwhile. */
  absence: Error | undefined;
  waitingCount = 0;
  inFlightCount = 0;
  /** Those of `inFlightCount` that are streams. The peer limits them, so they hold up no call. */
  private streamCount = 0;
  private metadataBytes = 0;
  private refusal: { reason: string; cause: unknown } | undefined;
  private afterWaiting: (() => void) | undefined;
  private isPumping = false;
  private isPumpDue = false;
  private readonly queues: Record<Priority, Fifo<Call>> = { high: new Fifo(), normal: new Fifo(), low: new Fifo() };
  private readonly held = new HeldPayloads();
  private readonly deadlines: Deadlines<Call>;

  constructor(
    private readonly limits: CallerLimits,
    /** That of its connection or node. */
    scope: AsyncScope,
    /** Shared with the other callers of a server or a node. */
    private readonly budget?: Budget,
  ) {
    this.deadlines = new Deadlines(limits.timeoutMs, scope, (call) => Caller.expire(this, call, limits.timeoutMs));
  }

  get waitingBytes(): number {
    return this.held.bytes + this.metadataBytes;
  }

  /** Throws if the call is refused at once, so that the error's stack is the caller's. */
  submit(request: Request): void {
    const mustWait = this.waitingCount > 0 || !this.hasRoom;
    this.check(request, mustWait);
    const call = new Call(this, request);
    const timeoutMs = request.timeoutMs ?? this.limits.timeoutMs;
    if (timeoutMs > 0 && timeoutMs === this.limits.timeoutMs) this.deadlines.add(call);
    else if (timeoutMs > 0) call.timer = setTimeout(Caller.expire, timeoutMs, this, call, timeoutMs);
    if (timeoutMs > 0 && !request.oneWay) request.dueAt = call.dueAt || Math.ceil(nowMs()) + timeoutMs;
    if (request.signal) watch(request.signal, call);
    if (mustWait) this.startWaiting(call, request);
    else this.send(call, request);
  }

  /** Sends as many waiting calls as there is room for. */
  pump(): void {
    if (this.isPumping || (this.waitingCount === 0 && !this.afterWaiting)) return;
    this.isPumping = true;
    while (this.waitingCount > 0 && this.hasRoom) {
      const call = this.takeNext() as Call;
      if (!call.request) continue;
      this.stopWaiting(call.request);
      this.send(call, call.request);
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
    this.deadlines.rest();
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
    if (call.timer) clearTimeout(call.timer);
    else this.deadlines.remove(call);
    if (this.refusal) this.deadlines.rest();
    if (request.signal) unwatch(request.signal, call);
    if (call.outlet) {
      this.inFlightCount--;
      if (request.stream) this.streamCount--;
    } else {
      this.stopWaiting(request);
      const queue = this.queues[priorityOf(request.flags)];
      if (queue.length > 2 * this.waitingCount) queue.keep((each) => each.request !== undefined);
    }
    return request;
  }

  private static expire(self: Caller, call: Call, timeoutMs: number): void {
    const cause = call.outlet ? undefined : self.absence;
    const unfinished = call.request?.stream ? 'the stream did not end' : 'no reply';
    const what = call.outlet ? unfinished : 'not sent';
    call.giveUp('TIMEDOUT', `${what} within ${timeoutMs} ms${cause ? `: ${cause.message}` : ''}`, cause);
  }

  private get hasRoom(): boolean {
    const { outlet } = this;
    if (!outlet?.canSend) return false;
    const excess = this.inFlightCount - this.streamCount - this.limits.maxCallsInFlight;
    return excess < 0 || excess < (outlet.extraCalls?.() ?? 0);
  }

  private takeNext(): Call | undefined {
    return this.queues.high.shift() ?? this.queues.normal.shift() ?? this.queues.low.shift();
  }

  private check({ name, signal }: Request, mustWait: boolean): void {
    if (signal?.aborted) throw callFailed(name, 'CANCELED', undefined, signal.reason);
    if (this.refusal) throw callFailed(name, 'ABORT', `not sent: ${this.refusal.reason}`, this.refusal.cause);
    const excess = mustWait && (excessOf(this, this.limits) ?? this.sharedExcess());
    if (excess) throw callFailed(name, 'RETRY', `not sent: ${excess}`);
  }

  private sharedExcess(): string | undefined {
    const { budget, waitingBytes } = this;
    if (!budget?.isSpent || waitingBytes < OWN_ROOM_BYTES) return undefined;
    return `${waitingBytes} bytes are already waiting here, and ${budget.limit} or more in all; see maxWaitingBytes`;
  }

  private startWaiting(call: Call, request: Request): void {
    this.waitingCount++;
    request.payload = this.held.hold(request.payload);
    const metadataBytes = request.metadata?.length ?? 0;
    this.metadataBytes += metadataBytes;
    if (this.budget) this.budget.bytes += request.payload.length + metadataBytes;
    this.queues[priorityOf(request.flags)].push(call);
  }

  private stopWaiting({ payload, metadata }: Request): void {
    this.waitingCount--;
    this.held.release(payload);
    const metadataBytes = metadata?.length ?? 0;
    this.metadataBytes -= metadataBytes;
    if (this.budget) this.budget.bytes -= payload.length + metadataBytes;
  }

  private send(call: Call, request: Request): void {
    const outlet = this.outlet as Outlet;
    this.inFlightCount++;
    if (request.stream) this.streamCount++;
    call.outlet = outlet;
    try {
      call.slot = outlet.query(request, request.oneWay ? undefined : call);
    } catch (error) {
      call.fail('INVALID', (error as Error).message, error);
    }
    if (!outlet.keepsPayloads) request.payload = NO_PAYLOAD;
    if (request.oneWay) this.settle(call)?.replied(Status.OK, NO_PAYLOAD);
  }
}
