import { TagwireError } from '../errors.js';
import type { NativeSocket } from '../net/native-socket.js';
import { type Frame, NO_PAYLOAD } from '../net/receiving.js';
import { frameTooLarge } from '../net/sending.js';
import { clearTimeout, setTimeout } from '../timers.js';
import { type Budget, OWN_ROOM_BYTES } from './budget.js';
import { protocolError } from './errors.js';
import { Heartbeat } from './heartbeat.js';
import { Intake, wantsReply } from './intake.js';
import type { ChannelLimits } from './options.js';
import { ReaderWatch } from './reader-watch.js';
import { type ReplySink, Slots } from './slots.js';
import { CONTROL_COMMAND, ControlType, Flag, type Query, replyFlagsOf, SLOT_MASK, Status } from './wire.js';

export type FrameLink = NativeSocket<Frame, Uint8Array>;

/** None of these may throw. */
export interface ChannelOwner {
  /** Counts its running queries and waiting replies. With one, `reply` must be given the very frame that came. */
  readonly budget?: Budget;
  /** `channel.reply` must follow, once, for a one-way query too. */
  query(query: Frame, channel: Channel): void;
  /** `canSend` may have become true. */
  ready(): void;
  /** The peer has said BYE, so `canSend` will stay false. */
  leaving?(): void;
  /** Comes once, after every awaited query has been aborted. Queries that had come by then are still given out. */
  ended(error: TagwireError | undefined): void;
}

/** A peer is taken to be broken if it leaves this many canceled or timed-out calls unanswered, beyond those in flight. */
const MAX_ABANDONED = 65_536;
/** Queries that cross a BYE in this time are told RETRY. Later ones can only learn ABORT. */
const LINGER_MS = 25;
/**
 * Under TLS, the side that says BYE gives the peer this long to end first. A C peer that was still busy would close with
 * our close_notify unread, and the reset that follows would look like a loss.
 */
const TLS_LINGER_MS = 1000;
/** Left in the send queue for frames that cannot wait for room: NOP, BYE and RETRY. */
const SPARE_BYTES = 4096;
/** How long a peer may read none of its replies while they strain the budget. */
const STALL_MS = 10_000;

/** One ichannel connection, after its handshake. It deals in bytes, so a relay can use it as it is. */
export class Channel {
  /** Set once either side has said BYE, or the connection has ended. */
  isLeaving = false;
  hasEnded = false;
  /** Set once the peer has answered a call with anything but RETRY. */
  hasServed = false;
  private isPressed = false;
  private isPaused = false;
  private closeTimer: NodeJS.Timeout | undefined;
  private lingerMs = LINGER_MS;
  private lingerTimer: NodeJS.Timeout | undefined;
  private stall: ReaderWatch | undefined;
  private readonly slots = new Slots();
  private readonly intake: Intake;
  private readonly heartbeat: Heartbeat | undefined;
  private readonly owner: ChannelOwner;

  constructor(
    readonly link: FrameLink,
    readonly limits: ChannelLimits,
    adopt: (channel: Channel) => ChannelOwner,
  ) {
    this.intake = new Intake(limits.maxCallsInFlight, {
      run: (query) => this.owner.query(query, this),
      isPressed: () => this.isPressed && !this.isJammed,
      hasRoomFor: (bytes) => !this.isPressed || this.mayOverfill(bytes),
      send: (slotAndFlags, command, payload) => this.send(slotAndFlags, command, payload),
    });
    if (limits.heartbeatTimeoutMs > 0) this.heartbeat = this.startHeartbeat(limits.heartbeatTimeoutMs);
    this.sendControl(ControlType.Nop);
    this.owner = adopt(this);
    this.intake.budget = this.owner.budget;
  }

  /** Whether it is open and its socket has room. */
  get canSend(): boolean {
    return !this.isPressed && !this.isLeaving && !this.link.closed;
  }

  /** Sends a query, unless it is too large, and returns its slot. A one-way query has none, and no `sink`. */
  query({ command, flags, payload }: Query, sink: ReplySink | undefined): number {
    this.checkSize(payload);
    const slot = sink ? this.slots.reserve(sink) : 0;
    this.send(slot | flags, command, payload);
    if (this.isPaused) this.review();
    return slot;
  }

