import { isDeepStrictEqual } from 'node:util';
import type { TagwireError } from '../../errors.js';
import { NO_PAYLOAD } from '../../net/receiving.js';
import {
  type Channel,
  Delivery,
  type DeliveryOwner,
  DeliveryQueue,
  type Query,
  reasonOf,
  Status,
} from '../../rpc/internal.js';
import { nowMs, setTimeout } from '../../timers.js';
import type { Connection } from '../connection.js';
import { FLUSH_COMMAND, type Target } from '../protocol.js';
import { DirectLink, type LinkContext } from './direct-link.js';
import { CallRoute } from './route.js';

/** The window, which keeps a slow target's calls here and out of the master. Replies are judged by the last few. */
const WINDOW_BYTES = 2 ** 23;
const REPLY_WINDOW_BYTES = 2 ** 24;
const CALLS_OF_ANY_REPLY = 8;
/** News of a dead route normally comes at once. If none does, the route is tried again. */
const REVIVE_MS = 500;
/** For this long after a call has come back, those sent after it are expected back too. */
const BOUNCE_MS = 2 * REVIVE_MS;

const FLUSH: Query = { command: FLUSH_COMMAND, flags: 0, payload: NO_PAYLOAD, oneWay: false };
const GONE = reasonOf('not run: the target has left');

export interface TargetQueueOwner {
  readonly maxCallsInFlight: number;
  /** Set if the channel wants direct links. */
  readonly links: LinkContext | undefined;
  /** Those of every target's direct links, the ones that only wait for their last replies included. */
  readonly connections: Set<Connection>;
  /** Takes a call that another target may run. */
  takeBack(delivery: Delivery): void;
  /** Hands over a call that `takeBack` got, if one is older than `next` and may go to that target. */
  takeOlder(queue: TargetQueue, next: Delivery): Delivery | undefined;
  refused(status: Status, reason: Buffer): void;
  /** The queue is retired, and has nothing in flight. */
  drop(queue: TargetQueue): void;
  pump(): void;
}

/** A channel's calls to one node. They arrive in order, whichever route they take. */
export class TargetQueue implements DeliveryOwner {
  inFlight = 0;
  isRetired = false;
  /** Those of `inFlight` that are streams. */
  private streamCount = 0;
  private bytesInFlight = 0;
  private replyBytes = 0;
  /** Undefined while a route is being flushed. */
  private route: CallRoute | undefined;
  private relayed: CallRoute | undefined;
  private direct: DirectLink | undefined;
  private isFlushing = false;
  private lastSent: Delivery | undefined;
  private returnedAt = -Infinity;
  private bounceTimer: NodeJS.Timeout | undefined;
  /** Calls that came back go before those that never left. */
  private readonly returns = new DeliveryQueue();
  private readonly queue = new DeliveryQueue();
  /** A stream keeps its route for life, so it waits for a direct link that is starting. It holds up no call. */
  private readonly streamsForLink = new DeliveryQueue();

