// The steps of a replay on one connection: each waits as long as the capture allows, or throws the difference.
import { TagwireError } from '../errors.js';
import type { Address } from '../net/address.js';
import type { Dialect } from './dialect.js';
import { messageDifference } from './difference.js';
import type { CaptureRecord } from './format.js';
import type { FieldPath } from './ignored-fields.js';
import { LiveReplies } from './live-replies.js';
import type { Message } from './message.js';
import { type Frame, isFrame, type Piece } from './splitter.js';
import type { StartTls, Stream } from './streams.js';

export interface Replay {
  readonly service: Address;
  readonly tls: StartTls | undefined;
  readonly dialect: Dialect;
  readonly ignored: readonly FieldPath[];
  readonly timeoutMs: number;
  /** What has been found the same so far. */
  readonly totals: { replies: number; bytes: number };
}

export class Player {
  readonly id: number;
  readonly live: LiveReplies;
  replyCount = 0;
  /** In the capture: the time of the record in hand, and that of the last one before it that was more than a NOP. */
  nowUs: number;
  #activeUs: number;

  constructor(
    private readonly replay: Replay,
    private readonly stream: Stream,
    { connection, timeUs }: CaptureRecord,
  ) {
    this.id = connection;
    this.nowUs = this.#activeUs = timeUs;
    this.live = new LiveReplies(replay.dialect);
  }

  /** The service may take as long as it did in the capture, and the time-out on top. */
  get patienceMs(): number {
    return this.replay.timeoutMs + Math.max(0, Math.round((this.nowUs - this.#activeUs) / 1000));
  }

  noteActivity(): void {
    this.#activeUs = this.nowUs;
  }

  async write(bytes: Buffer): Promise<void> {
    const { live, patienceMs } = this;
    let isWritten = false;
    this.stream.write(bytes).then(() => {
      isWritten = true;
      live.wake();
    });
    if (!(await live.until(patienceMs, () => isWritten)))
      throw this.differs('', `the service read nothing for ${patienceMs} ms`);
  }

  /** Reads on until `take` gives something. */
  async await<Taken>(place: () => string, take: () => Taken | undefined): Promise<Taken> {
    const { live, patienceMs } = this;
    let taken: Taken | undefined;
    await live.until(patienceMs, () => {
      taken = take();
      return taken !== undefined || live.hasEnded;
    });
    if (taken !== undefined) return taken;
    throw this.differs(place(), live.absence(patienceMs));
  }

  async awaitFrame(place: () => string, take: () => Piece | undefined): Promise<Frame> {
    const piece = await this.await(place, take);
    if (isFrame(piece)) return piece;
    throw this.differs(place(), `it cannot be read: ${piece.problem}`);
  }

  compare(place: string, expected: Message, actual: Message): void {
    const difference = messageDifference(expected, actual, this.replay.ignored);
    if (difference) throw this.differs(place, difference);
  }

  /** A recorded reply has come again. */
  count(reply: Buffer): void {
    this.replyCount++;
    this.replay.totals.replies++;
    this.replay.totals.bytes += reply.length;
  }

  differs(place: string, difference: string): TagwireError {
    return new TagwireError('ERR_REPLY_DIFFERS', `connection ${this.id}${place}: ${difference}`);
  }
}
