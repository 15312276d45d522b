import { ByteQueue } from '../../../capture/byte-queue.js';
import { HEADER_BYTES, headerOf, offersExtension, withTlsDemand } from '../../../capture/ichannel-frames.js';
import type { Stream } from '../../../capture/streams.js';
import { TagwireError } from '../../../errors.js';
import { limitsOf } from '../../../net/options.js';
import { termsPayload } from '../../../rpc/handshake.js';
import { streamsIn, streamsOut } from '../../../rpc/methods.js';
import { CONTROL_COMMAND, ControlType, Note, OFFERS_EXTENSION, Status } from '../../../rpc/wire.js';
import type { Rpc } from '../../service/rpcs.js';
import { Watch } from '../service/watch.js';
import type { Step } from '../step.js';
import type { Barrier } from './barrier.js';
import { cancellation, frame, framesOf } from './call-frames.js';
import { serverError, unanswered } from './findings.js';

const { maxFrameBytes } = limitsOf({});
const VERSION = frame(ControlType.Version, CONTROL_COMMAND, Buffer.of(1, 0, OFFERS_EXTENSION, 0));
const TERMS = frame(ControlType.Terms, CONTROL_COMMAND, termsPayload({ maxFrameBytes, heartbeatTimeoutMs: 0 }));

/** One connection that speaks ichannel by hand, since a client would refuse to send what is damaged. */
export class RawCalls {
  #stream!: Stream;
  #first: Buffer | undefined;
  #isOver = false;
  #slot = 0;
  readonly #statuses = new Map<number, Status>();
  readonly #credited = new Set<number>();
  readonly #watch: Watch;

  constructor(
    private readonly barrier: Barrier,
    private readonly timeoutMs: number,
  ) {
    this.#watch = new Watch(timeoutMs);
  }

  async greet(stream: Stream, secure: (() => Promise<void>) | undefined): Promise<void> {
    this.#stream = stream;
    stream.socket.write(withTlsDemand(VERSION, secure !== undefined));
    if (secure) {
      this.#first = await stream.takeGreeting(this.timeoutMs);
      await secure();
    }
    this.#listen();
    await this.#until(() => this.#first);
    if (!this.#first)
      throw new TagwireError(this.#isOver ? 'ERR_CONNECTION_LOST' : 'ERR_CONNECT_TIMEOUT', 'the service did not greet');
    if (offersExtension(this.#first)) stream.socket.write(TERMS);
  }

  /** Throws a `Finding` for SERVER_ERROR or a hang. The service is free to close the connection. */
  async call(rpc: Rpc, step: Step): Promise<void> {
    const isExtended = offersExtension(this.#first as Buffer);
    if (this.#isOver || (rpc.stream && !isExtended)) return;
    const slot = ++this.#slot;
    const { opening, items } = framesOf(rpc, step, slot);
    this.#write(isExtended ? opening : opening.slice(-1));
    if (streamsIn(rpc)) {
      await this.#expect(rpc, () => this.#credited.has(slot) || this.#statuses.has(slot));
      this.#write(items);
    }
    // A one-way call has no end to wait for, and a stream of results need have none.
    const awaited = rpc.oneWay || streamsOut(rpc) ? ++this.#slot : slot;
    if (awaited !== slot) this.#write([frame(awaited, this.barrier.rpc.command)]);
    await this.#expect(rpc, () => this.#statuses.has(awaited));
    if (this.#statuses.get(slot) === Status.SERVER_ERROR) throw serverError(rpc.name);
    if (streamsOut(rpc) && !this.#statuses.has(slot)) this.#write([cancellation(slot)]);
  }

  /** Ends the stream with these bytes, and gives the service time to end its own. */
  async pour(bytes: Uint8Array): Promise<void> {
    if (!this.#isOver) this.#stream.socket.end(bytes);
    await this.#until(() => false);
  }

  close(): void {
    this.#watch.stop();
    const stream = this.#stream;
    stream?.socket
      .end()
      .unref()
      .setTimeout(this.timeoutMs, () => stream.destroy());
  }

  #write(frames: readonly Buffer[]): void {
    if (!this.#isOver) this.#stream.socket.write(Buffer.concat(frames));
  }

  #until(condition: () => unknown): Promise<boolean> | true {
    return this.#watch.until(() => this.#isOver || condition());
  }

  async #expect(rpc: Rpc, condition: () => boolean): Promise<void> {
    if (!(await this.#until(condition))) throw unanswered(rpc.name, this.timeoutMs);
  }

  #listen(): void {
    const queue = new ByteQueue();
    const end = () => {
      this.#isOver = true;
      this.#watch.notify();
    };
    const take = (chunk: Buffer) => {
      queue.push(chunk);
      while (queue.size >= HEADER_BYTES) {
        const { size } = headerOf(queue.bytes);
        if (size > HEADER_BYTES + maxFrameBytes) return this.#stream.destroy();
        if (size > queue.size) break;
        this.#note(queue.take(size));
      }
      this.#watch.notify();
    };
    this.#stream.socket.on('data', take).on('end', end).on('close', end).resume();
  }

  /** Only what concerns our own calls is kept, however much comes. */
  #note(bytes: Buffer): void {
    this.#first ??= bytes;
    const { slot, command } = headerOf(bytes);
    if (command > 0 || slot > this.#slot) return;
    if (command === -Note.ArgumentCredit) this.#credited.add(slot);
    else if (command > -Note.ResultItems) this.#statuses.set(slot, 0 - command);
  }
}
