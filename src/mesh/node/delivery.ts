import type { TagwireError } from '../../errors.js';
import { Fifo, type Query, type ReplySink, Status } from '../../rpc/internal.js';
import { setImmediate } from '../../timers.js';
import type { CallRoute } from './route.js';

export interface Carrier {
  /** The call is no longer in flight. `replyBytes` is 0 if it got no reply. */
  landed(delivery: Delivery, replyBytes: number): void;
  /** It came back by `route` without having reached a handler. */
  returned(delivery: Delivery, route: CallRoute): void;
  /** A one-route call will not run, and its caller has long been told that it was sent. */
  refused(status: Status, reason: Buffer): void;
  pump(): void;
}

let lastNumber = 0;

/** One call on its way to one target. */
export class Delivery implements ReplySink {
  /** Undefined once it is over. */
  query: Query | undefined;
  readonly size: number;
  /** Rises in the order of the calls. */
  readonly number = ++lastNumber;
  /** Set while it waits. */
  queue: DeliveryQueue | undefined = undefined;
  /** These three are set while it is in flight. */
  carrier: Carrier | undefined = undefined;
  route: CallRoute | undefined = undefined;
  slot = 0;

  constructor(
    query: Query,
    public sink: ReplySink | undefined,
    /** Whether it is for one target, and no other will do. */
    readonly isPinned: boolean,
  ) {
    this.query = query;
    this.size = query.payload.length;
  }

  replied(status: Status, payload: Buffer): void {
    const { carrier, route } = this;
    if (!carrier || !route) return;
    this.land(payload.length);
    if (status === Status.RETRY && payload.length === 0) carrier.returned(this, route);
    else if (status === Status.RETRY || status === Status.UNIMPLEMENTED) this.refuse(carrier, status, payload);
    else this.finish()?.replied(status, payload);
    carrier.pump();
  }

  /** It has not run, and will not. */
  refuse(carrier: Pick<Carrier, 'refused'>, status: Status, reason: Buffer): void {
    const sink = this.finish();
    if (sink) sink.replied(status, reason);
    else carrier.refused(status, reason);
  }

  aborted(cause: TagwireError | undefined): void {
    const { carrier } = this;
    this.land(0);
    this.finish()?.aborted(cause);
    carrier?.pump();
  }

  /** Its caller has stopped waiting. */
  abandon(): void {
    const { carrier, route, queue } = this;
    // A channel ends when too many calls are abandoned, which the one shared with other targets must not.
    if (route?.labels.length === 0) route.channel.abandon(this.slot);
    this.land(0);
    this.finish();
    queue?.forget(this);
    // Other deadlines of this turn go first, or their calls would be sent only to be given up.
    if (carrier) setImmediate(() => carrier.pump());
  }

  /** Ends it, and gives whoever is still to be told. */
  finish(): ReplySink | undefined {
    const { sink } = this;
    this.query = this.sink = undefined;
    return sink;
  }

  private land(replyBytes: number): void {
    this.carrier?.landed(this, replyBytes);
    this.carrier = this.route = undefined;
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
