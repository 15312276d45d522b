// Plays the client of one recorded connection, and holds the service to what was recorded.
import { TagwireError } from '../errors.js';
import { count } from '../plural.js';
import { byteDifference } from './difference.js';
import type { CaptureRecord } from './format.js';
import { Calls } from './ichannel-calls.js';
import { greetingSize, kindOf, withTlsDemand } from './ichannel-frames.js';
import { LiveCalls } from './live-calls.js';
import type { Interpreter } from './message.js';
import { Player, type Replay } from './player.js';
import { ReplayedCalls } from './replayed-calls.js';
import { type Frame, isFrame, type Piece, type Splitter } from './splitter.js';
import { Stream } from './streams.js';

/** How long a service gets to read the last bytes of a connection whose end was not recorded. */
const LINGER_MS = 1000;

export class ReplayedConnection {
  readonly #player: Player;
  readonly #interpreter: Interpreter;
  readonly #replies: Splitter;
  /** These two are for ichannel, which is sent frame by frame. */
  readonly #calls: ReplayedCalls | undefined;
  readonly #requests: Splitter | undefined;
  /** Whether the capture holds all that the service had to say. */
  #isComplete = false;
  /** Whether ichannel's upgrade to TLS is still to come. */
  #isUpgradeDue = false;

  constructor(
    private readonly replay: Replay,
    private readonly stream: Stream,
    opening: CaptureRecord,
  ) {
    const { dialect } = replay;
    this.#player = new Player(replay, stream, opening);
    this.#interpreter = dialect.interpreter();
    this.#replies = dialect.splitter('service');
    if (!(this.#interpreter instanceof Calls)) return;
    this.#calls = new ReplayedCalls(this.#player, this.#interpreter, new LiveCalls(this.#player.live));
    this.#requests = dialect.splitter('client');
  }

  static async connect(replay: Replay, record: CaptureRecord): Promise<ReplayedConnection> {
    return new ReplayedConnection(replay, await Stream.open(replay.service, replay.timeoutMs), record);
  }

  async play({ kind, from, timeUs, bytes }: CaptureRecord): Promise<void> {
    this.#player.nowUs = timeUs;
    if (kind === 'open') return this.#open();
    if (kind === 'close') return this.close();
    if (kind === 'encrypted') {
      const advice = 'record it with --tls-cert and --to-tls';
      throw new TagwireError(
        'ERR_ENCRYPTED_CAPTURE',
        `connection ${this.#player.id} turned to TLS, so the capture lacks its messages; ${advice}`,
      );
    }
    if (from === 'client') {
      if (kind === 'data') return this.#send(bytes);
      await this.#sendRest();
      if (kind === 'end') this.stream.socket.end();
      if (kind === 'reset' && !this.#isComplete) this.stream.reset();
    } else if (kind === 'data') {
      for (const piece of this.#replies.split(bytes)) await this.#expect(piece);
    } else if (kind === 'end') {
      this.#isComplete = true;
    }
  }

  async close(): Promise<void> {
    const { live } = this.#player;
    await this.#sendRest();
    this.#calls?.finish();
    const rest = this.#replies.rest();
    // Part of an ichannel frame cannot be matched, since frames come in any order.
    if (rest && this.#calls) this.#isComplete = false;
    else if (rest) await this.#expect(rest);
    this.stream.socket.end();
    if (this.#isComplete && !this.#isUpgradeDue) await this.#expectEnd();
    else {
      await live.until(LINGER_MS, () => {
        live.rest();
        return live.hasEnded;
      });
    }
    this.destroy();
  }

  destroy(): void {
    this.stream.destroy();
  }

  async #open(): Promise<void> {
    if (this.replay.tls && this.#calls) this.#isUpgradeDue = true;
    else await this.#listen();
  }

  async #listen(): Promise<void> {
    const { tls, timeoutMs } = this.replay;
    if (tls) await this.stream.secure(tls, timeoutMs);
    this.#player.live.listenTo(this.stream.socket);
  }

  async #upgrade(greeting: Buffer): Promise<void> {
    this.#isUpgradeDue = false;
    if (!greetingSize(greeting))
      throw new TagwireError('ERR_TLS', `connection ${this.#player.id} has no VERSION frame to ask for TLS with`);
    await this.stream.write(withTlsDemand(greeting, true));
    this.#calls?.live.noteFirst(await this.stream.takeGreeting(this.replay.timeoutMs));
    await this.#listen();
  }

  async #send(bytes: Buffer): Promise<void> {
    const pieces = [...(this.#requests?.split(bytes) ?? [])];
    if (this.#isUpgradeDue && pieces.length > 0) await this.#upgrade((pieces.shift() as Piece).bytes);
    await (this.#calls ? this.#calls.send(pieces) : this.#player.write(bytes));
    if (!this.#calls || pieces.some((piece) => !this.#isControl(piece))) this.#player.noteActivity();
  }

  /** The client has no more to send, but for any frame that it left unfinished. */
  async #sendRest(): Promise<void> {
    if (!this.#calls) return;
    const rest = this.#requests?.rest();
    if (rest && !this.#isUpgradeDue) await this.#calls.send([rest]);
    this.#calls.hasClientEnded = true;
  }

  #isControl(piece: Piece): boolean {
    return this.#calls !== undefined && isFrame(piece) && kindOf(piece.bytes) === 'control';
  }

  async #expect(recorded: Piece): Promise<void> {
    if (!isFrame(recorded)) await this.#expectBytes(recorded);
    else await (this.#calls ? this.#calls.expect(recorded) : this.#expectFrame(recorded));
    if (!this.#isControl(recorded)) this.#player.noteActivity();
  }

  async #expectFrame(recorded: Frame): Promise<void> {
    const player = this.#player;
    const read = (frame: Frame) => this.#interpreter.read('service', frame);
    const place = () => `, reply ${player.replyCount + 1}`;
    const actual = await player.awaitFrame(place, () => player.live.next());
    if (!actual.message.equals(recorded.message)) player.compare(place(), read(recorded), read(actual));
    player.count(recorded.bytes);
  }

  async #expectBytes({ bytes, offset }: Piece): Promise<void> {
    const player = this.#player;
    for (let at = 0; at < bytes.length; ) {
      const place = () => `, byte ${offset + at} of the replies`;
      const actual = (await player.await(place, () => player.live.rest(bytes.length - at))).bytes;
      const expected = bytes.subarray(at, at + actual.length);
      if (!actual.equals(expected))
        throw player.differs(', the replies', byteDifference(expected, actual, offset + at));
      at += actual.length;
    }
    this.replay.totals.bytes += bytes.length;
  }

  async #expectEnd(): Promise<void> {
    const player = this.#player;
    const { live, patienceMs, replyCount } = player;
    let surplus: Piece | undefined;
    const isOver = await live.until(patienceMs, () => {
      surplus = (this.#calls ? this.#calls.live.surplus() : live.next()) ?? (live.hasEnded ? live.rest() : undefined);
      return surplus !== undefined || live.hasEnded;
    });
    if (!isOver) throw player.differs('', `the service did not close it within ${patienceMs} ms`);
    if (!surplus) return;
    const what = isFrame(surplus)
      ? `one more ${this.#interpreter.read('service', surplus).title}`
      : `${count(surplus.bytes.length, 'more byte')}`;
    throw player.differs('', `expected its end after ${count(replyCount, 'reply', 'replies')}, got ${what}`);
  }
}
