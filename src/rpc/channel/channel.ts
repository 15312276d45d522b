import { TagwireError } from '../../errors.js';
import { frameTooLarge } from '../../net/framing.js';
import type { NativeSocket } from '../../net/native-socket.js';
import { type Frame, NO_PAYLOAD } from '../../net/receiving.js';
import { eventually } from '../../waiting.js';
import type { Budget } from '../budget.js';
import { protocolError } from '../errors.js';
import { Flows } from '../flow.js';
import { type Agreement, LATE_TERMS, type Terms, termsOf, termsPayload } from '../handshake.js';
import type { IncomingCall } from '../incoming-call.js';
import type { ChannelLimits } from '../options.js';
import { type ReplySink, Slots } from '../slots.js';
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
} from '../wire.js';
import { Closing } from './closing.js';
import { IncomingCalls } from './incoming-calls.js';
import { Intake, wantsReply } from './intake.js';
import { Liveness } from './liveness.js';
import { Nesting } from './nesting.js';
import { OutgoingCalls } from './outgoing-calls.js';
import { PushBack } from './push-back.js';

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
/** Left in the send queue for frames that cannot wait for room: NOP, BYE and RETRY. */
const SPARE_BYTES = 4096;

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
  private maxFrameBytes: number;
  /** Whether the socket has no room, until it drains. */
  private isPressed = false;
  /** Whether the peer has told us to hold our queries. */
  private isHeld = false;
  /** Set while the peer's terms are late. They must be its first frame. */
  private awaitsTerms: boolean;
  private readonly slots = new Slots();
  private readonly intake: Intake;
  private readonly pushBack: PushBack;
  private readonly nesting: Nesting | undefined;
  private readonly flows: Flows;
  private readonly incoming: IncomingCalls;
  private readonly outgoing: OutgoingCalls;
  private readonly liveness: Liveness;
  private readonly closing: Closing;
  private readonly owner: ChannelOwner;

  constructor(
    readonly link: FrameLink,
    readonly limits: ChannelLimits,
    { terms, opening, isLeaving }: Agreement,
    adopt: (channel: Channel) => ChannelOwner,
  ) {
    this.extended = terms !== undefined;
    this.awaitsTerms = terms === LATE_TERMS;
    this.maxFrameBytes = limits.maxFrameBytes;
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
    this.liveness = new Liveness(link, this.intake, {
      isPaused: () => this.pushBack.isPaused,
      isPressed: () => this.isPressed,
      sendNop: () => this.sendControl(ControlType.Nop),
      fail: (error) => this.fail(error),
    });
    this.closing = new Closing(limits.closeTimeoutMs, {
      isIdle: () => this.isIdle,
      close: () => link.close(),
      // An owner that has been told of the end would not hear that the waiting queries were dropped, so they still run.
      fail: (error) => (this.hasEnded ? link : this).fail(error),
    });
    this.keepTo(terms);
    if (opening === ControlType.Terms) this.send(opening, CONTROL_COMMAND, termsPayload(limits));
    else if (opening) this.sendControl(opening);
    if (isLeaving) this.sayBye();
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

  /** How many calls may be in flight beyond `maxCallsInFlight`, since they may be nested. */
  extraCalls(): number {
    return this.nesting?.extra(this.intake.handlerCount) ?? 0;
  }

  /** Resolves once no reply is awaited. Closing at once would give the calls only `closeTimeoutMs`, not their deadlines. */
  whenAnswered(): Promise<unknown> {
    return eventually(Infinity, () => this.slots.awaitedCount === 0);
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
    if (this.isPressed && this.owner.budget?.isSpent) this.liveness.watchReader();
    if (this.pushBack.isOn || this.isLeaving) this.review();
  }

  /** Says BYE, and closes once no reply is owed or awaited, or after `closeTimeoutMs`. */
  close(): Promise<unknown> {
    if (!this.isLeaving) this.sayBye();
    this.limitClosing();
    this.review();
    return this.link.whenClosed();
  }

  /** Starts the clock of `closeTimeoutMs`. */
  limitClosing(): void {
    if (!this.link.closed) this.closing.limit();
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
    this.liveness.heartbeat?.noteRead();
    if (this.extended) this.incoming.preview(frames);
    try {
      if (this.awaitsTerms) this.takeLateTerms(frames[0]);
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
    this.closing.stop();
    this.liveness.stop();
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

  private takeLateTerms(first: Frame): void {
    const terms = termsOf(first);
    if (!terms) throw protocolError('the peer offered the extension, but its terms did not come');
    this.awaitsTerms = false;
    this.keepTo(terms);
  }

  private keepTo(terms: Terms | undefined): void {
    this.flows.maxBatchBytes = this.maxFrameBytes = Math.min(this.maxFrameBytes, terms?.maxFrameBytes ?? Infinity);
    this.liveness.startHeartbeat(this.limits.heartbeatTimeoutMs, terms?.heartbeatTimeoutMs ?? 0);
  }

  private takeControl(type: ControlType, payload: Buffer): void {
    if (type === ControlType.Bye) {
      this.isLeaving = true;
      this.closing.shortenLinger();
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
    else this.closing.linger();
  }

  private sayBye(): void {
    this.sendControl(ControlType.Bye);
    this.isLeaving = true;
    if (this.extended || this.link.isSecure) this.closing.lengthenLinger();
  }

  private end(error: TagwireError | undefined): void {
    if (this.hasEnded) return;
    this.hasEnded = this.isLeaving = true;
    this.liveness.heartbeat?.stop();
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
    this.liveness.heartbeat?.noteWrite();
  }

  private sendControl(type: ControlType): void {
    this.send(type, CONTROL_COMMAND, NO_PAYLOAD);
  }
}