  constructor(
    public target: Target,
    private readonly owner: TargetQueueOwner,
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

  get isIdle(): boolean {
    return this.inFlight + this.waitingCount + this.streamsForLink.length === 0;
  }

  /** Whether it has left with calls that are about to come back, which later ones must not overtake. */
  get isBouncing(): boolean {
    return this.isRetired && this.lastSent?.owner === this && nowMs() - this.returnedAt < BOUNCE_MS;
  }

  get isDirect(): boolean {
    return this.route !== undefined && this.route === this.direct?.route;
  }

  /** The target is listed, by these labels on that connection to the master. */
  aim(target: Target, channel: Channel): void {
    const labels = [...target.labels, target.offer];
    if (this.relayed?.channel !== channel || !isDeepStrictEqual(this.relayed.labels, labels)) {
      this.relayed = new CallRoute(channel, labels);
    }
    if (target.offer !== this.target.offer) this.closeDirect();
    this.target = target;
    this.isRetired = false;
    const { links } = this.owner;
    if (links)
      this.direct ??= new DirectLink(
        links,
        this.owner.connections,
        () => this.relayed as CallRoute,
        () => this.review(),
      );
    this.chooseRoute();
  }

  /** The target is no longer listed. The queue stays for its calls in flight, so that their order holds if it returns. */
  retire(): void {
    this.isRetired = true;
    const take = (): Delivery | undefined => this.takeNext() ?? this.streamsForLink.shift();
    for (let next = take(); next; next = take()) {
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
    if (delivery.isStream && !this.admitsStream(delivery)) return;
    const route = this.route as CallRoute;
    const query = delivery.query as Query;
    delivery.sent(this, route, route.send(query, delivery));
    this.inFlight++;
    this.lastSent = delivery;
    if (delivery.isStream) this.streamCount++;
    else this.bytesInFlight += delivery.size;
    if (!query.oneWay) return;
    const { sink } = delivery;
    delivery.sink = undefined;
    sink?.replied(Status.OK, NO_PAYLOAD);
  }

  /** Sends what waits in the queue itself. */
  drain(): void {
    if (this.isRetired) this.retire();
    while (this.streamsForLink.length > 0 && !this.direct?.isStarting && this.hasRoom) {
      this.send(this.streamsForLink.shift() as Delivery);
    }
    while (this.waitingCount > 0 && this.hasRoom) {
      const older = this.owner.takeOlder(this, (this.returns.first ?? this.queue.first) as Delivery);
      this.send(older ?? (this.takeNext() as Delivery));
    }
  }

  pump(): void {
    this.drain();
    this.owner.pump();
  }

  landed({ size, isStream }: Delivery, replyBytes: number): void {
    this.inFlight--;
    if (isStream) this.streamCount--;
    else this.bytesInFlight -= size;
    this.replyBytes += (replyBytes - this.replyBytes) >> 2;
  }

  returned(delivery: Delivery, route: CallRoute): void {
    this.returns.push(delivery);
    this.returnedAt = nowMs();
    this.bounceTimer ??= setTimeout(() => this.owner.pump(), BOUNCE_MS + 10).unref();
    this.bounceTimer.refresh();
    if (route.isDead) return;
    route.isDead = true;
    if (route === this.direct?.route) this.direct.restart();
    setTimeout(() => {
      if (this.relayed === route) this.relayed = new CallRoute(route.channel, route.labels);
      this.review();
    }, REVIVE_MS).unref();
    this.chooseRoute();
  }

  refused(status: Status, reason: Buffer): void {
    this.owner.refused(status, reason);
  }

  /** The connection to the master is shared, so its end cannot be what settles these. */
  abortRelayed(cause: TagwireError): void {
    for (const sink of this.relayed?.channel.awaited() ?? []) {
      if (sink instanceof Delivery && sink.owner === this) sink.cut(cause);
    }
  }

  closeDirect(): void {
    this.direct?.close();
    this.direct = undefined;
  }

  private get hasRoom(): boolean {
    const { route } = this;
    const inFlight = this.inFlight - this.streamCount;
    if (route === undefined || route.isDead || !route.channel.canSend || this.isRetired) return false;
    if (inFlight >= this.owner.maxCallsInFlight || this.bytesInFlight >= WINDOW_BYTES) return false;
    return inFlight < CALLS_OF_ANY_REPLY || inFlight * this.replyBytes < REPLY_WINDOW_BYTES;
  }

  /** If not, the stream is refused, or kept for later. */
  private admitsStream(delivery: Delivery): boolean {
    const { maxCallsInFlight } = this.owner;
    if (this.streamCount + this.streamsForLink.length >= maxCallsInFlight) {
      const reason = `not sent: maxCallsInFlight (${maxCallsInFlight}) streams are open to the target`;
      delivery.refuse(this, Status.RETRY, reasonOf(reason));
    } else if (this.direct?.isStarting) this.streamsForLink.push(delivery);
    else return true;
    return false;
  }

  private takeNext(): Delivery | undefined {
    return this.returns.shift() ?? this.queue.shift();
  }

  private review(): void {
    this.chooseRoute();
    this.pump();
  }

  private chooseRoute(): void {
    const [old, wanted] = [this.route, this.direct?.route?.isUsable ? this.direct.route : this.relayed];
    if (this.isFlushing || wanted === old) return;
    const flushed = old && this.routeToFlush(old, wanted);
    this.isFlushing = flushed !== undefined;
    this.route = flushed ? undefined : wanted;
    if (flushed) this.flush(flushed);
  }

  private routeToFlush(old: CallRoute, wanted: CallRoute | undefined): CallRoute | undefined {
    if (!old.channel.hasEnded) return this.inFlight > 0 ? old : undefined;
    // A direct link breaks when its target dies. A call relayed before the master has seen that would be aborted too.
    return old.labels.length === 0 && wanted?.isUsable ? wanted : undefined;
  }

  /** It does not wait for the calls' replies: a handler may be waiting for a later call. */
  private flush(route: CallRoute): void {
    const done = (): void => {
      this.isFlushing = false;
      this.review();
    };
    const again = (): void => (route.channel.hasEnded ? done() : this.flush(route));
    route.send(FLUSH, {
      aborted: done,
      replied(status, reason) {
        const isRefused = status === Status.RETRY && reason.length > 0;
        if (isRefused) setTimeout(again, REVIVE_MS).unref();
        else done();
      },
    });
  }
}
