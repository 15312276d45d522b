import type { TagwireError } from '../../errors.js';
import { frameTooLarge } from '../../net/framing.js';
import type { AsyncScope } from '../async-scope.js';
import type { Budget } from '../budget.js';
import { Caller, type Outlet } from '../caller.js';
import type { CallerLimits } from '../options.js';
import type { ReplySink } from '../slots.js';
import { type Query, reasonOf, Status } from '../wire.js';
import { Delivery, DeliveryQueue } from './delivery.js';

export interface BalancedTarget {
  /** Whether it would send a call at once. */
  readonly isOpen: boolean;
  /** Streams count. */
  readonly inFlight: number;
  /** Only while it is open. Throws if the call is too large for this target. */
  send(delivery: Delivery): void;
}

export interface BalancerOptions extends CallerLimits {
  /** With false, every call goes to the first target. */
  readonly balance: boolean;
  readonly maxPayloadBytes: number;
  readonly budget?: Budget;
  /** That of the client or the node, which outlives the request that makes it. */
  readonly scope: AsyncScope;
}

/**
 * Gives each call to one of its targets. Until one has room, calls wait in the `Caller`. A call goes to a second target
 * only if the first gave it back unrun.
 */
export class Balancer<Target extends BalancedTarget> implements Outlet<Delivery> {
  readonly keepsPayloads = true;
  readonly caller: Caller;
  /** To each target. */
  readonly maxCallsInFlight: number;
  targets: Target[] = [];
  /** Calls that came back from a target that has left. They go before those in the `Caller`. */
  protected readonly returned = new DeliveryQueue();
  private chosen: Target | undefined;
  private cursor = 0;
  private isPumping = false;
  private closure: TagwireError | undefined;

  constructor(private readonly options: BalancerOptions) {
    this.maxCallsInFlight = options.maxCallsInFlight;
    this.caller = new Caller({ ...options, maxCallsInFlight: Infinity }, options.scope, options.budget);
    this.caller.outlet = this;
  }

  get canSend(): boolean {
    return this.returned.length === 0 && this.choose() !== undefined;
  }

  get waitingCount(): number {
    return this.caller.waitingCount + this.returned.length;
  }

  query(query: Query, sink: ReplySink | undefined): Delivery {
    const { maxPayloadBytes } = this.options;
    if (query.payload.length > maxPayloadBytes) throw frameTooLarge(query.payload.length, maxPayloadBytes);
    const delivery = new Delivery(query, sink, false);
    this.dispatch(delivery);
    return delivery;
  }

  abandon(delivery: Delivery, status: Status): void {
    delivery.abandon(status);
  }

  pump(): void {
    if (this.isPumping || this.waitingCount === 0) return;
    this.isPumping = true;
    this.sendWaiting();
    this.isPumping = false;
    this.caller.pump();
  }

  /** Takes a call that another target may run. */
  takeBack(delivery: Delivery): void {
    if (this.closure) this.giveUp(delivery, this.closure);
    else this.returned.push(delivery);
  }

  /** Ends the calls that have come back, and any that will. */
  protected refuseReturns(cause: TagwireError): void {
    this.closure = cause;
    for (let next = this.returned.shift(); next; next = this.returned.shift()) this.giveUp(next, cause);
  }

  protected giveUp(delivery: Delivery, cause: TagwireError): void {
    delivery.aborted(cause);
  }

  /** Only after `canSend`, which chose the target. */
  protected dispatch(delivery: Delivery): void {
    if (++this.cursor >= this.targets.length) this.cursor = 0;
    (this.chosen as Target).send(delivery);
  }

  /** Sends what waits here, ahead of the `Caller`. */
  protected sendWaiting(): void {
    while (this.returned.length > 0 && this.choose()) {
      const delivery = this.returned.shift() as Delivery;
      try {
        this.dispatch(delivery);
      } catch (error) {
        delivery.finish()?.replied(Status.INVALID, reasonOf((error as Error).message));
      }
    }
  }

  /** Of the next two targets with room, the one with fewer calls in flight. */
  private choose(): Target | undefined {
    const { targets } = this;
    const count = targets.length;
    if (count === 1 || !this.options.balance) {
      this.chosen = targets[0]?.isOpen ? targets[0] : undefined;
      return this.chosen;
    }
    let best: Target | undefined;
    for (let step = 0; step < count; step++) {
      const target = targets[(this.cursor + step) % count];
      if (!target.isOpen) continue;
      const isSecond = best !== undefined;
      if (!best || target.inFlight < best.inFlight) best = target;
      if (isSecond) break;
    }
    this.chosen = best;
    return best;
  }
}
