// The streams of one connection, as bytes: their credit, and their turns at the socket.
import { NO_PAYLOAD } from '../net/receiving.js';
import { protocolError } from './errors.js';
import { type Flow, type FlowListener, Note, type StreamKind, wordAt, wordsOf } from './wire.js';

/** Before each item of a batch. */
export const ITEM_PREFIX_BYTES = 4;
/** What an item costs in credit beyond its own bytes, so that a window holds few enough of the smallest. */
export const ITEM_COST = 64;

export type SendFrame = (slotAndFlags: number, command: number, payload: Uint8Array) => void;

export function itemSizeAt(batch: Uint8Array, at: number): number {
  return (batch[at] | (batch[at + 1] << 8) | (batch[at + 2] << 16) | (batch[at + 3] << 24)) >>> 0;
}

/** Throws unless the batch is a row of whole items. */
export function costOf(batch: Buffer): number {
  let at = 0;
  let count = 0;
  for (; at + ITEM_PREFIX_BYTES <= batch.length; count++) at += ITEM_PREFIX_BYTES + itemSizeAt(batch, at);
  if (at !== batch.length || count === 0) throw protocolError("a stream's items do not fit their frame");
  return at + count * (ITEM_COST - ITEM_PREFIX_BYTES);
}

/** What the streams of a connection share. */
export class Flows {
  readonly unread = { bytes: 0 };
  /** Those that wait for room in the socket, in turn. */
  readonly waiting = new Set<ChannelFlow>();

  constructor(
    public maxBatchBytes: number,
    readonly socket: { send: SendFrame; isPressed(): boolean },
  ) {}

  /** The socket has drained. */
  wake(): void {
    if (this.waiting.size === 0) return;
    const flows = [...this.waiting];
    this.waiting.clear();
    for (const flow of flows) flow.listener?.ready();
  }
}

export class ChannelFlow implements Flow {
  listener: FlowListener | undefined = undefined;
  credit = 0;
  /** The peer's credit. */
  private granted = 0;
  private isOver = false;
  private mayReceive: boolean;

  constructor(
    readonly kind: StreamKind,
    private readonly slot: number,
    private readonly isCaller: boolean,
    private readonly flows: Flows,
  ) {
    this.mayReceive = kind !== (isCaller ? 'in' : 'out');
  }

  get maxBatchBytes(): number {
    return this.flows.maxBatchBytes;
  }

  get unread(): { bytes: number } {
    return this.flows.unread;
  }

  hasRoom(): boolean {
    if (this.isOver || !this.flows.socket.isPressed()) return true;
    this.flows.waiting.add(this);
    return false;
  }

  send(batch: Uint8Array, cost: number): void {
    this.credit -= cost;
    this.sendNote(this.isCaller ? Note.ArgumentItems : Note.ResultItems, batch);
  }

  end(): void {
    this.sendNote(Note.ArgumentsEnd, NO_PAYLOAD);
  }

  grant(credit: number): void {
    this.granted += credit;
    this.sendNote(this.isCaller ? Note.ResultCredit : Note.ArgumentCredit, wordsOf(credit));
  }

  /** Throws if the peer may not send that. A note of a later version is ignored. */
  take(note: Note, payload: Buffer): void {
    if (note === Note.ResultItems || note === Note.ArgumentItems) {
      if (!this.mayReceive || this.granted <= 0) throw protocolError("a stream's items came without credit");
      const cost = costOf(payload);
      this.granted -= cost;
      this.listener?.items(payload, cost);
    } else if (note === Note.ResultCredit || note === Note.ArgumentCredit) {
      const credit = wordAt(payload, 0);
      this.credit += credit;
      this.listener?.credited(credit);
    } else if (note === Note.ArgumentsEnd && this.mayReceive) {
      this.mayReceive = false;
      this.listener?.ended();
    }
  }

  close(): void {
    this.isOver = true;
    this.listener = undefined;
    this.flows.waiting.delete(this);
  }

  private sendNote(note: Note, payload: Uint8Array): void {
    if (!this.isOver) this.flows.socket.send(this.slot, -note, payload);
  }
}

/** For a relay: passes on all that comes to either end. The two real ends' windows bound what it can be made to queue. */
export function splice(near: Flow, far: Flow): void {
  for (const [from, to] of [
    [near, far],
    [far, near],
  ]) {
    from.listener = {
      items: (batch, cost) => to.send(batch, cost),
      ended: () => to.end(),
      credited: (credit) => to.grant(credit),
      ready() {},
    };
    if (from.credit > 0) to.grant(from.credit);
  }
}
