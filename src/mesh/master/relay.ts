// Passes calls on by their first label, with all that the extension adds, and their replies back. It reads nothing else of them.
// It never stops reading for a slow receiver, since that would hold up the sender's other calls. Callers keep a window
// for each target instead, and what still piles up past a limit is refused.

import { NO_PAYLOAD } from '../../net/receiving.js';
import {
  type Channel,
  type Flow,
  type FlowListener,
  type IncomingCall,
  OWN_ROOM_BYTES,
  type QueryStream,
  type ReplySink,
  reasonOf,
  SLOT_MASK,
  Status,
  splice,
} from '../../rpc/internal.js';
import { nowMs } from '../../timers.js';
import type { Connection } from '../connection.js';
import { LABEL_BYTES } from '../protocol.js';

const MIB = 2 ** 20;
const HEADER_BYTES = 12;
/** What may be queued on a connection for another call to be added. A reply gets more, as its call has run. */
const MAX_BYTES_FOR_CALL = 64 * MIB;
const MAX_BYTES_FOR_REPLY = 256 * MIB;
/** With this much queued on all connections together, only those that keep up get calls. */
const MAX_BYTES_IN_ALL = 512 * MIB;
const RECOUNT_MS = 10;

/** Beyond the limits above, so that the channel's own back-pressure does not set in. */
export const RELAY_LIMITS = { highWaterMark: 288 * MIB, maxQueuedBytes: 320 * MIB, maxCallsInFlight: 2 ** 22 };

const OVERLOADED = reasonOf('not run: too many calls are waiting for the target');
const TOO_MANY_STREAMS = reasonOf('not run: too many streams are open to the target');
const ITEMS_UNREAD = reasonOf('the stream was cut, since too much was waiting for its reader');
const UNREAD = reasonOf('the call has run, but too many replies were waiting for the caller');
const CUT = reasonOf('the way to the target broke, so the call may or may not have run');

class Hop {
  pendingCalls = 0;
  /** Those of `pendingCalls` that are streams. They may last for ever, so they get only half of `maxCalls`. */
  pendingStreams = 0;
  /** At least what is queued. The true figure is fetched only when this one is past a limit. */
  private queuedBytes = 0;

  constructor(
    readonly channel: Channel,
    readonly maxCalls: number,
  ) {}

  reserve(bytes: number, limit: number): boolean {
    const size = HEADER_BYTES + bytes;
    this.queuedBytes += size;
    if (this.queuedBytes > limit) this.queuedBytes = this.channel.link.queuedBytes + size;
    return this.queuedBytes <= limit;
  }
}

class Forwarded implements ReplySink {
  protected slot = 0;

  constructor(
    protected readonly call: IncomingCall,
    protected readonly from: Hop,
    protected readonly to: Hop,
  ) {}

  send(stream?: QueryStream): void {
    const { call, to } = this;
    const { slotAndFlags, command, dueAt, metadata } = call;
    const flags = slotAndFlags & ~SLOT_MASK;
    const payload = call.payload.subarray(LABEL_BYTES);
    // The call lives until its reply, and need not keep its bytes as long.
    call.payload = NO_PAYLOAD;
    call.metadata = undefined;
    to.pendingCalls++;
    this.slot = to.channel.query({ command, flags, payload, oneWay: false, dueAt, metadata, stream }, this);
    if (call.givenUp !== undefined) to.channel.cancel(this.slot, call.givenUp);
    else call.onGiveUp = (status) => to.channel.cancel(this.slot, status);
  }

  replied(status: Status, payload: Buffer): void {
    this.to.pendingCalls--;
    this.answer(status, payload);
  }

  aborted(): void {
    this.replied(Status.ABORT, CUT);
  }

  protected answer(status: Status, payload: Buffer): void {
    if (this.from.reserve(payload.length, MAX_BYTES_FOR_REPLY) || status === Status.RETRY) {
      this.from.channel.reply(this.call, status, payload);
    } else this.from.channel.reply(this.call, Status.PROXY_ERROR, UNREAD);
  }
}

/** Credit passes from end to end, but the windows of many streams can still add up to more than a connection may hold. */
class ForwardedStream extends Forwarded {
  private isCut = false;

  override send(): void {
    const near = this.call.flow as Flow;
    this.to.pendingStreams++;
    super.send({
      kind: near.kind,
      opened: (far) => {
        splice(near, far);
        this.limit(near, this.to);
        this.limit(far, this.from);
      },
    });
  }

  override replied(status: Status, payload: Buffer): void {
    this.to.pendingStreams--;
    super.replied(status, payload);
  }

  protected override answer(status: Status, payload: Buffer): void {
    if (!this.isCut) super.answer(status, payload);
  }

  private limit(source: Flow, next: Hop): void {
    const listener = source.listener as FlowListener;
    source.listener = {
      ...listener,
      items: (batch, cost) =>
        next.reserve(batch.length, MAX_BYTES_FOR_REPLY) ? listener.items(batch, cost) : this.cut(),
    };
  }

  /** The target's reply is dropped, since an OK would claim that the items were complete. */
  private cut(): void {
    this.isCut = true;
    this.to.channel.cancel(this.slot);
    this.from.channel.reply(this.call, Status.PROXY_ERROR, ITEMS_UNREAD);
  }
}

export class Relay {
  private readonly hops = new Map<number, Hop>();
  private lastLabel = 0;
  /** What was queued on all connections at the last count, and the calls since. */
  private queuedBytes = 0;
  private countedAt = 0;

  /** Relays the connection's calls from now on, and gives the label that leads to it. */
  add(connection: Connection, maxCalls: number): number {
    const label = ++this.lastLabel;
    const hop = new Hop(connection.channel, maxCalls);
    this.hops.set(label, hop);
    connection.admit((query) => this.forward(query, hop));
    connection.onEnd(() => this.hops.delete(label));
    return label;
  }

  private hasRoomFor({ channel }: Hop): boolean {
    if (this.queuedBytes >= MAX_BYTES_IN_ALL && nowMs() - this.countedAt >= RECOUNT_MS) {
      this.queuedBytes = [...this.hops.values()].reduce((sum, hop) => sum + hop.channel.link.queuedBytes, 0);
      this.countedAt = nowMs();
    }
    return this.queuedBytes < MAX_BYTES_IN_ALL || channel.link.queuedBytes < OWN_ROOM_BYTES;
  }

  private forward(call: IncomingCall, from: Hop): void {
    const { payload, metadata, flow } = call;
    const to = payload.length < LABEL_BYTES ? undefined : this.hops.get(payload.readUInt32LE(0));
    const bytes = payload.length + (metadata?.length ?? 0);
    if (!to || to.channel.isLeaving || to.channel.link.closed) {
      from.channel.reply(call, Status.RETRY);
    } else if (flow && 2 * to.pendingStreams >= to.maxCalls) {
      from.channel.reply(call, Status.RETRY, TOO_MANY_STREAMS);
    } else if (to.pendingCalls >= to.maxCalls || !this.hasRoomFor(to) || !to.reserve(bytes, MAX_BYTES_FOR_CALL)) {
      from.channel.reply(call, Status.RETRY, OVERLOADED);
    } else {
      this.queuedBytes += HEADER_BYTES + bytes;
      (flow ? new ForwardedStream(call, from, to) : new Forwarded(call, from, to)).send();
    }
  }
}