  get awaitedCount(): number {
    return this.slots.awaitedCount;
  }

  /** Those whose replies have not come. */
  awaited(): ReplySink[] {
    return this.slots.awaited();
  }

  /** Stops waiting for a reply. */
  abandon(slot: number): void {
    this.slots.abandon(slot);
    const limit = MAX_ABANDONED + this.limits.maxCallsInFlight;
    if (this.slots.abandonedCount <= limit) this.review();
    else this.fail(protocolError(`the peer has left more than ${limit} abandoned calls unanswered`));
  }

  /** Answers a query. If the payload is too large it throws, and the query still needs its answer. */
  reply(query: Frame, status: Status, payload: Uint8Array = NO_PAYLOAD): void {
    this.checkSize(payload);
    this.intake.reply(query, status, payload);
    if (this.isPressed && this.owner.budget?.isSpent) this.watchStall();
    if (this.isPaused || this.isLeaving) this.review();
  }

  /** Says BYE, and closes once no reply is owed or awaited, or after `closeTimeoutMs`. */
  close(): Promise<unknown> {
    if (!this.isLeaving) this.sayBye();
    this.limitClosing();
    this.isLeaving = true;
    this.review();
    return this.link.whenClosed();
  }

  /** Starts the clock of `closeTimeoutMs`. */
  limitClosing(): void {
    if (this.closeTimer || this.link.closed) return;
    const { closeTimeoutMs } = this.limits;
    const message = `calls were still unanswered after closeTimeoutMs (${closeTimeoutMs})`;
    const expire = (): void => {
      if (this.isIdle) this.link.close();
      // The owner has been told of the end, and would not hear that the queries that are still waiting were dropped.
      else (this.hasEnded ? this.link : this).fail(new TagwireError('ERR_CLOSE_TIMEOUT', message));
    };
    this.closeTimer = setTimeout(expire, closeTimeoutMs);
  }

  destroy(): void {
    this.intake.dropBacklog();
    this.link.destroy();
  }

  /** Closes at once, for a fault of the peer's. */
  fail(error: TagwireError): void {
    this.intake.dropBacklog();
    this.link.fail(error);
  }

  // The socket's callbacks.

  received(frames: Frame[]): void {
    this.heartbeat?.noteRead();
    for (const frame of frames) {
      if (this.link.isAborted) return;
      this.route(frame);
    }
    this.review();
  }

  drained(): void {
    this.isPressed = false;
    this.intake.pump();
    this.review();
    this.owner.ready();
  }

  /** The peer has ended its stream. It may still be reading, so the replies that it is owed go out. */
  peerEnded(): void {
    this.end(undefined);
    this.close();
  }

  closed(error: TagwireError | undefined): void {
    clearTimeout(this.closeTimer);
    clearTimeout(this.lingerTimer);
    this.stall?.stop();
    // The replies that wait are dropped, which frees their part of the budget.
    this.isPressed = false;
    this.intake.sendReplies();
    this.end(error);
  }

  private get isIdle(): boolean {
    return this.intake.isIdle && this.slots.awaitedCount === 0;
  }

  private route(frame: Frame): void {
    const { slotAndFlags, command } = frame;
    if (slotAndFlags & Flag.Descriptor && this.link.remotePort !== undefined) {
      this.fail(protocolError('a frame on TCP says that a file descriptor comes with it'));
    } else if (command > 0) {
      this.takeQuery(frame);
    } else if (command !== CONTROL_COMMAND) {
      this.takeReply(slotAndFlags & SLOT_MASK, 0 - command, frame.payload);
    } else if ((slotAndFlags & SLOT_MASK) === ControlType.Bye) {
      this.isLeaving = true;
      this.lingerMs = LINGER_MS;
      this.owner.leaving?.();
    }
  }

  private takeQuery(query: Frame): void {
    // A one-way query cannot be told to retry, so refusing one that crossed our BYE would lose it.
    if (!this.isLeaving || !wantsReply(query)) this.intake.take(query);
    else this.send(replyFlagsOf(query.slotAndFlags, Status.RETRY), -Status.RETRY, NO_PAYLOAD);
  }

