// What users see of a connection.
import type { X509Certificate } from 'node:crypto';
import type { Duplex } from 'node:stream';
import type { TagwireError } from '../errors.js';

export interface SocketCounters {
  /** Handed to the kernel, with framing and before TLS. */
  readonly bytesSent: number;
  readonly bytesReceived: number;
  /** Accepted by `send`. */
  readonly messagesSent: number;
  readonly messagesReceived: number;
}

/** A connection that receives `In` and sends `Out`. */
export interface Socket<In = unknown, Out = In> extends AsyncIterable<In>, AsyncDisposable {
  /**
   * Checks and copies the message, or throws `PackError`. False means: stop, and wait for `drained()`. The message
   * is queued all the same, unless `closed` is set.
   */
  send(message: Out): boolean;
  /** Resolves when the kernel has taken what is queued. Rejects with `ERR_SOCKET_CLOSED` once `closed` is set. */
  drained(): Promise<void>;
  /** Stops delivering messages at once. The peer is slowed down when `highWaterMark` bytes are waiting. */
  pause(): void;
  resume(): void;
  /** Sends what is queued and waits for the peer to close too. It never rejects: `onClose` gets any error. */
  close(): Promise<void>;
  /** Resets the connection, dropping what is queued and what is undelivered. */
  destroy(): void;
  /** Whether the socket keeps the process alive, which it does at first. */
  ref(): this;
  unref(): this;
  /** The socket as an object-mode stream, for sockets with no `onMessage`. `allowHalfOpen` defaults to false. */
  toDuplex(options?: { allowHalfOpen?: boolean }): Duplex;

  readonly queuedBytes: number;
  /** Set from the moment that the socket takes no more messages. */
  readonly closed: boolean;
  readonly counters: SocketCounters;
  /** These three are undefined on a Unix socket. */
  readonly remoteAddress: string | undefined;
  readonly remotePort: number | undefined;
  readonly localPort: number | undefined;
  readonly peerCertificate: X509Certificate | undefined;
  /** Set on the sockets that an `Endpoint` opened, and with `announcePort` on those from an id that it knows. */
  readonly peerId: number | undefined;
}

export interface SocketCallbacks<In, Out> {
  onMessage?(socket: Socket<In, Out>, message: In): void;
  /** Instead of `onMessage`: up to 256 messages a call, in order. The array is the callback's to keep. */
  onBatch?(socket: Socket<In, Out>, messages: In[]): void;
  /** There is room again after `send` returned false. */
  onDrain?(socket: Socket<In, Out>): void;
  /** Comes once, last. */
  onClose?(socket: Socket<In, Out>, error: TagwireError | undefined): void;
}
