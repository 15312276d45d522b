// Plays the client of one recorded connection, and holds the service to what was recorded.
import { TagwireError } from '../errors.js';
import type { Address } from '../net/address.js';
import { count } from '../plural.js';
import type { Dialect } from './dialect.js';
import { byteDifference, messageDifference } from './difference.js';
import type { CaptureRecord } from './format.js';
import { greetingSize, isControl, withTlsDemand } from './ichannel-frames.js';
import type { FieldPath } from './ignored-fields.js';
import { LiveReplies } from './live-replies.js';
import type { Interpreter } from './message.js';
import { type Frame, isFrame, type Piece, type Splitter } from './splitter.js';
import { type StartTls, Stream } from './streams.js';

export interface Replay {
  readonly service: Address;
  readonly tls: StartTls | undefined;
  readonly dialect: Dialect;
  readonly ignored: readonly FieldPath[];
  readonly timeoutMs: number;
  /** What has been found the same so far. */
  readonly totals: { replies: number; bytes: number };
}

/** How long a service gets to read the last bytes of a connection whose end was not recorded. */
const LINGER_MS = 1000;

export class ReplayedConnection {
  readonly #id: number;
  readonly #live: LiveReplies;
  readonly #interpreter: Interpreter;
  readonly #requests: Splitter;
  readonly #replies: Splitter;
  #replyCount = 0;
  /** Whether the capture holds all that the service had to say. */
  #isComplete = false;
  /** The client's first bytes, while ichannel's upgrade to TLS is still to come. */
  #unsent: Buffer | undefined;
  /** In the capture: the time of the record in hand, and that of the last one before it that was more than a NOP. */
  #nowUs: number;
  #activeUs: number;

  constructor(
    private readonly replay: Replay,
    private readonly stream: Stream,
    { connection, timeUs }: CaptureRecord,
  ) {
    const { dialect } = replay;
    this.#id = connection;
    this.#nowUs = this.#activeUs = timeUs;
    this.#live = new LiveReplies(dialect);
    this.#interpreter = dialect.interpreter();
    this.#requests = dialect.splitter('client');
    this.#replies = dialect.splitter('service');
  }

  static async connect(replay: Replay, record: CaptureRecord): Promise<ReplayedConnection> {
    return new ReplayedConnection(replay, await Stream.open(replay.service, replay.timeoutMs), record);
  }

