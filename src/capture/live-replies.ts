// What a service sends during a replay, held until the capture asks for it.
import type { Socket } from 'node:net';
import { TagwireError } from '../errors.js';
import { Fifo } from '../rpc/fifo.js';
import { nowMs } from '../timers.js';
import { within } from '../waiting.js';
import type { Dialect } from './dialect.js';
import { demandsTls, HEADER_BYTES, headerOf, isControl } from './ichannel-frames.js';
import { isFrame, type Piece, type Splitter } from './splitter.js';

/** Reading stops here, unless the replay is waiting on this connection. */
const HIGH_WATER_BYTES = 2 ** 20;
/** Then it stops here, beyond room for a frame. */
const MAX_EARLY_BYTES = 2 ** 26;
/** What a held frame costs beyond its bytes. */
const FRAME_COST = 256;

/** Replies and the service's own queries have their slots apart. */
function keyOf(frame: Buffer): number {
  const { slot, command } = headerOf(frame);
  return command > 0 ? ~slot : slot;
}

export class LiveReplies {
  hasEnded = false;
  #error: Error | undefined;
  #socket: Socket | undefined;
  #wake: (() => void) | undefined;
  readonly #splitter: Splitter;
  /** ichannel's frames that came before their turn, by key. */
  readonly #early = new Map<number, Fifo<Piece>>();
  #earlyBytes = 0;

  constructor(private readonly dialect: Dialect) {
    this.#splitter = dialect.splitter('service');
  }

  listenTo(socket: Socket): void {
    const end = (error?: unknown) => {
      this.hasEnded = true;
      if (error instanceof Error) this.#error ??= error;
      this.wake();
    };
    this.#socket = socket.on('end', end).on('error', end).on('close', end);
    socket.on('data', (chunk: Buffer) => {
      this.#splitter.push(chunk);
      if (this.#wake ? this.#isFull : this.#splitter.size >= HIGH_WATER_BYTES) socket.pause();
      this.wake();
    });
    if (socket.readableEnded || socket.destroyed) end();
    socket.resume();
  }

  /** Has a wait look at its condition again. */
  wake(): void {
    this.#wake?.();
  }

  /** Reads on until `isDone` or the time is up, and says which. */
  async until(timeoutMs: number, isDone: () => boolean): Promise<boolean> {
    const deadline = nowMs() + timeoutMs;
    while (!isDone()) {
      const leftMs = deadline - nowMs();
      if (leftMs <= 0) return false;
      if (!this.#isFull) this.#socket?.resume();
      await within(Math.min(leftMs, 2 ** 30), new Promise<void>((resolve) => (this.#wake = resolve)));
      this.#wake = undefined;
    }
    return true;
  }

  /** What stands for the recorded piece: the next frame, that of the same slot, or up to as many bytes. */
  take(recorded: Piece): Piece | undefined {
    const splitter = this.#splitter;
    if (!isFrame(recorded)) return splitter.rest(recorded.bytes.length);
    if (this.dialect.framing !== 'ichannel') return splitter.next();
    const key = keyOf(recorded.bytes);
    return this.#takeEarly(key) ?? this.#nextWhere((frame) => keyOf(frame) === key);
  }

  /** Anything that the capture has not asked for. */
  takeSurplus(): Piece | undefined {
    const [key] = this.#early.keys();
    const whole =
      this.dialect.framing === 'ichannel'
        ? (this.#takeEarly(key) ?? this.#nextWhere(() => true))
        : this.#splitter.next();
    return whole ?? (this.hasEnded ? this.#splitter.rest() : undefined);
  }

  /** Drops what is held, for a connection whose replies are no longer known. */
  discard(): void {
    this.#splitter.rest();
  }

  /** Why `take` gave nothing. */
  absence(timeoutMs: number): string {
    if (this.#isFull) return `more than ${MAX_EARLY_BYTES} bytes of other replies came first`;
    const { size } = this.#splitter;
    const part = size > 0 ? `, after ${size} bytes of a frame` : '';
    if (!this.hasEnded) return `it did not come within ${timeoutMs} ms${part}`;
    return `the service closed the connection instead${part}${this.#error ? ` (${this.#error.message})` : ''}`;
  }

  get #isFull(): boolean {
    return this.#splitter.size + this.#earlyBytes > MAX_EARLY_BYTES + this.dialect.maxFrameBytes;
  }

  #nextWhere(isWanted: (frame: Buffer) => boolean): Piece | undefined {
    for (let piece = this.#splitter.next(); piece; piece = this.#splitter.next()) {
      const { bytes } = piece;
      if (!isFrame(piece)) return piece;
      if (demandsTls(bytes)) throw new TagwireError('ERR_TLS', 'the service requires TLS; give the --tls flags');
      if (isControl(bytes)) continue;
      if (isWanted(bytes)) return piece;
      const queue = this.#early.get(keyOf(bytes)) ?? new Fifo<Piece>();
      // A copy, so that it holds no more than it is counted for.
      const copy = Buffer.from(bytes);
      queue.push({ ...piece, bytes: copy, message: copy.subarray(HEADER_BYTES) });
      this.#early.set(keyOf(bytes), queue);
      this.#earlyBytes += bytes.length + FRAME_COST;
    }
    return undefined;
  }

  #takeEarly(key: number): Piece | undefined {
    const queue = this.#early.get(key);
    const piece = queue?.shift();
    if (queue?.length === 0) this.#early.delete(key);
    if (piece) this.#earlyBytes -= piece.bytes.length + FRAME_COST;
    return piece;
  }
}
