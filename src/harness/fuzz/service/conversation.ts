import { bytesCodec } from '../../../codec/bytes-codec.js';
import { UnpackError } from '../../../codec/errors.js';
import { showValue } from '../../../codec/same-value.js';
import type { TagwireError } from '../../../errors.js';
import { connectWith } from '../../../net/connect.js';
import type { Socket } from '../../../net/socket.js';
import type { Check } from '../../service/check.js';
import { extrasOf, type WireOptions } from '../../service/wire.js';
import type { Step } from '../step.js';
import { Finding, type FuzzCodec } from '../target.js';
import { type Aftermath, unreachable } from './protocol.js';
import { Watch } from './watch.js';

export interface MessageOptions extends WireOptions {
  readonly reply?: FuzzCodec | false;
  readonly check?: Check;
  readonly timeoutMs: number;
}

/** One connection, on which replies come in the order of their requests. */
export class Conversation implements Aftermath {
  hasSurplus = false;
  finding: Finding | undefined;
  #socket!: Socket<unknown, Uint8Array>;
  #step: Step | undefined;
  /** Replies that are still to come, and those that nobody has taken yet. */
  #owed = 0;
  readonly #replies: unknown[] = [];
  #ending: { error?: TagwireError } | undefined;
  readonly #watch: Watch;

  constructor(private readonly options: MessageOptions) {
    this.#watch = new Watch(options.timeoutMs);
  }

  async open(receive: FuzzCodec): Promise<this> {
    const { host, port, path, framing, tls, timeoutMs } = this.options;
    const onMessage = (_socket: unknown, reply: unknown) => this.#take(reply);
    const onClose = (_socket: unknown, error: TagwireError | undefined) => {
      this.#ending = { error };
      this.#watch.notify();
    };
    const codec = { send: bytesCodec, receive };
    this.#socket = await connectWith<unknown, Uint8Array>(
      {
        host,
        port,
        path,
        framing,
        tls,
        codec,
        connectTimeoutMs: timeoutMs,
        closeTimeoutMs: 2 * timeoutMs,
        onMessage,
        onClose,
      },
      extrasOf(this.options),
    ).catch(unreachable);
    return this;
  }

  send(step: Step): void {
    this.#step = step;
    if (this.options.reply !== false && !step.damaged) this.#owed++;
    this.#socket.send(step.bytes as Uint8Array);
  }

  async replyTo(step: Step): Promise<unknown> {
    if (!(await this.#hear(step))) throw closedEarly(this.#ending?.error).at(step);
    return this.#replies.shift();
  }

  /** The peer closes in its turn once it has read everything, which is the only sign that a silent service gives. */
  async finish(): Promise<void> {
    void this.#socket.close();
    this.#owed++;
    if (!(await this.#hear(this.#step)) && this.#ending?.error) throw closedEarly(this.#ending.error).at(this.#step);
  }

  close(): void {
    this.#watch.stop();
    if (!this.#ending) void this.#socket.unref().close();
  }

  /** Whether a reply has come before the end. */
  async #hear(step: Step | undefined): Promise<boolean> {
    if (await this.#watch.until(() => this.#replies.length > 0 || this.#ending)) return this.#replies.length > 0;
    // A reset would be a fault of its own for a service to survive, so it is kept for one that is stuck anyway.
    this.#socket.destroy();
    throw new Finding('hang', `the service did not answer within ${this.options.timeoutMs} ms`).at(step);
  }

  #take(reply: unknown): void {
    if (this.#owed > 0) {
      this.#replies.push(reply);
      this.#owed--;
      this.#watch.notify();
    } else if (this.options.reply !== false && !this.#step?.damaged) {
      this.hasSurplus = true;
      if (!this.options.check) return;
      this.finding ??= new Finding('wrong-answer', `a second reply followed the first: ${showValue(reply)}`).at(
        this.#step,
      );
    }
  }
}

function closedEarly(error: TagwireError | undefined): Finding {
  const isBadReply = error instanceof UnpackError || error?.code === 'ERR_CODEC';
  if (isBadReply) return new Finding('wrong-answer', `the reply does not unpack: ${error?.message}`);
  return new Finding(
    'crash',
    `the service closed the connection${error ? `: ${error.message}` : ' without an answer'}`,
  );
}
