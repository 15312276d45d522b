import { TagwireError } from '../../errors.js';
import {
  Balancer,
  type BalancerOptions,
  type Channel,
  callFailed,
  Delivery,
  type ReplySink,
  type RpcStatus,
  reasonOf,
  Status,
  textOf,
} from '../../rpc/internal.js';
import type { Connection } from '../connection.js';
import { MAX_PAYLOAD_BYTES, type Target } from '../protocol.js';
import { Broadcast } from './broadcast.js';
import type { LinkContext } from './direct-link.js';
import { TargetQueue, type TargetQueueOwner } from './target-queue.js';

export interface ChannelBalancerOptions extends Omit<BalancerOptions, 'maxPayloadBytes'> {
  /** The channel's target, in words. */
  readonly title: string;
  readonly onError: (error: unknown) => void;
  readonly links: LinkContext | undefined;
}

/** Gives each call of a channel to one of the targets that the master lists, or to all. */
export class ChannelBalancer extends Balancer<TargetQueue> implements TargetQueueOwner {
  readonly links: LinkContext | undefined;
  readonly connections = new Set<Connection>();
  /** The targets, and the retired ones, by node. */
  private readonly known = new Map<string, TargetQueue>();
  /** A broadcast that waits for a fresh list of targets. Later calls wait behind it. */
  private held: Delivery | undefined;
  private syncNumber = 0;

  constructor(private readonly settings: ChannelBalancerOptions) {
    super({ ...settings, maxPayloadBytes: MAX_PAYLOAD_BYTES });
    this.links = settings.links;
    this.noteAbsence();
  }

  override get canSend(): boolean {
    return !this.held?.query && !this.awaitsReturns && super.canSend;
  }

  get isIdle(): boolean {
    const queues = [...this.known.values()];
    return queues.every((queue) => queue.isIdle) && (this.targets.length === 0 || this.waitingCount === 0);
  }

  override get waitingCount(): number {
    return super.waitingCount + (this.held?.query ? 1 : 0);
  }

  setTargets(targets: readonly Target[], channel: Channel): void {
    const kept = this.targets[0];
    this.targets = targets.map((target) => {
      const queue = this.known.get(target.node) ?? new TargetQueue(target, this);
      this.known.set(target.node, queue);
      queue.aim(target, channel);
      return queue;
    });
    const listed = new Set(this.targets);
    if (!this.settings.balance && listed.has(kept)) this.targets = [...new Set([kept, ...listed])];
    for (const queue of this.known.values()) if (!listed.has(queue)) queue.isRetired = true;
    this.noteAbsence();
  }

  /** Every list is as fresh as that sync. */
  synced(number: number): void {
    this.syncNumber = number;
    this.pumpAll();
  }

  pumpAll(): void {
    for (const queue of this.known.values()) queue.drain();
    this.pump();
  }

  takeOlder(queue: TargetQueue, next: Delivery): Delivery | undefined {
    if (!this.settings.balance && queue !== this.targets[0]) return undefined;
    return (this.returned.first?.number ?? Infinity) < next.number ? this.returned.shift() : undefined;
  }

  refused(status: Status, reason: Buffer): void {
    const { title, onError } = this.settings;
    onError(callFailed(`a one-way call to ${title}`, Status[status] as RpcStatus, textOf(reason)));
  }

  drop(queue: TargetQueue): void {
    if (this.known.get(queue.target.node) === queue) this.known.delete(queue.target.node);
  }

  /** Ends every call that is left, and the direct links. */
  abort(reason: string): void {
    this.caller.abort(reason);
    const cause = new TagwireError('ERR_MESH_CLOSED', reason);
    this.targets = [];
    this.refuseReturns(cause);
    for (const queue of this.known.values()) {
      queue.retire();
      queue.abortRelayed(cause);
      queue.closeDirect();
    }
    for (const connection of this.connections) {
      for (const sink of connection.channel.awaited()) if (sink instanceof Delivery) sink.cut(cause);
      connection.leave();
    }
    this.held?.aborted(cause);
  }

  protected override giveUp(delivery: Delivery, cause: TagwireError): void {
    if (delivery.sink) delivery.aborted(cause);
    else delivery.refuse(this, Status.RETRY, reasonOf(`not run: ${cause.message}`));
  }

  protected override dispatch(delivery: Delivery): void {
    if (delivery.query instanceof Broadcast) {
      this.held = delivery;
      this.release(delivery);
    } else super.dispatch(delivery);
  }

  protected override sendWaiting(): void {
    if (this.awaitsReturns) return;
    super.sendWaiting();
    if (this.held) this.release(this.held);
  }

  /** Whether a target that has left is still giving calls back. Newer calls wait, so that they do not overtake those. */
  private get awaitsReturns(): boolean {
    return this.known.size > this.targets.length && [...this.known.values()].some((queue) => queue.isBouncing);
  }

  private noteAbsence(): void {
    this.caller.absence =
      this.targets.length > 0 ? undefined : new TagwireError('ERR_NO_TARGET', `nobody serves ${this.settings.title}`);
  }

  private release(held: Delivery): void {
    const broadcast = held.query as Broadcast | undefined;
    if (broadcast && (broadcast.syncNumber > this.syncNumber || this.targets.length === 0 || this.returned.length > 0))
      return;
    this.held = undefined;
    broadcast?.spread(this.targets, this.settings, held.finish() as ReplySink);
  }
}
