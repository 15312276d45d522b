// Joins each client to the service, and records what passes between them.
import type { Socket } from 'node:net';
import { TagwireError } from '../errors.js';
import { type Address, formatAddress } from '../net/address.js';
import { setImmediate } from '../timers.js';
import { OTHER_SIDE, SIDES, type Side } from './format.js';
import type { Wire } from './framing.js';
import { demandsTls, withTlsDemand } from './ichannel-frames.js';
import { type StartTls, Stream } from './streams.js';
import { Tap } from './tap.js';
import type { CaptureWriter } from './writer.js';

export interface Route extends Wire {
  readonly service: Address;
  /** For each side on which the recorder ends TLS itself. */
  readonly tls: Partial<Record<Side, StartTls>>;
}

type Pair = Record<Side, Stream>;

const OPENING_TIMEOUT_MS = 10_000;
const TLS_FLAG = { client: '--tls-cert', service: '--to-tls' };

export class RecordingProxy {
  connectionCount = 0;
  #isStopped = false;
  readonly #streams = new Set<Stream>();

  /** `fail` is told when the capture cannot be written. Nothing is passed on after that. */
  constructor(
    private readonly route: Route,
    private readonly writer: CaptureWriter,
    private readonly fail: (error: unknown) => void,
    private readonly warn: (problem: string) => void,
  ) {}

  async accept(socket: Socket): Promise<void> {
    const { remoteAddress: host, remotePort: port } = socket;
    const origin = port === undefined ? '' : formatAddress({ host, port });
    const { tls, framing } = this.route;
    const pair = { client: this.#hold(new Stream(socket)) } as Pair;
    try {
      if (framing !== 'ichannel') await this.#secure(pair, 'client');
      pair.service = this.#hold(await Stream.open(this.route.service, OPENING_TIMEOUT_MS));
      if (framing !== 'ichannel') await this.#secure(pair, 'service');
      const greetings = framing === 'ichannel' && (tls.client || tls.service) ? await this.#upgrade(pair) : [];
      this.#guarded(() => this.#join(pair, origin, greetings));
    } catch (error) {
      if (!this.#isStopped) this.warn(`a client was turned away: ${(error as Error).message}`);
      for (const stream of Object.values(pair)) stream.reset();
    }
  }

  /** Cuts the open connections, which the capture shows as never closed. */
  stop(): void {
    this.#isStopped = true;
    for (const stream of this.#streams) stream.reset();
  }

  #hold(stream: Stream): Stream {
    this.#streams.add(stream);
    stream.socket.once('close', () => this.#streams.delete(stream));
    if (this.#isStopped) stream.reset();
    return stream;
  }

  async #secure(pair: Pair, side: Side): Promise<void> {
    const start = this.route.tls[side];
    if (start) await pair[side].secure(start, OPENING_TIMEOUT_MS);
  }

  /** Passes each VERSION on with the recorder's own demand for TLS, and gives them as a plain conversation has them. */
  async #upgrade(pair: Pair): Promise<Buffer[]> {
    const greetings = SIDES.map((side) => pair[side].takeGreeting(OPENING_TIMEOUT_MS));
    const upgrading = SIDES.map(async (side, index) => {
      const hasTls = this.route.tls[side] !== undefined;
      // Not only once both have come: a server on a Unix socket sends its own in answer to the client's.
      const passing = greetings[1 - index].then((other) => pair[side].write(withTlsDemand(other, hasTls)));
      const [own] = await Promise.all([greetings[index], passing]);
      if (demandsTls(own) && !hasTls)
        throw new TagwireError('ERR_TLS', `the ${side} requires TLS; give ${TLS_FLAG[side]}`);
      await this.#secure(pair, side);
      return withTlsDemand(own, false);
    });
    return Promise.all(upgrading);
  }

  #join(pair: Pair, origin: string, greetings: readonly Buffer[]): void {
    const id = ++this.connectionCount;
    const tap = new Tap(this.writer, id, this.route, (problem) => this.warn(`connection ${id}: ${problem}`));
    this.writer.write('open', id, 'client', Buffer.from(origin));
    for (const [index, greeting] of greetings.entries()) tap.data(SIDES[index], greeting);
    let openSides = SIDES.length;
    let isReset = false;
    for (const from of SIDES) {
      const [source, target] = [pair[from].socket, pair[OTHER_SIDE[from]].socket];
      // Each step is recorded before it is passed on, so a peer never sees what the capture lacks.
      const pass = (chunk: Buffer) => {
        tap.data(from, chunk);
        if (!target.write(chunk)) source.pause();
      };
      const end = () => {
        this.writer.write('end', id, from);
        target.end();
      };
      const close = () => {
        if (!isReset && !(source.readableEnded && source.writableFinished)) {
          isReset = true;
          this.writer.write('reset', id, from);
          // A peer that had ended its stream has said all, and the other one should still get that.
          if (source.readableEnded) target.destroySoon();
          else pair[OTHER_SIDE[from]].reset();
        }
        if (--openSides === 0) this.writer.write('close', id);
      };
      source.on('data', (chunk) => this.#guarded(() => isReset || pass(chunk))).resume();
      target.on('drain', () => source.resume());
      // Either may have come while the other side was being opened.
      if (source.readableEnded) end();
      else source.on('end', () => this.#guarded(() => isReset || end()));
      if (source.closed) setImmediate(() => this.#guarded(close));
      else source.on('close', () => this.#guarded(close));
    }
  }

  #guarded(step: () => unknown): void {
    try {
      if (!this.#isStopped) step();
    } catch (error) {
      this.stop();
      this.fail(error);
    }
  }
}
