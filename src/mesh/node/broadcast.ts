import { nameErrorClass, TagwireError } from '../../errors.js';
import { NO_PAYLOAD } from '../../net/receiving.js';
import {
  type CallerLimits,
  callFailed,
  Delivery,
  excessOf,
  type Method,
  ofCall,
  type ReplySink,
  type Request,
  type RpcError,
  readReply,
  reasonOf,
  rejectCall,
  Status,
  standalone,
} from '../../rpc/internal.js';
import type { Place } from '../mesh-status.js';
import type { TargetQueue } from './target-queue.js';
import type { Outcome } from './types.js';

/** What a call through `channel.all` rejects with if it failed for any target. Its `cause` is the first failure. */
export class BroadcastError extends TagwireError {
  /** What became of the call at each target, also where it succeeded. */
  readonly outcomes: readonly Outcome[];

  /** @internal */
  constructor(name: string, outcomes: readonly Outcome[]) {
    const failures = outcomes.filter((outcome) => outcome.status === 'rejected');
    const [{ host, service, instance, reason }] = failures;
    const first = `${service}#${instance} on ${host}: ${reason.message}`;
    super('ERR_MESH_BROADCAST', `${name} failed for ${failures.length} of ${outcomes.length} targets; ${first}`, {
      cause: reason,
    });
    this.outcomes = outcomes;
  }

  static {
    nameErrorClass(BroadcastError, 'BroadcastError');
  }
}

/** A call to every target. It waits in the channel's queue as one call, so it keeps its place among the others. */
export class Broadcast implements Request {
  readonly oneWay = false;
  readonly name: string;
  readonly command: number;
  readonly flags: number;
  payload: Uint8Array;
  dueAt = 0;
  readonly metadata: Uint8Array | undefined;
  readonly timeoutMs: number | undefined;
  readonly signal: AbortSignal | undefined;
  private readonly parts: { place: Place; delivery: Delivery; outcome?: Outcome }[] = [];

  constructor(
    private readonly method: Method,
    private readonly request: Request,
    /** Its targets come from this sync with the master, or a later one. */
    readonly syncNumber: number,
    private readonly resolve: (results: unknown) => void,
  ) {
    // It may wait long for one target, and would keep its whole slab alive.
    request.payload = standalone(request.payload);
    this.name = request.name;
    this.command = request.command;
    this.flags = request.flags;
    this.payload = request.payload;
    this.metadata = request.metadata;
    this.timeoutMs = request.timeoutMs;
    this.signal = request.signal;
  }

  /** `whole` is told once every target has answered. */
  spread(queues: readonly TargetQueue[], limits: CallerLimits, whole: ReplySink): void {
    if (!this.request.oneWay) this.request.dueAt = this.dueAt;
    let left = queues.length;
    for (const queue of queues) {
      const { host, service, instance } = queue.target;
      const place = { host, service, instance };
      const settle = (read: () => unknown): void => {
        try {
          part.outcome = { ...place, status: 'fulfilled', value: read() };
        } catch (reason) {
          part.outcome = { ...place, status: 'rejected', reason: reason as Error };
        }
        if (--left === 0) whole.replied(Status.OK, NO_PAYLOAD);
      };
      const sink: ReplySink = {
        replied: (status, payload) => settle(() => readReply(this.method, status, payload)),
        aborted: (cause) =>
          settle(() => {
            throw callFailed(this.name, 'ABORT', undefined, cause);
          }),
      };
      const part: Broadcast['parts'][number] = { place, delivery: new Delivery(this.request, sink, true) };
      this.parts.push(part);
      const excess = !queue.isOpen && excessOf(queue, limits);
      if (excess) sink.replied(Status.RETRY, reasonOf(`not sent: ${excess} for this target`));
      else queue.push(part.delivery);
    }
  }

  replied(): void {
    const outcomes = this.parts.map(({ outcome }) => outcome as Outcome);
    if (outcomes.every((outcome) => outcome.status === 'fulfilled')) this.resolve(outcomes.map(({ value }) => value));
    else rejectCall(this.name, this.resolve, ofCall(this.name, new BroadcastError(this.name, outcomes)));
  }

  failed(reason: RpcError): void {
    for (const part of this.parts.filter(({ outcome }) => !outcome)) {
      part.outcome = { ...part.place, status: 'rejected', reason };
      part.delivery.abandon(Status[reason.status]);
    }
    if (this.parts.length > 0) this.replied();
    else rejectCall(this.name, this.resolve, reason);
  }
}
