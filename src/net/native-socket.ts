import type { X509Certificate } from 'node:crypto';
import type { Duplex } from 'node:stream';
import { control } from '../addon/addon.js';
import { Control, Outcome } from '../addon/numbers.js';
import { callSafely } from '../callbacks.js';
import { bytesCodec } from '../codec/bytes-codec.js';
import type { TagwireError } from '../errors.js';
import { aBoolean, checkOptions } from '../options.js';
import { setImmediate } from '../timers.js';
import { newContext } from './context.js';
import { type ConnectionOwner, Reference } from './dispatcher.js';
import { EarlyMessages } from './early-messages.js';
import { batchLost, queueOverflow, socketClosed, toError, toReadError, withUnsentBytes } from './failure.js';
import { FrameSlab } from './frame-memory.js';
import { Inbox } from './inbox.js';
import { type Closed, type NativeCounters, type NativeFailure, native, type Opened } from './native.js';
import { presentedBytes, readFrames, readValues, unpackBatch } from './receiving.js';
import { payloadOf, sendChecked, sendFilled, sendFrame, sendPacked, sendPayload } from './sending.js';
import type { Socket, SocketCallbacks, SocketCounters } from './socket.js';
import type { SocketSettings } from './socket-settings.js';

/** A socket's callbacks, with the detail that only our own layers ask for. */
export interface NativeSocketCallbacks<In, Out> extends Omit<SocketCallbacks<In, Out>, 'onClose'> {
  onClose(socket: NativeSocket<In, Out>, error: TagwireError | undefined, unsentCount: number): void;
  /** `close` or `destroy` was called while there was no connection yet. */
  onCancel?(isFlushing: boolean): void;
  /** Nothing more can be sent. Unlike `onClose`, this does not wait behind a pause. */
  onStop?(socket: NativeSocket<In, Out>): void;
  /** The peer has ended its stream. Whoever gives this must close the socket. */
  onEnd?(socket: NativeSocket<In, Out>): void;
}

const NO_HANDLE = -1;
const NO_COUNTS: NativeCounters = { bytesSent: 0, bytesReceived: 0, messagesSent: 0 };

/** A socket only moves down this list, and takes messages only while it is Open, with or without a connection. */
enum State {
  Open,
  /** What is queued is still sent, if the connection lasts. */
  Closing,
  /** It is being reset. */
  Aborted,
  /** `onClose` has been called. */
  Ended,
}

function deferred<T>(): { promise: Promise<T>; resolve(value: T): void; reject(error: Error): void } {
  const result = {} as ReturnType<typeof deferred<T>>;
  result.promise = new Promise<T>((resolve, reject) => Object.assign(result, { resolve, reject }));
  return result;
}

/** The `Socket` that users get. It exists before its connection does, and holds what is sent until then. */
export class NativeSocket<In, Out> implements Socket<In, Out> {
  /** Set once this side has called `close` or `destroy`. */
  closedHere = false;
  remoteAddress: string | undefined;
  remotePort: number | undefined;
  localPort: number | undefined;
  /** What the peer's ichannel greeting said. */
  userVersion: number | undefined;
  offersExtension = false;

  readonly #context = newContext();
  #handle = NO_HANDLE;
  #state = State.Open;
  #staysOpen = false;
  #wantsReference = true;
  #owesDrain = false;
  #error: TagwireError | undefined;
  #early: EarlyMessages | undefined;
  #slab: FrameSlab | undefined;
  #certificate: Buffer | undefined;
  #lastCounters = NO_COUNTS;
  #messagesReceived = 0;
  #drain: ReturnType<typeof deferred<void>> | undefined;
  #end: ReturnType<typeof deferred<TagwireError | undefined>> | undefined;
  readonly #reference = new Reference();
  readonly #settings: SocketSettings<In, Out>;
  readonly #callbacks: NativeSocketCallbacks<In, Out>;
  readonly #inbox: Inbox<Socket<In, Out>, In>;

