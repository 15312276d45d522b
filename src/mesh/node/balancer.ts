import { TagwireError } from '../../errors.js';
import { frameTooLarge } from '../../net/sending.js';
import {
  type AsyncScope,
  type Budget,
  Caller,
  type CallerLimits,
  type Channel,
  callFailed,
  type Outlet,
  type Query,
  type ReplySink,
  type RpcStatus,
  reasonOf,
  Status,
} from '../../rpc/internal.js';
import type { Connection } from '../connection.js';
import { MAX_PAYLOAD_BYTES, type Target } from '../protocol.js';
import { Broadcast } from './broadcast.js';
import { Delivery, DeliveryQueue } from './delivery.js';
import type { LinkContext } from './direct-link.js';
import { TargetQueue, type TargetQueueOwner } from './target-queue.js';

export interface BalancerOptions extends CallerLimits {
  /** The channel's target, in words. */
  readonly title: string;
  readonly balance: boolean;
  /** For the waiting calls of all of the node's channels. */
  readonly budget: Budget;
  /** The node's, since a channel outlives the request that opens it. */
  readonly scope: AsyncScope;
  readonly onError: (error: unknown) => void;
  readonly links: LinkContext | undefined;
}

/** Gives each call of a channel to one of its lanes, or to all. Until one has room, calls wait in the `Caller`. */
export class Balancer implements Outlet<Delivery>, TargetQueueOwner {
  readonly keepsPayloads = true;
  readonly caller: Caller;
  readonly maxCallsInFlight: number;
  readonly links: LinkContext | undefined;
  readonly connections = new Set<Connection>();
  /** Those of the listed targets. */
  lanes: TargetQueue[] = [];
  /** With the retired ones, by node. */
  private readonly known = new Map<string, TargetQueue>();
  /** Calls that came back from a target that has left. */
  private readonly orphans = new DeliveryQueue();
  /** A broadcast that waits for a fresh list of targets. Later calls wait behind it. */
  private held: Delivery | undefined;
  private chosen: TargetQueue | undefined;
  private cursor = 0;
  private syncNumber = 0;
  private isPumping = false;
  private closure: TagwireError | undefined;

  constructor(private readonly options: BalancerOptions) {
    this.maxCallsInFlight = options.maxCallsInFlight;
    this.links = options.links;
    this.caller = new Caller({ ...options, maxCallsInFlight: Infinity }, options.scope, options.budget);
    this.caller.outlet = this;
    this.noteAbsence();
  }

  get canSend(): boolean {
    return this.orphans.length === 0 && !this.held?.query && this.choose() !== undefined;
  }

  get isIdle(): boolean {
    const lanes = [...this.known.values()];
    return (
      lanes.every((lane) => lane.inFlight + lane.waitingCount === 0) &&
      (this.lanes.length === 0 || this.waitingCount === 0)
    );
  }

  get waitingCount(): number {
    return this.caller.waitingCount + this.orphans.length + (this.held?.query ? 1 : 0);
  }

  query(query: Query, sink: ReplySink | undefined): Delivery {
    const delivery = new Delivery(query, sink, false);
    if (delivery.size > MAX_PAYLOAD_BYTES) throw frameTooLarge(delivery.size, MAX_PAYLOAD_BYTES);
    if (query instanceof Broadcast) {
      this.held = delivery;
      this.release();
    } else this.send(delivery);
    return delivery;
  }

  abandon(delivery: Delivery): void {
    delivery.abandon();
  }

  setTargets(targets: readonly Target[], channel: Channel): void {
    const kept = this.lanes[0];
    this.lanes = targets.map((target) => {
      const lane = this.known.get(target.node) ?? new TargetQueue(target, this);
      this.known.set(target.node, lane);
      lane.aim(target, channel);
      return lane;
    });
    const listed = new Set(this.lanes);
    if (!this.options.balance && listed.has(kept)) this.lanes = [...new Set([kept, ...listed])];
    for (const lane of this.known.values()) if (!listed.has(lane)) lane.isRetired = true;
    this.noteAbsence();
  }

  /** Every list is as fresh as that sync. */
  synced(number: number): void {
    this.syncNumber = number;
    this.pumpAll();
  }

  pumpAll(): void {
    for (const lane of this.known.values()) lane.drain();
    this.pump();
  }

  pump(): void {
    if (this.isPumping || this.waitingCount === 0) return;
    this.isPumping = true;
    while (this.orphans.length > 0 && this.choose()) this.send(this.orphans.shift() as Delivery);
    if (this.held) this.release();
    this.isPumping = false;
    this.caller.pump();
  }

  takeBack(delivery: Delivery): void {
    if (!this.closure) this.orphans.push(delivery);
    else if (delivery.sink) delivery.aborted(this.closure);
    else delivery.refuse(this, Status.RETRY, reasonOf(`not run: ${this.closure.message}`));
  }

  takeOlder(lane: TargetQueue, next: Delivery): Delivery | undefined {
    if (!this.options.balance && lane !== this.lanes[0]) return undefined;
    return (this.orphans.first?.number ?? Infinity) < next.number ? this.orphans.shift() : undefined;
  }

  refused(status: Status, reason: Buffer): void {
    this.options.onError(
      callFailed(
        `a one-route call to ${this.options.title}`,
        Status[status] as RpcStatus,
        reason.toString().split('\0')[0],
      ),
    );
  }

  drop(lane: TargetQueue): void {
    if (this.known.get(lane.target.node) === lane) this.known.delete(lane.target.node);
  }

  /** Ends every call that is left, and the direct links. */
  abort(reason: string): void {
    this.caller.abort(reason);
    const cause = new TagwireError('ERR_MESH_CLOSED', reason);
    this.lanes = [];
    this.closure = cause;
    for (const lane of this.known.values()) {
      lane.retire();
      lane.abortRelayed(cause);
      lane.closeDirect();
    }
    for (const connection of this.connections) {
      for (const sink of connection.channel.awaited()) if (sink instanceof Delivery) sink.aborted(cause);
      connection.leave();
    }
    for (let next = this.orphans.shift(); next; next = this.orphans.shift()) this.takeBack(next);
    this.held?.aborted(cause);
  }

  private noteAbsence(): void {
    this.caller.absence =
      this.lanes.length > 0 ? undefined : new TagwireError('ERR_NO_TARGET', `nobody serves ${this.options.title}`);
  }

  private send(delivery: Delivery): void {
    if (++this.cursor >= this.lanes.length) this.cursor = 0;
    (this.chosen as TargetQueue).send(delivery);
  }

  private release(): void {
    const held = this.held as Delivery;
    const broadcast = held.query as Broadcast | undefined;
    if (broadcast && (broadcast.syncNumber > this.syncNumber || this.lanes.length === 0 || this.orphans.length > 0))
      return;
    this.held = undefined;
    broadcast?.spread(this.lanes, this.options, held.finish() as ReplySink);
  }

  /** Of the next two lanes with room, the one with fewer calls in flight. */
  private choose(): TargetQueue | undefined {
    const { lanes } = this;
    const count = lanes.length;
    if (count === 1 || !this.options.balance) {
      this.chosen = lanes[0]?.isOpen ? lanes[0] : undefined;
      return this.chosen;
    }
    let best: TargetQueue | undefined;
    for (let step = 0; step < count; step++) {
      const lane = lanes[(this.cursor + step) % count];
      if (!lane.isOpen) continue;
      const isSecond = best !== undefined;
      if (!best || lane.inFlight < best.inFlight) best = lane;
      if (isSecond) break;
    }
    this.chosen = best;
    return best;
  }
}
