import { isDeepStrictEqual } from 'node:util';
import type { TagwireError } from '../../errors.js';
import { NO_PAYLOAD } from '../../net/receiving.js';
import type { Channel } from '../../rpc/channel.js';
import { type Query, reasonOf, Status } from '../../rpc/wire.js';
import { setTimeout } from '../../timers.js';
import type { Connection } from '../connection.js';
import { FLUSH_COMMAND, type Target } from '../protocol.js';
import { type Carrier, Delivery, DeliveryQueue } from './delivery.js';
import { DirectLink, type LinkContext } from './direct-link.js';
import { Way } from './way.js';

/** The window, which keeps a slow target's calls here and out of the master. Replies are judged by the last few. */
const WINDOW_BYTES = 2 ** 23;
const REPLY_WINDOW_BYTES = 2 ** 24;
const CALLS_OF_ANY_REPLY = 8;
/** News of a dead way normally comes at once. If none does, the way is tried again. */
const REVIVE_MS = 500;

const FLUSH: Query = { command: FLUSH_COMMAND, flags: 0, payload: NO_PAYLOAD, oneWay: false };
const GONE = reasonOf('not run: the target has left');

export interface LaneOwner {
  readonly maxCallsInFlight: number;
  /** Set if the channel wants direct links. */
  readonly links: LinkContext | undefined;
  /** Those of every lane's direct links, the ones that only wait for their last replies included. */
  readonly connections: Set<Connection>;
  /** Takes a call that another target may run. */
  takeBack(delivery: Delivery): void;
  /** Gives up a call that was taken back, if one is older than `next` and may go to that lane. */
  takeOlder(lane: Lane, next: Delivery): Delivery | undefined;
  refused(status: Status, reason: Buffer): void;
  /** The lane is retired, and has nothing in flight. */
  drop(lane: Lane): void;
  pump(): void;
}

/** A channel's calls to one node. They arrive in order, whichever way they take. */
export class Lane implements Carrier {
  inFlight = 0;
  isRetired = false;
  private bytesInFlight = 0;
  private replyBytes = 0;
  /** Undefined while a way is being flushed. */
  private way: Way | undefined;
  private relayed: Way | undefined;
  private direct: DirectLink | undefined;
  private isFlushing = false;
  /** Calls that came back go before those that never left. */
  private readonly returns = new DeliveryQueue();
  private readonly queue = new DeliveryQueue();

  constructor(
    public target: Target,
    private readonly owner: LaneOwner,
  ) {}

  get waitingCount(): number {
    return this.returns.length + this.queue.length;
  }

  get waitingBytes(): number {
    return this.returns.bytes + this.queue.bytes;
  }

  get isOpen(): boolean {
    return this.waitingCount === 0 && this.hasRoom;
  }

  get isDirect(): boolean {
    return this.way !== undefined && this.way === this.direct?.way;
  }

  /** The target is listed, by these labels on that connection to the master. */
  aim(target: Target, channel: Channel): void {
    const labels = [...target.labels, target.offer];
    if (this.relayed?.channel !== channel || !isDeepStrictEqual(this.relayed.labels, labels)) {
      this.relayed = new Way(channel, labels);
    }
    if (target.offer !== this.target.offer) this.closeDirect();
    this.target = target;
    this.isRetired = false;
    const { links } = this.owner;
    if (links)
      this.direct ??= new DirectLink(
        links,
        this.owner.connections,
        () => this.relayed as Way,
        () => this.review(),
      );
    this.chooseWay();
  }

  /** The target is no longer listed. The lane stays for its calls in flight, so that their order holds if it returns. */
  retire(): void {
    this.isRetired = true;
    for (let next = this.takeNext(); next; next = this.takeNext()) {
      if (next.isPinned) next.refuse(this, Status.RETRY, GONE);
      else this.owner.takeBack(next);
    }
    if (this.inFlight > 0) return;
    this.closeDirect();
    this.owner.drop(this);
  }

