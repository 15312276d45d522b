// Passes calls on by their first label, and their replies back. It reads nothing else of them.
// It never stops reading for a slow receiver, since that would hold up the sender's other calls. Callers keep a window
// for each target instead, and what still piles up past a limit is refused.
import { type Frame, NO_PAYLOAD } from '../../net/receiving.js';
import { type Channel, OWN_ROOM_BYTES, type ReplySink, reasonOf, SLOT_MASK, Status } from '../../rpc/internal.js';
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
const UNREAD = reasonOf('the call has run, but too many replies were waiting for the caller');
const CUT = reasonOf('the way to the target broke, so the call may or may not have run');

class Hop {
  pendingCalls = 0;
  /** At least what is queued. The true figure is fetched only when this one is past a limit. */
  private queuedBytes = 0;

  constructor(
    readonly channel: Channel,
    readonly maxCalls: number,
  ) {}

  reserve(payload: Uint8Array, limit: number): boolean {
    const size = HEADER_BYTES + payload.length;
    this.queuedBytes += size;
    if (this.queuedBytes > limit) this.queuedBytes = this.channel.link.queuedBytes + size;
    return this.queuedBytes <= limit;
  }
}

/** It stands in for its query, so that the payload need not be kept. */
class Forwarded implements ReplySink, Frame {
  readonly command = 0;
  readonly payload = NO_PAYLOAD;

  constructor(
    readonly slotAndFlags: number,
    private readonly from: Hop,
    private readonly to: Hop,
  ) {}

  replied(status: Status, payload: Buffer): void {
    this.to.pendingCalls--;
    if (this.from.reserve(payload, MAX_BYTES_FOR_REPLY) || status === Status.RETRY) {
      this.from.channel.reply(this, status, payload);
    } else this.from.channel.reply(this, Status.PROXY_ERROR, UNREAD);
  }

  aborted(): void {
    this.replied(Status.ABORT, CUT);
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

  private forward(query: Frame, from: Hop): void {
    const { slotAndFlags, command, payload } = query;
    const to = payload.length < LABEL_BYTES ? undefined : this.hops.get(payload.readUInt32LE(0));
    if (!to || to.channel.isLeaving || to.channel.link.closed) {
      from.channel.reply(query, Status.RETRY);
    } else if (to.pendingCalls >= to.maxCalls || !this.hasRoomFor(to) || !to.reserve(payload, MAX_BYTES_FOR_CALL)) {
      from.channel.reply(query, Status.RETRY, OVERLOADED);
    } else {
      to.pendingCalls++;
      this.queuedBytes += HEADER_BYTES + payload.length;
      to.channel.query(
        { command, flags: slotAndFlags & ~SLOT_MASK, payload: payload.subarray(LABEL_BYTES), oneWay: false },
        new Forwarded(slotAndFlags, from, to),
      );
    }
  }
}
