// How a client's calls get to its connections: straight to the only one, or through the balancer.
import { TagwireError } from '../../errors.js';
import { Balancer } from '../balancing/balancer.js';
import type { Delivery, DeliveryOwner, DeliveryRoute } from '../balancing/delivery.js';
import { Caller } from '../caller.js';
import type { Channel } from '../channel/channel.js';
import { callerLimitsOf, channelLimitsOf } from '../options.js';
import type { Commons } from '../peer.js';
import { type Query, Status } from '../wire.js';

export interface Dispatch {
  readonly caller: Caller;
  add(channel: Channel): void;
  remove(channel: Channel): void;
  pump(): void;
  /** Refuses later calls, and those that are waiting. */
  abort(reason: string, cause?: unknown): void;
}

export function toOneServer({ options, scope }: Commons): Dispatch {
  const caller = new Caller(callerLimitsOf(options), scope);
  return {
    caller,
    add(channel) {
      caller.outlet = channel;
    },
    remove() {
      caller.outlet = undefined;
    },
    pump: () => caller.pump(),
    abort: (reason, cause) => caller.abort(reason, cause),
  };
}

/** One connection, as the balancer sees it. */
class ServerTarget implements DeliveryOwner, DeliveryRoute {
  inFlight = 0;
  private streamCount = 0;

  constructor(
    readonly channel: Channel,
    private readonly balancer: ToManyServers,
  ) {}

  get isOpen(): boolean {
    const excess = this.inFlight - this.streamCount - this.balancer.maxCallsInFlight;
    return this.channel.canSend && (excess < 0 || excess < this.channel.extraCalls());
  }

  send(delivery: Delivery): void {
    const query = delivery.query as Query;
    if (query.oneWay) {
      this.channel.query(query, undefined);
      return;
    }
    delivery.sent(this, this, this.channel.query(query, delivery));
    this.inFlight++;
    if (delivery.isStream) this.streamCount++;
  }

  /** A server refuses what crosses its BYE. Only an extended one gives a reason with every other RETRY, a handler's too. */
  isReturn(status: Status, payload: Buffer): boolean {
    return status === Status.RETRY && payload.length === 0 && this.channel.isLeaving && this.channel.extended;
  }

  abandon(slot: number, status: Status): void {
    this.channel.abandon(slot, status);
  }

  landed({ isStream }: Delivery): void {
    this.inFlight--;
    if (isStream) this.streamCount--;
  }

  returned(delivery: Delivery): void {
    this.balancer.takeBack(delivery);
  }

  pump(): void {
    this.balancer.pump();
  }
}

export class ToManyServers extends Balancer<ServerTarget> implements Dispatch {
  constructor({ options, scope }: Commons) {
    const maxPayloadBytes = channelLimitsOf(options).maxFrameBytes;
    super({ ...callerLimitsOf(options), balance: true, maxPayloadBytes, scope });
  }

  add(channel: Channel): void {
    this.targets.push(new ServerTarget(channel, this));
  }

  remove(channel: Channel): void {
    this.targets = this.targets.filter((target) => target.channel !== channel);
  }

  abort(reason: string, cause?: unknown): void {
    this.caller.abort(reason, cause);
    this.refuseReturns(new TagwireError('ERR_SOCKET_CLOSED', `the call did not run, and ${reason}`));
  }
}
