import { TagwireError } from '../../errors.js';
import type { NativeSocket } from '../../net/native-socket.js';
import type { Frame } from '../../net/receiving.js';
import { OWN_ROOM_BYTES } from '../budget.js';
import { Heartbeat, heartbeatTimeout } from './heartbeat.js';
import type { Intake } from './intake.js';
import { ReaderWatch } from './reader-watch.js';

/** How long a peer may read none of its replies while they strain the budget. */
const STALL_MS = 10_000;

export interface LivenessHooks {
  /** Whether we have stopped reading. */
  isPaused(): boolean;
  /** Whether the socket has no room. */
  isPressed(): boolean;
  sendNop(): void;
  fail(error: TagwireError): void;
}

/** Ends a channel whose peer has fallen silent, or has stopped reading replies whose memory is needed. */
export class Liveness {
  /** Set if either side has asked for one. The channel tells it of each read and write. */
  heartbeat: Heartbeat | undefined = undefined;
  private reader: ReaderWatch | undefined = undefined;

  constructor(
    private readonly link: NativeSocket<Frame, Uint8Array>,
    private readonly intake: Intake,
    private readonly hooks: LivenessHooks,
  ) {}

  /** It takes the place of any earlier one. 0 is no time-out. */
  startHeartbeat(timeoutMs: number, peerTimeoutMs: number): void {
    if (timeoutMs === 0 && peerTimeoutMs === 0) return;
    this.heartbeat?.stop();
    this.heartbeat = new Heartbeat(timeoutMs, peerTimeoutMs, {
      progress: () => this.progress(),
      sendNop: this.hooks.sendNop,
      expire: () => this.hooks.fail(heartbeatTimeout(timeoutMs)),
    });
  }

  /** Call when replies may be waiting for room while the budget is spent. */
  watchReader(): void {
    const { intake } = this;
    const message = `the peer has read none of its replies for ${STALL_MS} ms, and their memory is needed`;
    this.reader ??= new ReaderWatch(STALL_MS, {
      isBurden: () => intake.replyBytes >= OWN_ROOM_BYTES && intake.budget?.isSpent === true,
      progress: () => this.link.counters.bytesSent,
      expire: () => this.hooks.fail(new TagwireError('ERR_SEND_QUEUE_OVERFLOW', message)),
    });
    this.reader.review();
  }

  stop(): void {
    this.heartbeat?.stop();
    this.reader?.stop();
  }

  /** While we do not read, the silence is ours, unless all that we wait for is that the peer takes our replies. */
  private progress(): number | undefined {
    const { link, hooks } = this;
    if (!hooks.isPaused()) return link.isHeldUp ? undefined : link.counters.bytesReceived;
    return hooks.isPressed() && this.intake.handlerCount === 0 ? link.counters.bytesSent : undefined;
  }
}
