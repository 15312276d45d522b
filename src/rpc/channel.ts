import { TagwireError } from '../errors.js';
import { frameTooLarge } from '../net/framing.js';
import type { NativeSocket } from '../net/native-socket.js';
import { type Frame, NO_PAYLOAD } from '../net/receiving.js';
import { clearTimeout, setTimeout } from '../timers.js';
import { type Budget, OWN_ROOM_BYTES } from './budget.js';
import { protocolError } from './errors.js';
import { Flows } from './flow.js';
import { type Agreement, termsPayload } from './handshake.js';
import { Heartbeat, heartbeatTimeout } from './heartbeat.js';
import type { IncomingCall } from './incoming-call.js';
import { IncomingCalls } from './incoming-calls.js';
import { Intake, wantsReply } from './intake.js';
import { Nesting } from './nesting.js';
import type { ChannelLimits } from './options.js';
import { OutgoingCalls } from './outgoing-calls.js';
import { PushBack } from './push-back.js';
import { ReaderWatch } from './reader-watch.js';
import { type ReplySink, Slots } from './slots.js';
import {
  CONTROL_COMMAND,
  ControlType,
  Flag,
  Note,
  type Query,
  reasonOf,
  replyFlagsOf,
  SLOT_MASK,
  Status,
} from './wire.js';

export type FrameLink = NativeSocket<Frame, Uint8Array>;

/** None of these may throw. */
export interface ChannelOwner {
  /** Counts its running queries and waiting replies. With one, `reply` must be given the very frame that came. */
  readonly budget?: Budget;
  /** `channel.reply` must follow, once, for a one-way query too. */
  query(query: IncomingCall, channel: Channel): void;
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
 * The side that says BYE gives some peers this long to end first. An extended one ends once it has read the BYE, so even
 * a distant or busy one has all its queries answered. Under TLS, a C peer that was still busy would close with our
 * close_notify unread, and the reset that follows would look like a loss.
 */
const LONG_LINGER_MS = 1000;
/** Left in the send queue for frames that cannot wait for room: NOP, BYE and RETRY. */
const SPARE_BYTES = 4096;
/** How long a peer may read none of its replies while they strain the budget. */
const STALL_MS = 10_000;

const NO_STREAMS = reasonOf('the peer does not take streams: it is not extended');

/** One ichannel connection, after its handshake. It deals in bytes, so a relay can use it as it is. */
export class Channel {
  /** Set once either side has said BYE, or the connection has ended. */
  isLeaving = false;
  hasEnded = false;
  /** Set once the peer has answered a call with anything but RETRY. */
  hasServed = false;
  /** Whether both sides have agreed on the extension. */
  readonly extended: boolean;
  /** The largest payload that both sides take, as far as we know. */
  readonly maxFrameBytes: number;
  private isPressed = false;
  /** Whether the peer has told us to hold our queries. */
  private isHeld = false;
  private closeTimer: NodeJS.Timeout | undefined;
  private lingerMs = LINGER_MS;
  private lingerTimer: NodeJS.Timeout | undefined;
  private stall: ReaderWatch | undefined;
  private readonly slots = new Slots();
  private readonly intake: Intake;
  private readonly pushBack: PushBack;
  private readonly nesting: Nesting | undefined;
  private readonly flows: Flows;
  private readonly incoming: IncomingCalls;
  private readonly outgoing: OutgoingCalls;
  private readonly heartbeat: Heartbeat | undefined;
  private readonly owner: ChannelOwner;

  constructor(
    readonly link: FrameLink,
    readonly limits: ChannelLimits,
    { terms, owesTerms }: Agreement,
    adopt: (channel: Channel) => ChannelOwner,
  ) {
    this.extended = terms !== undefined;
    this.maxFrameBytes = Math.min(limits.maxFrameBytes, terms?.maxFrameBytes ?? Infinity);
    const send = this.send.bind(this);
    this.flows = new Flows(this.maxFrameBytes, { send, isPressed: () => this.isPressed });
    this.incoming = new IncomingCalls(this.extended, this.flows, limits.maxCallsInFlight);
    this.outgoing = new OutgoingCalls(this.flows, send);
    this.intake = new Intake(limits.maxCallsInFlight, {
      run: (query) => this.owner.query(query, this),
      isPressed: () => this.isPressed && !this.isJammed,
      hasRoomFor: (bytes) => !this.isPressed || this.mayOverfill(bytes),
      extra: () => this.nesting?.extra(this.slots.awaitedCount) ?? 0,
      send,
    });
    this.pushBack = new PushBack(limits, this.extended, {
      sendControl: (type) => this.sendControl(type),
      setPaused: (isPaused) => (isPaused ? link.pause() : link.resume()),
    });
    if (this.extended) this.nesting = new Nesting({ mayBeNested: () => this.mayBeNested, pump: () => this.pump() });
    this.heartbeat = this.startHeartbeat(limits.heartbeatTimeoutMs, terms?.heartbeatTimeoutMs ?? 0);
    if (owesTerms) this.send(ControlType.Terms, CONTROL_COMMAND, termsPayload(limits));
    else if (!terms) this.sendControl(ControlType.Nop);
    this.owner = adopt(this);
    this.intake.budget = this.owner.budget;
  }