  async play({ kind, from, timeUs, bytes }: CaptureRecord): Promise<void> {
    this.#nowUs = timeUs;
    if (kind === 'open') return this.#open();
    if (kind === 'close') return this.close();
    if (kind === 'encrypted') {
      const advice = 'record it with --tls-cert and --to-tls';
      throw new TagwireError(
        'ERR_ENCRYPTED_CAPTURE',
        `connection ${this.#id} turned to TLS, so the capture lacks its messages; ${advice}`,
      );
    }
    if (from === 'client') {
      if (kind === 'data') await this.#send(bytes);
      if (kind === 'end') this.stream.socket.end();
      if (kind === 'reset' && !this.#isComplete) this.stream.reset();
    } else if (kind === 'data') {
      for (const piece of this.#replies.split(bytes)) await this.#expect(piece);
    } else if (kind === 'end') {
      this.#isComplete = true;
    }
  }

  async close(): Promise<void> {
    const live = this.#live;
    const rest = this.#replies.rest();
    // Part of an ichannel frame cannot be matched, since frames come in any order.
    if (rest && this.#isIchannel) this.#isComplete = false;
    else if (rest) await this.#expect(rest);
    this.stream.socket.end();
    if (this.#isComplete && !this.#unsent) await this.#expectEnd();
    else {
      await live.until(LINGER_MS, () => {
        live.discard();
        return live.hasEnded;
      });
    }
    this.destroy();
  }

  destroy(): void {
    this.stream.destroy();
  }

  get #isIchannel(): boolean {
    return this.replay.dialect.framing === 'ichannel';
  }

  /** The service may take as long as it did in the capture, and the time-out on top. */
  get #patienceMs(): number {
    return this.replay.timeoutMs + Math.max(0, Math.round((this.#nowUs - this.#activeUs) / 1000));
  }

  async #open(): Promise<void> {
    if (this.replay.tls && this.#isIchannel) this.#unsent = Buffer.alloc(0);
    else await this.#listen();
  }

  async #listen(): Promise<void> {
    const { tls, timeoutMs } = this.replay;
    if (tls) await this.stream.secure(tls, timeoutMs);
    this.#live.listenTo(this.stream.socket);
  }

  /** Gives the bytes that may be sent now. */
  async #upgrade(start: Buffer): Promise<Buffer> {
    const size = greetingSize(start);
    this.#unsent = size === undefined ? start : undefined;
    if (size === undefined) return Buffer.alloc(0);
    if (size === 0)
      throw new TagwireError('ERR_TLS', `connection ${this.#id} has no VERSION frame to ask for TLS with`);
    await this.stream.write(withTlsDemand(start.subarray(0, size), true));
    await this.stream.takeGreeting(this.replay.timeoutMs);
    await this.#listen();
    return start.subarray(size);
  }

  async #send(recorded: Buffer): Promise<void> {
    const bytes = this.#unsent ? await this.#upgrade(Buffer.concat([this.#unsent, recorded])) : recorded;
    const patienceMs = this.#patienceMs;
    let isWritten = false;
    this.stream.write(bytes).then(() => {
      isWritten = true;
      this.#live.wake();
    });
    if (!(await this.#live.until(patienceMs, () => isWritten)))
      throw this.#differs('', `the service read nothing for ${patienceMs} ms`);
    if (!this.#isIchannel) this.#activeUs = this.#nowUs;
    else {
      for (const piece of this.#requests.split(recorded)) {
        if (isFrame(piece)) this.#interpreter.note('client', piece);
        if (!isFrame(piece) || !isControl(piece.bytes)) this.#activeUs = this.#nowUs;
      }
    }
  }

  async #expect(recorded: Piece): Promise<void> {
    if (isFrame(recorded) && this.#isIchannel && isControl(recorded.bytes)) return;
    if (isFrame(recorded)) await this.#expectFrame(recorded);
    else await this.#expectBytes(recorded);
    this.replay.totals.bytes += recorded.bytes.length;
    this.#activeUs = this.#nowUs;
  }

  async #expectFrame(recorded: Frame): Promise<void> {
    const read = (frame: Frame) => this.#interpreter.read('service', frame);
    const number = ++this.#replyCount;
    const place = () => `, ${this.#isIchannel ? read(recorded).title : `reply ${number}`}`;
    const actual = await this.#await(recorded, place);
    if (!isFrame(actual)) throw this.#differs(place(), `it cannot be read: ${actual.problem}`);
    const difference =
      !actual.bytes.equals(recorded.bytes) && messageDifference(read(recorded), read(actual), this.replay.ignored);
    if (difference) throw this.#differs(place(), difference);
    this.#interpreter.note('service', recorded);
    this.replay.totals.replies++;
  }

  async #expectBytes({ bytes, offset }: Piece): Promise<void> {
    for (let at = 0; at < bytes.length; ) {
      const wanted = { bytes: bytes.subarray(at), offset: offset + at };
      const actual = (await this.#await(wanted, () => `, byte ${wanted.offset} of the replies`)).bytes;
      const expected = bytes.subarray(at, at + actual.length);
      if (!actual.equals(expected))
        throw this.#differs(', the replies', byteDifference(expected, actual, wanted.offset));
      at += actual.length;
    }
  }

  async #await(recorded: Piece, place: () => string): Promise<Piece> {
    const live = this.#live;
    let actual: Piece | undefined;
    await live.until(this.#patienceMs, () => {
      actual = live.take(recorded);
      return actual !== undefined || live.hasEnded;
    });
    if (actual) return actual;
    throw this.#differs(place(), live.absence(this.#patienceMs));
  }

  async #expectEnd(): Promise<void> {
    const live = this.#live;
    let surplus: Piece | undefined;
    const isOver = await live.until(this.#patienceMs, () => {
      surplus = live.takeSurplus();
      return surplus !== undefined || live.hasEnded;
    });
    if (!isOver) throw this.#differs('', `the service did not close it within ${this.#patienceMs} ms`);
    if (!surplus) return;
    const what = isFrame(surplus)
      ? `one more ${this.#interpreter.read('service', surplus).title}`
      : `${count(surplus.bytes.length, 'more byte')}`;
    throw this.#differs('', `expected its end after ${count(this.#replyCount, 'reply', 'replies')}, got ${what}`);
  }

  #differs(place: string, difference: string): TagwireError {
    return new TagwireError('ERR_REPLY_DIFFERS', `connection ${this.#id}${place}: ${difference}`);
  }
}
