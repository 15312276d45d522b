// What users see of a connection.
import type { X509Certificate } from 'node:crypto';
import type { Duplex } from 'node:stream';
import type { TagwireError } from '../errors.js';

/** What a socket has sent and received so far. */
export interface SocketCounters {
  /** Bytes handed to the kernel. They include the framing, but not what TLS adds. */
  readonly bytesSent: number;
  /** Bytes read from the kernel. They include the framing, but not what TLS adds. */
  readonly bytesReceived: number;
  /** Messages that `send` took, whether or not they have left yet. */
  readonly messagesSent: number;
  /** Messages that have reached JavaScript, whether or not they have been delivered yet. */
  readonly messagesReceived: number;
}

/**
 * A connection that receives `In` and sends `Out`. If it has neither `onMessage` nor `onBatch`, read its messages with
 * `for await`. Leaving that loop early closes it.
 */
export interface Socket<In = unknown, Out = In> extends AsyncIterable<In>, AsyncDisposable {
  /**
   * Checks, copies and queues the message, or throws `PackError`. False means: stop, and wait for `drained()`. The
   * message is queued all the same, unless `closed` is set.
   */
  send(message: Out): boolean;
  /** Resolves when the kernel has taken what is queued. Rejects with `ERR_SOCKET_CLOSED` once `closed` is set. */
  drained(): Promise<void>;
  /** Stops delivering messages at once. The peer is slowed down when `highWaterMark` bytes are waiting. */
  pause(): void;
  /** Delivers messages again after `pause`, starting with those that have waited. */
  resume(): void;
  /** Sends what is queued and waits for the peer to close too. It never rejects: `onClose` gets any error. */
  close(): Promise<void>;
  /** Resets the connection, dropping what is queued and what is undelivered. */
  destroy(): void;
  /** Makes the socket keep the process alive, as it does at first. */
  ref(): this;
  /** Lets the process exit while the socket is open. */
  unref(): this;
  /**
   * Gives the socket as an object-mode stream. It throws if the socket has `onMessage` or `onBatch`. With
   * `allowHalfOpen`, which is off unless you set it, the stream can still write after the peer has ended.
   */
  toDuplex(options?: { allowHalfOpen?: boolean }): Duplex;

  /** The bytes that wait for the kernel. Those sent in this turn of the event loop count until it ends. */
  readonly queuedBytes: number;
  /** True from the moment that the socket takes no more messages, which may be well before `onClose`. */
  readonly closed: boolean;
  /** A snapshot of the counts of messages and bytes. It can still be read after the close. */
  readonly counters: SocketCounters;
  /** The peer's IP address. Undefined on a Unix socket. */
  readonly remoteAddress: string | undefined;
  /** The peer's port. Undefined on a Unix socket. */
  readonly remotePort: number | undefined;
  /** This side's port. Undefined on a Unix socket. */
  readonly localPort: number | undefined;
  /** The certificate that the peer showed. Undefined without TLS, or if it showed none. */
  readonly peerCertificate: X509Certificate | undefined;
  /**
   * The peer's id, on a socket that an `Endpoint` opened. With `announcePort`, an accepted socket has one too, if its
   * peer's port belongs to a known id.
   */
  readonly peerId: number | undefined;
}

/** A socket's callbacks. What one throws becomes an `uncaughtException`. */
export interface SocketCallbacks<In, Out> {
  /** Called with each message, in the order sent. If it returns a promise, the next message does not wait for that. */
  onMessage?(socket: Socket<In, Out>, message: In): void;
  /** In place of `onMessage`: called with up to 256 messages at a time, in order. You may keep the array. */
  onBatch?(socket: Socket<In, Out>, messages: In[]): void;
  /** Called when there is room again after `send` returned false. */
  onDrain?(socket: Socket<In, Out>): void;
  /** Called once, after every other callback of the socket. `error` is undefined after a clean close. */
  onClose?(socket: Socket<In, Out>, error: TagwireError | undefined): void;
}
