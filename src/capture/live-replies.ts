// What a service sends during a replay, held until the capture asks for it.
import type { Socket } from 'node:net';
import { nowMs } from '../timers.js';
import { within } from '../waiting.js';
import type { Dialect } from './dialect.js';
import type { Piece, Splitter } from './splitter.js';

/** Reading stops here, unless the replay is waiting on this connection. */
const HIGH_WATER_BYTES = 2 ** 20;
/** Then it stops here, beyond room for a frame. */
const MAX_EARLY_BYTES = 2 ** 26;

export class LiveReplies {
  hasEnded = false;
  /** Of frames that were taken before their turn. */
  heldBytes = 0;
  #error: Error | undefined;
  #socket: Socket | undefined;
  #wake: (() => void) | undefined;
  readonly #splitter: Splitter;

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

  next(): Piece | undefined {
    return this.#splitter.next();
  }

  /** As bytes, whether or not they are frames. */
  rest(most?: number): Piece | undefined {
    return this.#splitter.rest(most);
  }

  /** Why a wait gave nothing. */
  absence(timeoutMs: number): string {
    if (this.#isFull) return `more than ${MAX_EARLY_BYTES} bytes of other replies came first`;
    const { size } = this.#splitter;
    const part = size > 0 ? `, after ${size} bytes of a frame` : '';
    if (!this.hasEnded) return `it did not come within ${timeoutMs} ms${part}`;
    return `the service closed the connection instead${part}${this.#error ? ` (${this.#error.message})` : ''}`;
  }

  get #isFull(): boolean {
    return this.#splitter.size + this.heldBytes > MAX_EARLY_BYTES + this.dialect.maxFrameBytes;
  }
}
