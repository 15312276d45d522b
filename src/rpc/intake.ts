import type { Frame } from '../net/receiving.js';
import { Fifo } from './fifo.js';
import { replyFlagsOf, SLOT_MASK, type Status } from './wire.js';

export interface IntakeHooks {
  /** Starts on a query. `Intake.reply` must follow, once. */
  run(query: Frame): void;
  /** Whether queries that want a reply must wait for the socket to drain. */
  isPressed(): boolean;
  /** Whether a reply with such a payload may go to the socket now. */
  hasRoomFor(bytes: number): boolean;
  send(slotAndFlags: number, command: number, payload: Uint8Array): void;
}

/** What a waiting query counts as, on top of its payload. */
const OVERHEAD_BYTES = 128;

/** A connection's incoming queries: it runs a limited number at once, and sends replies as the socket has room. */
export class Intake {
  backlogBytes = 0;
  /** Counts a query until its reply has gone to the socket. */
  private running = 0;
  private isPumping = false;
  private readonly backlog = new Fifo<Frame>();
  private readonly replies = new Fifo<{ query: Frame; status: Status; payload: Uint8Array }>();

  constructor(
    private readonly limit: number,
    private readonly hooks: IntakeHooks,
  ) {}

  get isIdle(): boolean {
    return this.running === 0 && this.backlog.length === 0;
  }

  get hasHandlerRunning(): boolean {
    return this.running > this.replies.length;
  }

  take(query: Frame): void {
    if (this.backlog.length === 0 && this.canRun(query)) {
      this.run(query);
    } else {
      this.backlog.push(query);
      this.backlogBytes += OVERHEAD_BYTES + query.payload.length;
    }
  }

  reply(query: Frame, status: Status, payload: Uint8Array): void {
    if (wantsReply(query) && !this.hooks.hasRoomFor(payload.length)) this.replies.push({ query, status, payload });
    else this.finish(query, status, payload);
    if (this.backlog.length > 0) this.pump();
  }

  /** Goes on with whatever was waiting. */
  pump(): void {
    if (this.isPumping) return;
    this.isPumping = true;
    if (this.replies.length > 0 && !this.hooks.isPressed()) this.sendReplies();
    for (let query = this.backlog.first; query && this.canRun(query); query = this.backlog.first) {
      this.backlog.shift();
      this.backlogBytes -= OVERHEAD_BYTES + query.payload.length;
      this.run(query);
    }
    this.isPumping = false;
  }

  dropBacklog(): void {
    this.backlog.keep(() => false);
    this.backlogBytes = 0;
  }

  private canRun(query: Frame): boolean {
    if (wantsReply(query)) return this.running < this.limit && !this.hooks.isPressed();
    // It adds no reply, so those that wait for room need not hold it up.
    return this.running - this.replies.length < this.limit;
  }

  /** One that does not fit holds up no other. */
  private sendReplies(): void {
    this.replies.keep(({ query, status, payload }) => {
      const fits = this.hooks.hasRoomFor(payload.length);
      if (fits) this.finish(query, status, payload);
      return !fits;
    });
  }

  private run(query: Frame): void {
    this.running++;
    this.hooks.run(query);
  }

  private finish(query: Frame, status: Status, payload: Uint8Array): void {
    this.running--;
    if (wantsReply(query)) this.hooks.send(replyFlagsOf(query.slotAndFlags, status), -status, payload);
  }
}

export function wantsReply(query: Frame): boolean {
  return (query.slotAndFlags & SLOT_MASK) !== 0;
}
