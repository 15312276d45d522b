import type { TagwireError } from '../../errors.js';
import { LONGEST_DELAY_MS } from '../../net/options.js';
import type { Frame } from '../../net/receiving.js';
import { nowMs } from '../../timers.js';
import { protocolError } from '../errors.js';
import { ChannelFlow, type Flows } from '../flow.js';
import { IncomingCall } from '../incoming-call.js';
import { SlotTable } from '../slot-table.js';
import { ControlType, Note, reasonOf, SLOT_MASK, STREAM_KINDS, Status, type StreamKind, wordAt } from '../wire.js';

/** Handlers that still run after their streams have ended. With more, a connection is refused new streams. */
const MAX_OUTLASTING = 65_536;

const statusOf = (cancel: Buffer): Status => (cancel[0] === Status.TIMEDOUT ? Status.TIMEDOUT : Status.CANCELED);

/** The calls that a connection has yet to answer, and what the peer says of them. */
export class IncomingCalls {
  streamCount = 0;
  private outlastingCount = 0;
  private readonly calls = new SlotTable<IncomingCall>();
  private timeoutMs = 0;
  /** When the present batch came. Earlier handlers of the batch use up the time of later ones. */
  private receivedAt = 0;
  /** The calls that the present batch cancels. */
  private doomed: Map<number, Status> | undefined;
  /** The slots of the streams that the present batch has canceled. They are answered only after it. */
  private leaving: Set<number> | undefined;
  /** These two are for the next query. */
  private kind: StreamKind | undefined;
  private metadata: Buffer | undefined;

  constructor(
    private readonly isExtended: boolean,
    private readonly flows: Flows,
    private readonly maxStreams: number,
  ) {}

  /** How many calls have started, and have been given up since. */
  get unwantedCount(): number {
    return this.calls.values().filter((call) => call.hasStarted && call.givenUp !== undefined).length;
  }

  /** Looks over a batch before its frames are taken, so that a call is not started with its cancellation in hand. */
  preview(frames: readonly Frame[]): void {
    this.doomed = this.leaving = undefined;
    let hasQuery = false;
    for (const { slotAndFlags, command, payload } of frames) {
      if (command > 0) hasQuery = true;
      if (command !== -Note.Cancel || !hasQuery) continue;
      this.doomed ??= new Map();
      this.doomed.set(slotAndFlags & SLOT_MASK, statusOf(payload));
    }
    if (hasQuery) this.receivedAt = nowMs();
  }

  /** Throws if the query breaks the protocol. `finish` must follow. */
  open(frame: Frame): IncomingCall {
    const call = new IncomingCall(frame, this.isExtended);
    const slot = frame.slotAndFlags & SLOT_MASK;
    const { kind } = this;
    call.metadata = this.metadata;
    this.kind = this.metadata = undefined;
    if (slot === 0 && kind) throw protocolError('a one-way query cannot open a stream');
    if (slot === 0) return call;
    if (!this.calls.get(slot)) this.calls.add(slot, call);
    else if (this.isExtended) throw protocolError(`a query has slot ${slot}, which is in use`);
    if (this.timeoutMs > 0) call.dueAt = this.receivedAt + this.timeoutMs;
    if (kind) this.openStream(call, kind, slot);
    const verdict = this.doomed?.get(slot);
    if (verdict) call.giveUp(verdict);
    return call;
  }

  /** Why the stream that was just opened is one too many, if it is. */
  excess(): Buffer | undefined {
    const openCount = this.streamCount - (this.leaving?.size ?? 0);
    if (openCount > this.maxStreams) return reasonOf(`maxCallsInFlight (${this.maxStreams}) streams are open`);
    if (this.outlastingCount < MAX_OUTLASTING) return undefined;
    return reasonOf(`the handlers of ${MAX_OUTLASTING} streams that have ended are still running`);
  }

  /** The call is answered. Gives whether it was a stream. */
  finish(slot: number): boolean {
    const call = this.calls.take(slot);
    call?.finish();
    if (!call?.flow) return false;
    (call.flow as ChannelFlow).close();
    this.streamCount--;
    this.leaving?.delete(slot);
    return true;
  }

  abortAll(cause: TagwireError | undefined): void {
    for (const call of this.calls.values()) call.giveUp(Status.ABORT, cause);
  }

  /** Throws if the frame breaks the protocol. */
  takeControl(type: ControlType, payload: Buffer): void {
    if (type === ControlType.Timeout) {
      this.timeoutMs = Math.min(wordAt(payload, 0), LONGEST_DELAY_MS);
    } else if (type === ControlType.Preface) {
      if (!(payload[0] < STREAM_KINDS.length)) throw protocolError("a query's preface names no kind of call");
      this.kind = STREAM_KINDS[payload[0]];
      // A copy, since the call keeps it.
      this.metadata = payload.length > 1 ? Buffer.from(payload.subarray(1)) : undefined;
    }
  }

  /** Throws if the frame breaks the protocol. One that crossed our reply finds no call. */
  takeNote(slot: number, note: Note, payload: Buffer): void {
    const call = this.calls.get(slot);
    if (!call) return;
    if (note === Note.Cancel) this.cancel(call, slot, statusOf(payload));
    else (call.flow as ChannelFlow | undefined)?.take(note, payload);
  }

  private cancel(call: IncomingCall, slot: number, status: Status): void {
    if (call.flow && call.givenUp === undefined) {
      this.leaving ??= new Set();
      this.leaving.add(slot);
    }
    call.giveUp(status);
  }

  private openStream(call: IncomingCall, kind: StreamKind, slot: number): void {
    this.streamCount++;
    call.flow = new ChannelFlow(kind, slot, false, this.flows);
    call.outlast = (work) => {
      const done = (): number => this.outlastingCount--;
      this.outlastingCount++;
      work.then(done, done);
    };
  }
}
