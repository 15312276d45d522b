// What users see of a listener.

import type { Socket, SocketCounters } from './socket.js';
import type { TlsOptions } from './tls.js';

/** Bytes and messages are totals over every connection so far. */
export interface ServerCounters extends SocketCounters {
  readonly connectionsOpen: number;
  readonly connectionsAccepted: number;
  /** Past `maxConnections`, or failed in the TLS handshake. */
  readonly connectionsRefused: number;
}

export interface Server<In = unknown, Out = In> extends AsyncDisposable {
  /** Empty and 0 for a Unix socket. */
  readonly host: string;
  readonly port: number;
  /** From `onAccept` until `onClose`. */
  readonly sockets: ReadonlySet<Socket<In, Out>>;
  readonly counters: ServerCounters;
  /**
   * Packs the message once and sends it to each of `sockets`, by default all of this server's. Returns those for
   * which `send` would have returned false.
   */
  broadcast(message: Out, sockets?: Iterable<Socket<In, Out>>): Socket<In, Out>[];
  /**
   * Changes these TLS options for later connections, as when a certificate is renewed. Those that are left out stay. If
   * they are bad it throws, and changes nothing.
   */
  setTls(tls: TlsOptions): void;
  /** Stops listening and closes each socket, flushing it first. */
  close(): Promise<void>;
  /** Whether listening keeps the process alive, which it does at first. Sockets have their own say. */
  ref(): this;
  unref(): this;
}