  /** Whether it is open, and both its socket and its peer have room for a query. */
  get canSend(): boolean {
    return !this.isPressed && !this.isHeld && !this.isLeaving && !this.link.closed;
  }

  /**
   * Sends a query, unless it is too large, and returns its slot. A one-way query has none, and no `sink`. Nor has a
   * stream that the peer cannot take, whose `sink` is soon told UNIMPLEMENTED.
   */
  query(query: Query, sink: ReplySink | undefined): number {
    this.checkSize(query.payload.length);
    if (this.extended) {
      if (query.metadata) this.checkSize(1 + query.metadata.length);
    } else if (query.stream) {
      Promise.resolve().then(() => sink?.replied(Status.UNIMPLEMENTED, NO_STREAMS));
      return 0;
    }
    const slot = sink ? this.slots.reserve(sink) : 0;
    if (this.extended) this.outgoing.send(slot, query);
    else this.send(slot | query.flags, query.command, query.payload);
    if (this.pushBack.isOn) this.review();
    return slot;
  }

  extraCalls(): number {
    return this.nesting?.extra(this.intake.handlerCount) ?? 0;
  }

  get awaitedCount(): number {
    return this.slots.awaitedCount;
  }

  /** Those whose replies have not come. */
  awaited(): ReplySink[] {
    return this.slots.awaited();
  }

  /** Tells an extended peer that the caller has given up. The reply is still awaited. */
  cancel(slot: number, status: Status = Status.CANCELED): void {
    if (this.extended && this.slots.isAwaited(slot)) this.outgoing.cancel(slot, status);
  }

  /** Cancels a call, and stops waiting for its reply. */
  abandon(slot: number, status: Status = Status.CANCELED): void {
    this.cancel(slot, status);
    this.slots.abandon(slot);
    const limit = MAX_ABANDONED + this.limits.maxCallsInFlight;
    if (this.slots.abandonedCount <= limit) this.review();
    else this.fail(protocolError(`the peer has left more than ${limit} abandoned calls unanswered`));
  }

  /**
   * Answers a query, with a status that the peer knows. If a result or an exception is too large it throws, and the
   * query still needs its answer. A reason is cut to fit.
   */
  reply(query: Frame, status: Status, payload: Uint8Array = NO_PAYLOAD): void {
    if (status <= Status.EXN) this.checkSize(payload.length);
    const isStream = this.incoming.finish(query.slotAndFlags & SLOT_MASK);
    if (this.nesting) this.nesting.hasSent = true;
    const known = status > Status.CANCELED && !this.extended ? Status.INVALID : status;
    this.intake.reply(query, known, this.fit(payload), isStream);
    if (this.isPressed && this.owner.budget?.isSpent) this.watchStall();
    if (this.pushBack.isOn || this.isLeaving) this.review();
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
    if (this.extended) this.incoming.preview(frames);
    try {
      for (const frame of frames) {
        if (this.link.isAborted) return;
        this.route(frame);
      }
    } catch (error) {
      if (!(error instanceof TagwireError) || error.code !== 'ERR_PROTOCOL') throw error;
      this.fail(error);
    }
    if (this.nesting?.isStuck) this.pump();
    else this.review();
  }