  private takeReply(slot: number, status: number, payload: Buffer): void {
    const sink = status <= Status.CANCELED && this.slots.release(slot);
    if (sink && status !== Status.RETRY) this.hasServed = true;
    if (sink) sink.replied(status, payload);
    else this.fail(protocolError(`a reply with status ${status} for slot ${slot} answers no query`));
  }

  /**
   * If both sides stopped reading, and each waited for room before it ran the other's queries, neither would ever get
   * any. That takes unanswered calls both ways, so only then do queries run regardless, and their replies use the
   * rest of the send queue.
   */
  private get isJammed(): boolean {
    return this.slots.size > 0 && this.intake.backlogBytes >= this.limits.maxQueuedBytes;
  }

  private mayOverfill(bytes: number): boolean {
    return this.isJammed && this.link.queuedBytes + bytes + SPARE_BYTES <= this.limits.maxQueuedBytes;
  }

  /** Pauses, resumes or closes, as the work in hand asks. */
  private review(): void {
    const { highWaterMark, maxQueuedBytes } = this.limits;
    if (this.isJammed) this.intake.pump();
    // A reply that we await may be behind the peer's queries, and our handlers may be waiting for it.
    const limit = this.slots.size > 0 ? maxQueuedBytes : highWaterMark;
    const isBehind = this.intake.backlogBytes >= limit && !this.link.closed;
    if (isBehind !== this.isPaused) {
      this.isPaused = isBehind;
      isBehind ? this.link.pause() : this.link.resume();
    }
    if (!this.isLeaving || !this.isIdle || this.link.closed) return;
    if (this.hasEnded) this.link.close();
    else this.lingerTimer ??= setTimeout(() => this.leave(), this.lingerMs);
  }

  private sayBye(): void {
    this.sendControl(ControlType.Bye);
    if (this.link.isSecure) this.lingerMs = TLS_LINGER_MS;
  }

  private leave(): void {
    this.lingerTimer = undefined;
    if (this.isIdle) this.link.close();
  }

  private end(error: TagwireError | undefined): void {
    if (this.hasEnded) return;
    this.hasEnded = this.isLeaving = true;
    this.heartbeat?.stop();
    this.slots.abortAll(error);
    this.owner.ended(error);
  }

  private checkSize({ length }: Uint8Array): void {
    if (length > this.limits.maxFrameBytes) throw frameTooLarge(length, this.limits.maxFrameBytes);
  }

  private send(slotAndFlags: number, command: number, payload: Uint8Array): void {
    if (!this.link.sendFrame(slotAndFlags, command, payload)) this.isPressed = !this.link.closed;
    this.heartbeat?.noteWrite();
  }

  private sendControl(type: ControlType): void {
    this.send(type, CONTROL_COMMAND, NO_PAYLOAD);
  }

  /** While we do not read, the silence is ours, unless all that we wait for is that the peer takes our replies. */
  private progress(): number | undefined {
    if (!this.isPaused) return this.link.isHeldUp ? undefined : this.link.counters.bytesReceived;
    return this.isPressed && !this.intake.hasHandlerRunning ? this.link.counters.bytesSent : undefined;
  }

  private watchStall(): void {
    const message = `the peer has read none of its replies for ${STALL_MS} ms, and their memory is needed`;
    this.stall ??= new ReaderWatch(STALL_MS, {
      isBurden: () => this.intake.replyBytes >= OWN_ROOM_BYTES && this.owner.budget?.isSpent === true,
      progress: () => this.link.counters.bytesSent,
      expire: () => this.fail(new TagwireError('ERR_SEND_QUEUE_OVERFLOW', message)),
    });
    this.stall.review();
  }

  private startHeartbeat(timeoutMs: number): Heartbeat {
    const message = `nothing came from the peer for heartbeatTimeoutMs (${timeoutMs})`;
    return new Heartbeat(timeoutMs, {
      progress: () => this.progress(),
      sendNop: () => this.sendControl(ControlType.Nop),
      expire: () => this.fail(new TagwireError('ERR_HEARTBEAT_TIMEOUT', message)),
    });
  }
}