  constructor(
    settings: SocketSettings<In, Out>,
    callbacks: NativeSocketCallbacks<In, Out>,
    readonly peerId: number | undefined = undefined,
  ) {
    this.#settings = settings;
    this.#callbacks = callbacks;
    this.#inbox = new Inbox<Socket<In, Out>, In>({
      owner: this,
      onMessage: callbacks.onMessage,
      onBatch: callbacks.onBatch,
      limits: settings.limits,
      context: this.#context,
      hold: (isHeld) => this.#handle === NO_HANDLE || native.hold(this.#handle, isHeld),
    });
  }

  get closed(): boolean {
    return this.#state !== State.Open;
  }

  send(message: Out): boolean {
    if (this.closed) return false;
    const { sendType, packer } = this.#settings;
    if (!sendType || this.#handle === NO_HANDLE) return this.sendPayload(payloadOf(packer, message));
    const size = sendType.packShort(message);
    const text = size < 0 ? sendType.fill(message) : '';
    // A getter in the message may have closed the socket.
    if (this.closed) return false;
    const outcome = size < 0 ? sendFilled(this.#handle, sendType, text) : sendPacked(this.#handle, size);
    return outcome === Outcome.Taken || this.#notTaken(outcome, control[Control.Bytes]);
  }

  /** Sends a message that is already packed. */
  sendPayload(payload: Uint8Array): boolean {
    if (this.closed) return false;
    const handle = this.#handle;
    const rules = this.#settings.frameRules;
    let outcome: Outcome;
    if (handle === NO_HANDLE) outcome = this.#keepEarly(payload);
    else outcome = rules.checksEachMessage ? sendChecked(handle, payload, rules) : sendPayload(handle, payload);
    return outcome === Outcome.Taken || this.#notTaken(outcome, payload.length);
  }

  /** Sends an ichannel frame. The socket must have had its connection. */
  sendFrame(slotAndFlags: number, command: number, payload: Uint8Array): boolean {
    if (this.closed) return false;
    const outcome = sendFrame(this.#handle, slotAndFlags, command, payload);
    return outcome === Outcome.Taken || this.#notTaken(outcome, payload.length);
  }

  /** Closes at once, for a cause that `onClose` will get. What this turn has sent is still written if it can be. */
  fail(error: TagwireError): void {
    this.#abort(error, true);
    this.#inbox.discard();
  }

  drained(): Promise<void> {
    if (this.closed) return Promise.reject(socketClosed(this.#error));
    if (this.queuedBytes === 0) return Promise.resolve();
    if (this.#handle !== NO_HANDLE) native.watchDrain(this.#handle);
    this.#drain ??= deferred();
    return this.#drain.promise;
  }

  pause(): void {
    this.#inbox.setPaused(true);
  }

  resume(): void {
    this.#inbox.setPaused(false);
  }

  async close(): Promise<void> {
    this.closedHere = true;
    this.#finish();
    this.#inbox.noteClosing();
    this.#updateReference();
    await this.whenClosed();
  }

  /** Resolves after `onClose`, with the error that it got. */
  whenClosed(): Promise<TagwireError | undefined> {
    if (this.#state === State.Ended) return Promise.resolve(this.#error);
    this.#end ??= deferred();
    return this.#end.promise;
  }

  destroy(): void {
    this.closedHere = true;
    this.#abort(undefined, false);
    this.#inbox.discard();
  }

  ref(): this {
    this.#wantsReference = true;
    return this.#updateReference();
  }

  unref(): this {
    this.#wantsReference = false;
    return this.#updateReference();
  }

  toDuplex(options: { allowHalfOpen?: boolean } = {}): Duplex {
    checkOptions('toDuplex', options, { allowHalfOpen: aBoolean });
    const { duplexOf } = require('./duplex.js') as typeof import('./duplex.js');
    const duplex = duplexOf(this, this.whenClosed(), options.allowHalfOpen ?? false);
    this.#staysOpen = true;
    return duplex;
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<In> {
    return this.#inbox.iterate(() => this.close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Whether it is being reset, so that nothing more should be done for it. */
  get isAborted(): boolean {
    return this.#state === State.Aborted;
  }

  /** Whether reading waits for JS or for memory, so that any silence is not the peer's. */
  get isHeldUp(): boolean {
    return this.#handle !== NO_HANDLE && native.isHeldUp(this.#handle);
  }

  get isSecure(): boolean {
    return this.#settings.isSecure;
  }

  get queuedBytes(): number {
    return this.#handle === NO_HANDLE ? (this.#early?.bytes ?? 0) : native.queuedBytes(this.#handle);
  }

  get counters(): SocketCounters {
    const counts = this.#handle === NO_HANDLE ? this.#lastCounters : native.counters(this.#handle);
    return { ...counts, messagesReceived: this.#messagesReceived };
  }

  get peerCertificate(): X509Certificate | undefined {
    const crypto = require('node:crypto') as typeof import('node:crypto');
    return this.#certificate && new crypto.X509Certificate(this.#certificate);
  }

  /** Gives the socket its connection. With `gated`, no message comes before the next turn of the event loop. */
  attach(handle: number, opened: Opened, gated: boolean): ConnectionOwner {
    this.#handle = handle;
    this.remoteAddress = opened.remoteAddress;
    this.remotePort = opened.remotePort;
    this.localPort = opened.localPort;
    this.userVersion = opened.userVersion;
    this.offersExtension = opened.offersExtension ?? false;
    this.#certificate = opened.certificate;
    this.#updateReference();
    if (gated) {
      this.#inbox.setGated(true);
      native.hold(handle, true);
      setImmediate(() => this.#inbox.setGated(false));
    }
    for (const payload of this.#early?.payloads ?? []) sendPayload(handle, payload);
    this.#early = undefined;
    if (this.isAborted) native.abort(handle, false);
    else if (this.closed) native.finish(handle);
    else if (this.#drain || this.#owesDrain) native.watchDrain(handle);
    return {
      context: this.#context,
      drained: () => this.#drained(),
      stopped: () => this.#stopped(),
      received: (detail) => this.#received(detail),
      lost: (cause) => this.#lose(cause),
      ended: (failure) => this.#peerEnded(failure),
      closed: (detail) => this.#closed(detail),
    };
  }

  /** Ends a socket that never got a connection. */
  abandon(error: TagwireError): void {
    const unsentCount = this.#early?.payloads.length ?? 0;
    this.#early = undefined;
    const reported = this.#error ?? (this.closedHere && unsentCount === 0 ? undefined : error);
    this.#context.runInAsyncScope(() => this.#conclude(reported, unsentCount));
  }

  #keepEarly(payload: Uint8Array): Outcome {
    this.#settings.frameRules.check(payload);
    this.#early ??= new EarlyMessages(this.#settings.limits);
    return this.#early.add(payload);
  }

  /** Acts on any outcome but Taken, and gives what `send` returns. */
  #notTaken(outcome: Outcome, size: number): false {
    if (outcome === Outcome.TooLarge) throw this.#settings.frameRules.tooLarge(size);
    this.#owesDrain = true;
    if (outcome === Outcome.Overflow) {
      this.#abort(queueOverflow(this.#settings.limits.maxQueuedBytes), false);
      this.#inbox.discard();
    }
    return false;
  }

  #advance(state: State): void {
    if (state > this.#state) this.#state = state;
    this.#drain?.reject(socketClosed(this.#error));
    this.#drain = undefined;
  }

  #finish(): void {
    if (this.closed) return;
    this.#advance(State.Closing);
    if (this.#handle === NO_HANDLE) this.#callbacks.onCancel?.(this.#early !== undefined);
    else native.finish(this.#handle);
  }

  #abort(error: TagwireError | undefined, writeFirst: boolean): void {
    if (this.#state >= State.Aborted) return;
    this.#error = error;
    this.#advance(State.Aborted);
    if (this.#handle === NO_HANDLE) this.#callbacks.onCancel?.(false);
    else native.abort(this.#handle, writeFirst);
  }

  #drained(): void {
    this.#drain?.resolve();
    this.#drain = undefined;
    if (!this.#owesDrain || this.closed) return;
    this.#owesDrain = false;
    callSafely(this.#callbacks.onDrain, this);
  }

  #stopped(): void {
    this.#advance(State.Closing);
    this.#inbox.noteStopped();
    this.#callbacks.onStop?.(this);
  }

  #readFrames(filled: Buffer | undefined): unknown[] {
    this.#slab ??= new FrameSlab();
    return readFrames(filled, this.#slab, this.#settings.framing.kind);
  }

  #received(detail: unknown): void {
    if (this.#inbox.isDiscarding || this.#error) return;
    const { receiveType, unpacker } = this.#settings;
    const bytes = presentedBytes(detail, receiveType);
    let batch: unknown[];
    try {
      batch = receiveType
        ? readValues((detail as string | undefined) ?? '', receiveType)
        : this.#readFrames(detail as Buffer | undefined);
    } catch (cause) {
      this.#lose(cause);
      return;
    }
    const error = receiveType ? undefined : unpackBatch(batch, unpacker);
    if (this.#inbox.isDiscarding) return;
    this.#messagesReceived += batch.length;
    this.#inbox.add(batch as In[], bytes);
    if (error) this.#failAfterDelivery(error);
  }

  /** A batch could not be made into values, so no later one may be delivered. */
  #lose(cause: unknown): void {
    this.#failAfterDelivery(batchLost(cause));
  }

  #failAfterDelivery(error: TagwireError): void {
    this.#error ??= error;
    this.#inbox.whenDelivered(() => this.#abort(error, true));
  }

  #peerEnded(failure: NativeFailure | undefined): void {
    if (failure) {
      const { receiveType, unpacker } = this.#settings;
      // Another codec may have been told to keep its bytes out of logs.
      const showsBytes = unpacker === (bytesCodec as unknown);
      // Replies to the messages before the bad frame still go out.
      this.#abort(this.#error ?? toReadError(failure, receiveType, showsBytes), true);
    } else if (this.#callbacks.onEnd) {
      this.#callbacks.onEnd(this);
    } else if (this.#staysOpen && !this.#error) {
      this.#inbox.end(undefined);
    } else {
      this.#finish();
    }
  }

  #closed({ failure, counters, unsentBytes, unsentCount }: Closed): void {
    this.#handle = NO_HANDLE;
    this.#lastCounters = counters;
    const error = this.#error ?? (failure && toError(failure));
    this.#conclude(unsentBytes > 0 ? withUnsentBytes(error, unsentBytes, this.isAborted) : error, unsentCount);
  }

  #conclude(error: TagwireError | undefined, unsentCount: number): void {
    this.#error = error;
    this.#slab = undefined;
    this.#advance(State.Ended);
    this.#updateReference();
    this.#inbox.end(error);
    this.#callbacks.onClose(this, error, unsentCount);
    this.#end?.resolve(error);
  }

  /** Whoever waits for `close` keeps the process alive, even after `unref`. */
  #updateReference(): this {
    this.#reference.set(this.#handle !== NO_HANDLE && (this.#wantsReference || this.closedHere));
    return this;
  }
}
