import type { TagwireError } from '../../errors.js';
import { setImmediate } from '../../timers.js';
import { Fifo } from '../fifo.js';
import type { ReplySink } from '../slots.js';
import { type Query, Status } from '../wire.js';

/** What a call is sent over. */
export interface DeliveryRoute {
  /** Whether this reply proves that the call reached no handler, so that it may be sent again. */
  isReturn(status: Status, payload: Buffer): boolean;
  abandon(slot: number, status: Status): void;
}

/** The target that has sent a call. */
export interface DeliveryOwner {
  /** The call is no longer in flight. `replyBytes` is 0 if it got no reply. */
  landed(delivery: Delivery, replyBytes: number): void;
  /** It came back by `route` without having reached a handler. */
  returned(delivery: Delivery, route: DeliveryRoute): void;
  /** A one-way call will not run, and its caller has long been told that it was sent. */
  refused?(status: Status, reason: Buffer): void;
  pump(): void;
}

let lastNumber = 0;

/** One call on its way to one target. */
export class Delivery implements ReplySink {
  /** Undefined once it is over. */
  query: Query | undefined;
  readonly size: number;
  /** A stream may last for ever, so it takes no place in a window of calls. */
  readonly isStream: boolean;
  /** Rises in the order of the calls. */
  readonly number = ++lastNumber;
  /** Set while it waits. */
  queue: DeliveryQueue | undefined = undefined;
  /** These three are set while it is in flight. */
  owner: DeliveryOwner | undefined = undefined;
  route: DeliveryRoute | undefined = undefined;
  slot = 0;

  constructor(
    query: Query,
    public sink: ReplySink | undefined,
    /** Whether it is for one target, and no other will do. */
    readonly isPinned: boolean,
  ) {
    this.query = query;
    this.size = query.payload.length + (query.metadata?.length ?? 0);
    this.isStream = query.stream !== undefined;
  }

  sent(owner: DeliveryOwner, route: DeliveryRoute, slot: number): void {
    this.owner = owner;
    this.route = route;
    this.slot = slot;
  }

  replied(status: Status, payload: Buffer): void {
    const { owner, route } = this;
    if (!owner || !route) return;
    this.land(payload.length);
    if (route.isReturn(status, payload)) owner.returned(this, route);
    else if (status === Status.RETRY || status === Status.UNIMPLEMENTED) this.refuse(owner, status, payload);
    else this.finish()?.replied(status, payload);
    owner.pump();
  }

  /** It has not run, and will not. */
  refuse(owner: Pick<DeliveryOwner, 'refused'>, status: Status, reason: Buffer): void {
    const sink = this.finish();
    if (sink) sink.replied(status, reason);
    else owner.refused?.(status, reason);
  }

  aborted(cause: TagwireError | undefined): void {
    const { owner } = this;
    this.land(0);
    this.finish()?.aborted(cause);
    owner?.pump();
  }

  /** Aborts it, and tells its handler. A one-way call that is on its way is left to run. */
  cut(cause: TagwireError): void {
    if (this.sink && !this.query?.oneWay) this.route?.abandon(this.slot, Status.CANCELED);
    this.aborted(cause);
  }

  /** Its caller has stopped waiting. */
  abandon(status: Status): void {
    const { owner, route, queue } = this;
    route?.abandon(this.slot, status);
    this.land(0);
    this.finish();
    queue?.forget(this);
    // Other deadlines of this turn go first, or their calls would be sent only to be given up.
    if (owner) setImmediate(() => owner.pump());
  }

  /** Ends it, and gives whoever is still to be told. */
  finish(): ReplySink | undefined {
    const { sink } = this;
    this.query = this.sink = undefined;
    return sink;
  }

  private land(replyBytes: number): void {
    this.owner?.landed(this, replyBytes);
    this.owner = this.route = undefined;
  }
}

/** Deliveries that wait, oldest first, in whatever order they came back. One that is abandoned leaves. */
export class DeliveryQueue {
  length = 0;
  bytes = 0;
  private readonly items = new Fifo<Delivery>();
  private newest = 0;
  private isSorted = true;

  push(delivery: Delivery): void {
    delivery.queue = this;
    this.length++;
    this.bytes += delivery.size;
    this.items.push(delivery);
    if (delivery.number < this.newest) this.isSorted = false;
    else this.newest = delivery.number;
  }

  get first(): Delivery | undefined {
    const { items } = this;
    if (!this.isSorted) items.sort((a, b) => a.number - b.number);
    this.isSorted = true;
    while (items.first && items.first.queue !== this) items.shift();
    return items.first;
  }

  shift(): Delivery | undefined {
    const next = this.first && this.items.shift();
    if (next) this.forget(next);
    return next;
  }

  forget(delivery: Delivery): void {
    delivery.queue = undefined;
    this.bytes -= delivery.size;
    if (this.items.length > 2 * --this.length) this.items.keep(({ queue }) => queue === this);
  }
}
