import type { Frame } from '../../net/receiving.js';
import type { Budget } from '../budget.js';
import { Fifo } from '../fifo.js';
import { HeldPayloads } from '../held-payloads.js';
import type { IncomingCall } from '../incoming-call.js';
import { replyFlagsOf, SLOT_MASK, type Status } from '../wire.js';

export interface IntakeHooks {
  /** Starts on a query. `Intake.reply` must follow, once. */
  run(query: IncomingCall): void;
  /** Whether queries that want a reply must wait for the socket to drain. */
  isPressed(): boolean;
  /** Whether a reply with such a payload may go to the socket now. */
  hasRoomFor(bytes: number): boolean;
  /** How many may run beyond the limit. It is asked only once that is reached. */
  extra(): number;
  send(slotAndFlags: number, command: number, payload: Uint8Array): void;
}

/** What a waiting query counts as, on top of its payload. */
const OVERHEAD_BYTES = 128;
/** Queries up to this size are limited by their number alone, so large ones elsewhere never hold them up. */
const SMALL_BYTES = 4096;

/** A connection's incoming queries: it runs a limited number at once, and sends replies as the socket has room. */
export class Intake {
  /** Shared with the other connections of a server. */
  budget: Budget | undefined;
  /** Counts a query until its reply has gone to the socket. */
  private running = 0;
  /** Those of `running` that are streams, which have a limit of their own. */
  private streams = 0;
  private metadataBytes = 0;
  private isPumping = false;
  private readonly backlog = new Fifo<IncomingCall>();
  private readonly replies = new Fifo<{ query: Frame; status: Status; payload: Uint8Array }>();
  private readonly heldQueries = new HeldPayloads();
  private readonly heldReplies = new HeldPayloads();
  /** The sizes of the large queries whose handlers run. */
  private large: Map<Frame, number> | undefined;

  constructor(
    private readonly limit: number,
    private readonly hooks: IntakeHooks,
  ) {}

  get backlogBytes(): number {
    return OVERHEAD_BYTES * this.backlog.length + this.heldQueries.bytes + this.metadataBytes;
  }

  /** Of the replies that wait for room. */
  get replyBytes(): number {
    return this.heldReplies.bytes;
  }

  get isIdle(): boolean {
    return this.running === 0 && this.backlog.length === 0;
  }

  get handlerCount(): number {
    return this.running - this.replies.length;
  }

  /** A stream never waits. */
  take(query: IncomingCall): void {
    if (query.flow || (this.backlog.length === 0 && this.canRun(query))) {
      this.run(query);
    } else {
      query.payload = this.heldQueries.hold(query.payload);
      this.metadataBytes += query.metadata?.length ?? 0;
      this.backlog.push(query);
    }
  }

  reply(query: Frame, status: Status, payload: Uint8Array, isStream = false): void {
    if (isStream) this.streams--;
    const size = this.large?.get(query);
    if (size) {
      this.large?.delete(query);
      this.charge(-size);
    }
    if (wantsReply(query) && !this.hooks.hasRoomFor(payload.length)) {
      this.replies.push({ query, status, payload: this.heldReplies.hold(payload) });
      this.charge(payload.length);
    } else this.finish(query, status, payload);
    if (this.backlog.length > 0) this.pump();
  }

  /** Goes on with whatever was waiting. */
  pump(): void {
    if (this.isPumping) return;
    this.isPumping = true;
    if (this.replies.length > 0 && !this.hooks.isPressed()) this.sendReplies();
    for (let query = this.backlog.first; query && this.canRun(query); query = this.backlog.first) {
      this.shift();
      this.run(query);
    }
    this.isPumping = false;
  }

  dropBacklog(): void {
    while (this.backlog.length > 0) this.shift();
  }

  /** One that does not fit holds up no other. */
  sendReplies(): void {
    this.replies.keep(({ query, status, payload }) => {
      if (!this.hooks.hasRoomFor(payload.length)) return true;
      this.heldReplies.release(payload);
      this.charge(-payload.length);
      this.finish(query, status, payload);
      return false;
    });
  }

  private shift(): void {
    const { payload, metadata } = this.backlog.shift() as IncomingCall;
    this.heldQueries.release(payload);
    this.metadataBytes -= metadata?.length ?? 0;
  }

  private canRun(query: Frame): boolean {
    // One large query may always run, so whatever waits here has a reply of this connection to wake it.
    if (this.large?.size && query.payload.length > SMALL_BYTES && this.budget?.isSpent) return false;
    if (wantsReply(query)) return !this.hooks.isPressed() && this.isBelowLimit(this.running);
    // It adds no reply, so those that wait for room need not hold it up.
    return this.isBelowLimit(this.handlerCount);
  }

  private isBelowLimit(count: number): boolean {
    const excess = count - this.streams - this.limit;
    return excess < 0 || excess < this.hooks.extra();
  }

  private run(query: IncomingCall): void {
    const size = query.payload.length;
    if (size > SMALL_BYTES && this.budget) {
      this.large ??= new Map();
      this.large.set(query, size);
      this.charge(size);
    }
    this.running++;
    query.hasStarted = true;
    if (query.flow) this.streams++;
    this.hooks.run(query);
  }

  private charge(bytes: number): void {
    if (this.budget) this.budget.bytes += bytes;
  }

  private finish(query: Frame, status: Status, payload: Uint8Array): void {
    this.running--;
    if (wantsReply(query)) this.hooks.send(replyFlagsOf(query.slotAndFlags, status), -status, payload);
  }
}

export function wantsReply(query: Frame): boolean {
  return (query.slotAndFlags & SLOT_MASK) !== 0;
}
