// Settles whether a connection is extended. The addon has exchanged VERSION frames, except at a Unix socket's server.
import { TagwireError } from '../errors.js';
import { newContext } from '../net/context.js';
import type { NativeSocket } from '../net/native-socket.js';
import type { Frame } from '../net/receiving.js';
import { clearTimeout, nowMs, setImmediate, setTimeout } from '../timers.js';
import { heartbeatTimeout } from './channel/heartbeat.js';
import type { ChannelLimits } from './options.js';
import { CONTROL_COMMAND, ControlType, OFFERS_EXTENSION, wordAt, wordsOf } from './wire.js';

/** What each side of an extended connection tells the other. */
export interface Terms {
  readonly maxFrameBytes: number;
  readonly heartbeatTimeoutMs: number;
}

export interface Agreement {
  /** The peer's, if the connection is extended. */
  readonly terms: Terms | undefined;
  /** The control frame that the channel starts with, if any. */
  readonly opening: ControlType.Terms | ControlType.Nop | undefined;
  /** Whether the server is closing, so that a BYE follows at once. */
  readonly isLeaving: boolean;
}

/** Stands in for the terms of a client that has offered the extension, but is too busy to send them. */
export const LATE_TERMS: Terms = { maxFrameBytes: Infinity, heartbeatTimeoutMs: 0 };

/** Gets a socket's events. */
export interface LinkListener {
  received(frames: Frame[]): void;
  drained(): void;
  peerEnded(): void;
  closed(error: TagwireError | undefined): void;
}

export const TERMS_BYTES = 8;
/** Every known client of a Unix socket sends VERSION at once, but none has to. */
const VERSION_WAIT_MS = 500;
/** Version 1, and the flags. */
const OUR_VERSION = Buffer.of(1, 0, OFFERS_EXTENSION, 0);

export const termsPayload = (terms: Terms): Buffer => wordsOf(terms.maxFrameBytes, terms.heartbeatTimeoutMs);

const isControl = (frame: Frame, type: ControlType, bytes: number): boolean =>
  frame.command === CONTROL_COMMAND && frame.slotAndFlags === type && frame.payload.length >= bytes;

export function termsOf(frame: Frame): Terms | undefined {
  if (!isControl(frame, ControlType.Terms, TERMS_BYTES)) return undefined;
  return { maxFrameBytes: Math.max(1, wordAt(frame.payload, 0)), heartbeatTimeoutMs: wordAt(frame.payload, 1) };
}

/** The client sends its terms, and the server answers with its own. Any other first frame leaves the connection plain. */
export class Handshake implements LinkListener {
  private awaits: 'version' | 'offer' | 'answer' | 'nothing' = 'nothing';
  private isLeaving = false;
  private timer: NodeJS.Timeout | undefined;
  private onOver: ((error?: TagwireError) => void) | undefined;
  /** An accepted connection's events come in its own context, but `leave` may be called from any. */
  private readonly context = newContext();

  constructor(
    private readonly link: NativeSocket<Frame, Uint8Array>,
    private readonly limits: ChannelLimits,
    /** Gives what takes over. */
    private readonly start: (agreement: Agreement) => LinkListener,
  ) {}

  /** As the client. It resolves with the failure, if there is one. A connection that ends meanwhile is a plain one. */
  offer(address: string, dueAt: number, signal: AbortSignal | undefined): Promise<TagwireError | undefined> {
    return new Promise((resolve) => {
      const abort = (): void =>
        this.fail(new TagwireError('ERR_ABORTED', `connect to ${address}: aborted`, { cause: signal?.reason }));
      const message = `connect to ${address}: no answer within ${this.limits.connectTimeoutMs} ms`;
      this.onOver = (error) => {
        signal?.removeEventListener('abort', abort);
        resolve(error);
      };
      this.awaits = 'answer';
      if (!this.link.offersExtension) return void this.settle();
      this.link.sendFrame(ControlType.Terms, CONTROL_COMMAND, termsPayload(this.limits));
      const leftMs = dueAt - nowMs();
      if (this.patienceMs < leftMs) this.wait(this.patienceMs, () => this.loseToSilence());
      else this.wait(leftMs, () => this.fail(new TagwireError('ERR_CONNECT_TIMEOUT', message)));
      signal?.addEventListener('abort', abort);
    });
  }

  /** As the server. */
  answer(): void {
    this.awaits = 'version';
    if (this.link.offersExtension) this.awaitOffer();
    else if (this.link.remotePort === undefined) this.wait(VERSION_WAIT_MS, () => this.settle());
    else this.settle();
  }

  /** As a server that is closing. It still waits for a VERSION, which decides what the client is told. */
  leave(): void {
    this.isLeaving = true;
    const { closeTimeoutMs } = this.limits;
    if (this.awaits === 'offer') this.settle();
    else if (this.awaits === 'version' && closeTimeoutMs < VERSION_WAIT_MS)
      this.wait(closeTimeoutMs, () => this.settle());
  }

  received(frames: Frame[]): void {
    const [first] = frames;
    if (this.awaits !== 'version') {
      this.settle(termsOf(first))?.received(frames);
    } else if (isControl(first, ControlType.Version, OUR_VERSION.length) && first.payload[2] & OFFERS_EXTENSION) {
      this.link.sendFrame(ControlType.Version, CONTROL_COMMAND, OUR_VERSION);
      this.awaitOffer();
      if (frames.length > 1) this.received(frames.slice(1));
      else if (this.isLeaving) this.settle();
    } else this.settle()?.received(frames);
  }

  drained(): void {}

  peerEnded(): void {
    this.settle()?.peerEnded();
  }

  closed(error: TagwireError | undefined): void {
    this.settle()?.closed(error);
  }

  /** Waits no longer. Gives what has taken over, unless the handshake was over. */
  private settle(terms?: Terms): LinkListener | undefined {
    if (this.awaits === 'nothing') return undefined;
    const agreement = { terms, opening: this.openingFor(terms), isLeaving: this.isLeaving };
    this.finish();
    return this.context.runInAsyncScope(this.start, undefined, agreement);
  }

  private openingFor(terms: Terms | undefined): Agreement['opening'] {
    if (this.awaits !== 'offer') return terms ? undefined : ControlType.Nop;
    if (terms) return ControlType.Terms;
    // A client that awaits our terms would take a NOP for a plain server's, and send its calls before it read the BYE.
    return this.isLeaving ? undefined : ControlType.Nop;
  }

  private awaitOffer(): void {
    this.awaits = 'offer';
    this.wait(Math.min(this.limits.connectTimeoutMs, this.patienceMs), () => this.settle(LATE_TERMS));
  }

  /** The heartbeat holds from the greeting on, as it does for a plain peer. */
  private get patienceMs(): number {
    return this.limits.heartbeatTimeoutMs || Infinity;
  }

  /** It cannot go on as a plain connection, since the server may yet take our terms. */
  private loseToSilence(): void {
    this.link.fail(heartbeatTimeout(this.patienceMs));
  }

  private wait(delayMs: number, then: () => void): void {
    clearTimeout(this.timer);
    // If the event loop was blocked, what came meanwhile is read before the immediate runs.
    const timer = setTimeout(() => setImmediate(() => this.timer === timer && then()), Math.max(0, delayMs));
    this.timer = timer;
  }

  private fail(error: TagwireError): void {
    this.finish(error);
    this.link.destroy();
  }

  private finish(error?: TagwireError): void {
    this.awaits = 'nothing';
    clearTimeout(this.timer);
    this.timer = undefined;
    this.onOver?.(error);
  }
}