  drained(): void {
    this.isPressed = false;
    this.pump();
    this.flows.wake();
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

  private get mayBeNested(): boolean {
    return this.slots.awaitedCount > 0 && this.intake.handlerCount > this.incoming.unwantedCount;
  }

  private pump(): void {
    this.intake.pump();
    this.review();
    this.owner.ready();
  }

  /** Throws if the frame breaks the protocol. */
  private route(frame: Frame): void {
    const { slotAndFlags, command } = frame;
    if (slotAndFlags & Flag.Descriptor && this.link.remotePort !== undefined) {
      throw protocolError('a frame on TCP says that a file descriptor comes with it');
    }
    const slot = slotAndFlags & SLOT_MASK;
    if (command > 0) this.takeQuery(frame);
    else if (command === CONTROL_COMMAND) this.takeControl(slot, frame.payload);
    else if (command > -Note.ResultItems || !this.extended) this.takeReply(slot, 0 - command, frame.payload);
    else if (command > -Note.ArgumentItems) this.outgoing.takeNote(slot, -command, frame.payload);
    else this.incoming.takeNote(slot, -command, frame.payload);
  }

  private takeControl(type: ControlType, payload: Buffer): void {
    if (type === ControlType.Bye) {
      this.isLeaving = true;
      if (this.lingerMs !== LINGER_MS) this.shortenLinger();
      this.owner.leaving?.();
    } else if (this.extended && (type === ControlType.Hold || type === ControlType.Resume)) {
      this.isHeld = type === ControlType.Hold;
      if (!this.isHeld) this.owner.ready();
    } else if (this.extended) this.incoming.takeControl(type, payload);
  }

  private takeQuery(frame: Frame): void {
    const call = this.incoming.open(frame);
    // A one-way query cannot be told to retry, so refusing one that crossed our BYE would lose it.
    const refusal = this.isLeaving && wantsReply(frame) ? NO_PAYLOAD : call.flow && this.incoming.excess();
    if (refusal) {
      this.incoming.finish(frame.slotAndFlags & SLOT_MASK);
      this.send(replyFlagsOf(frame.slotAndFlags, Status.RETRY), -Status.RETRY, this.fit(refusal));
    } else this.intake.take(call);
  }

  private takeReply(slot: number, status: number, payload: Buffer): void {
    const sink = status <= (this.extended ? Status.PERMISSION_DENIED : Status.CANCELED) && this.slots.release(slot);
    if (!sink) throw protocolError(`a reply with status ${status} for slot ${slot} answers no query`);
    if (status !== Status.RETRY) this.hasServed = true;
    if (this.nesting) this.nesting.hasReceived = true;
    this.outgoing.finish(slot);
    sink.replied(status, payload);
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
    if (this.isJammed) this.intake.pump();
    const backlogBytes = this.link.closed ? 0 : this.intake.backlogBytes;
    this.pushBack.review(backlogBytes, this.slots.size > 0, this.incoming.streamCount > 0);
    if (!this.isLeaving || !this.isIdle || this.link.closed) return;
    if (this.hasEnded) this.link.close();
    else this.lingerTimer ??= setTimeout(() => this.leave(), this.lingerMs);
  }

  private sayBye(): void {
    this.sendControl(ControlType.Bye);
    if (this.extended || this.link.isSecure) this.lingerMs = LONG_LINGER_MS;
  }

  /** Both sides have said BYE, and must not wait for each other to end first. */
  private shortenLinger(): void {
    this.lingerMs = LINGER_MS;
    clearTimeout(this.lingerTimer);
    this.lingerTimer = undefined;
  }

  private leave(): void {
    this.lingerTimer = undefined;
    if (this.isIdle) this.link.close();
  }

  private end(error: TagwireError | undefined): void {
    if (this.hasEnded) return;
    this.hasEnded = this.isLeaving = true;
    this.heartbeat?.stop();
    this.nesting?.stop();
    this.slots.abortAll(error);
    this.incoming.abortAll(error);
    this.owner.ended(error);
  }

  private checkSize(size: number): void {
    if (size > this.maxFrameBytes) throw frameTooLarge(size, this.maxFrameBytes);
  }

  private fit(reason: Uint8Array): Uint8Array {
    if (reason.length <= this.maxFrameBytes) return reason;
    return Buffer.concat([reason.subarray(0, this.maxFrameBytes - 1)], this.maxFrameBytes);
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
    if (!this.pushBack.isPaused) return this.link.isHeldUp ? undefined : this.link.counters.bytesReceived;
    return this.isPressed && this.intake.handlerCount === 0 ? this.link.counters.bytesSent : undefined;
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

  private startHeartbeat(timeoutMs: number, peerTimeoutMs: number): Heartbeat | undefined {
    if (timeoutMs === 0 && peerTimeoutMs === 0) return undefined;
    return new Heartbeat(timeoutMs, peerTimeoutMs, {
      progress: () => this.progress(),
      sendNop: () => this.sendControl(ControlType.Nop),
      expire: () => this.fail(heartbeatTimeout(timeoutMs)),
    });
  }
}
