import { nowMs } from '../../timers.js';
import { ChannelFlow, type Flows, type SendFrame } from '../flow.js';
import { CONTROL_COMMAND, ControlType, Note, type Query, STREAM_KINDS, type Status, wordsOf } from '../wire.js';

/** What the extension adds to the calls that a connection makes. */
export class OutgoingCalls {
  /** What the peer takes each query's time-out to be. Most calls have that of the one before, and so cost no frame. */
  private timeoutMs = 0;
  private readonly streams = new Map<number, ChannelFlow>();

  constructor(
    private readonly flows: Flows,
    private readonly sendFrame: SendFrame,
  ) {}

  send(slot: number, { command, flags, payload, dueAt, metadata, stream }: Query): void {
    if (slot !== 0) this.setTimeout(dueAt ? Math.max(1, Math.ceil(dueAt) - Math.ceil(nowMs())) : 0);
    if (metadata || stream) {
      const preface = Buffer.allocUnsafe(1 + (metadata?.length ?? 0));
      preface[0] = STREAM_KINDS.indexOf(stream?.kind);
      if (metadata) preface.set(metadata, 1);
      this.sendFrame(ControlType.Preface, CONTROL_COMMAND, preface);
    }
    this.sendFrame(slot | flags, command, payload);
    if (!stream) return;
    const flow = new ChannelFlow(stream.kind, slot, true, this.flows);
    this.streams.set(slot, flow);
    stream.opened(flow);
  }

  cancel(slot: number, status: Status): void {
    this.finish(slot);
    this.sendFrame(slot, -Note.Cancel, wordsOf(status));
  }

  /** The call is over. */
  finish(slot: number): void {
    if (this.streams.size === 0) return;
    this.streams.get(slot)?.close();
    this.streams.delete(slot);
  }

  /** One that crossed our cancellation finds no stream. */
  takeNote(slot: number, note: Note, payload: Buffer): void {
    this.streams.get(slot)?.take(note, payload);
  }

  private setTimeout(timeoutMs: number): void {
    if (timeoutMs === this.timeoutMs) return;
    this.timeoutMs = timeoutMs;
    this.sendFrame(ControlType.Timeout, CONTROL_COMMAND, wordsOf(timeoutMs));
  }
}
