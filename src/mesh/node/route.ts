import { type Channel, type DeliveryRoute, type Query, type ReplySink, Status } from '../../rpc/internal.js';
import { LABEL_BYTES } from '../protocol.js';

/** A channel copies what it sends, so small calls can all be put together here. */
const scratch = Buffer.alloc(2 ** 16);

/** One path to a target, on which calls keep their order: labels through the masters, or a direct link with none. */
export class CallRoute implements DeliveryRoute {
  /** Set when a call has come back unrun. */
  isDead = false;
  private readonly prefix: Buffer;

  constructor(
    readonly channel: Channel,
    readonly labels: readonly number[],
  ) {
    this.prefix = Buffer.alloc(LABEL_BYTES * labels.length);
    for (const [index, label] of labels.entries()) this.prefix.writeUInt32LE(label, LABEL_BYTES * index);
  }

  isReturn(status: Status, payload: Buffer): boolean {
    return status === Status.RETRY && payload.length === 0;
  }

  abandon(slot: number, status: Status): void {
    // A channel ends when too many calls are abandoned, which the one shared with other targets must not.
    if (this.labels.length === 0) this.channel.abandon(slot, status);
    else this.channel.cancel(slot, status);
  }

  get isUsable(): boolean {
    return !this.isDead && !this.channel.isLeaving;
  }

  /** A one-way call takes a slot too: its answer frees its place in the window, or says that it must go again. */
  send(query: Query, sink: ReplySink): number {
    const { prefix } = this;
    if (prefix.length === 0) return this.channel.query(query, sink);
    const size = prefix.length + query.payload.length;
    const payload = size <= scratch.length ? scratch.subarray(0, size) : Buffer.allocUnsafe(size);
    payload.set(prefix);
    payload.set(query.payload, prefix.length);
    const { command, flags, dueAt, metadata, stream } = query;
    return this.channel.query({ command, flags, payload, oneWay: false, dueAt, metadata, stream }, sink);
  }
}