  push(delivery: Delivery): void {
    if (this.isOpen) this.send(delivery);
    else this.queue.push(delivery);
  }

  /** Only while it has room. */
  send(delivery: Delivery): void {
    const way = this.way as Way;
    const query = delivery.query as Query;
    delivery.slot = way.send(query, delivery);
    delivery.carrier = this;
    delivery.way = way;
    this.inFlight++;
    this.bytesInFlight += delivery.size;
    if (!query.oneWay) return;
    const { sink } = delivery;
    delivery.sink = undefined;
    sink?.replied(Status.OK, NO_PAYLOAD);
  }

  /** Sends what waits in the lane itself. */
  drain(): void {
    if (this.isRetired) this.retire();
    while (this.waitingCount > 0 && this.hasRoom) {
      const older = this.owner.takeOlder(this, (this.returns.first ?? this.queue.first) as Delivery);
      this.send(older ?? (this.takeNext() as Delivery));
    }
  }

  pump(): void {
    this.drain();
    this.owner.pump();
  }

  landed({ size }: Delivery, replyBytes: number): void {
    this.inFlight--;
    this.bytesInFlight -= size;
    this.replyBytes += (replyBytes - this.replyBytes) >> 2;
  }

  returned(delivery: Delivery, way: Way): void {
    this.returns.push(delivery);
    if (way.isDead) return;
    way.isDead = true;
    if (way === this.direct?.way) this.direct.restart();
    setTimeout(() => {
      if (this.relayed === way) this.relayed = new Way(way.channel, way.labels);
      this.review();
    }, REVIVE_MS).unref();
    this.chooseWay();
  }

  refused(status: Status, reason: Buffer): void {
    this.owner.refused(status, reason);
  }

  /** The connection to the master is shared, so its end cannot be what settles these. */
  abortRelayed(cause: TagwireError): void {
    for (const sink of this.relayed?.channel.awaited() ?? []) {
      if (sink instanceof Delivery && sink.carrier === this) sink.aborted(cause);
    }
  }

  closeDirect(): void {
    this.direct?.close();
    this.direct = undefined;
  }

  private get hasRoom(): boolean {
    const { way, inFlight } = this;
    if (way === undefined || way.isDead || !way.channel.canSend || this.isRetired) return false;
    if (inFlight >= this.owner.maxCallsInFlight || this.bytesInFlight >= WINDOW_BYTES) return false;
    return inFlight < CALLS_OF_ANY_REPLY || inFlight * this.replyBytes < REPLY_WINDOW_BYTES;
  }

  private takeNext(): Delivery | undefined {
    return this.returns.shift() ?? this.queue.shift();
  }

  private review(): void {
    this.chooseWay();
    this.pump();
  }

  private chooseWay(): void {
    const [old, wanted] = [this.way, this.direct?.way?.isUsable ? this.direct.way : this.relayed];
    if (this.isFlushing || wanted === old) return;
    const flushed = old && this.wayToFlush(old, wanted);
    this.isFlushing = flushed !== undefined;
    this.way = flushed ? undefined : wanted;
    if (flushed) this.flush(flushed);
  }

  private wayToFlush(old: Way, wanted: Way | undefined): Way | undefined {
    if (!old.channel.hasEnded) return this.inFlight > 0 ? old : undefined;
    // A direct link breaks when its target dies. A call relayed before the master has seen that would be aborted too.
    return old.labels.length === 0 && wanted?.isUsable ? wanted : undefined;
  }

  /** It does not wait for the calls' replies: a handler may be waiting for a later call. */
  private flush(way: Way): void {
    const done = (): void => {
      this.isFlushing = false;
      this.review();
    };
    const again = (): void => (way.channel.hasEnded ? done() : this.flush(way));
    way.send(FLUSH, {
      aborted: done,
      replied(status, reason) {
        const isRefused = status === Status.RETRY && reason.length > 0;
        if (isRefused) setTimeout(again, REVIVE_MS).unref();
        else done();
      },
    });
  }
}
