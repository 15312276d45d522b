// What users see of a listener.

import type { Socket, SocketCounters } from './socket.js';
import type { TlsOptions } from './tls.js';

/** A server's counts. Those of bytes and messages are totals over every connection so far. */
export interface ServerCounters extends SocketCounters {
  /** The sockets that are open now. */
  readonly connectionsOpen: number;
  /** The sockets accepted so far, open or closed. */
  readonly connectionsAccepted: number;
  /** The connections that came past `maxConnections`, or failed in their handshake. */
  readonly connectionsRefused: number;
}

/** A listening server, as `listen` gives it. Its sockets receive `In` and send `Out`. */
export interface Server<In = unknown, Out = In> extends AsyncDisposable {
  /** The IP address that it listens on. Empty for a Unix socket. */
  readonly host: string;
  /** The port that it listens on, which the system chose if you gave 0. It is 0 for a Unix socket. */
  readonly port: number;
  /** The open sockets. Each is here from its `onAccept` until its `onClose`. */
  readonly sockets: ReadonlySet<Socket<In, Out>>;
  /** A snapshot of the counts of connections, messages and bytes. */
  readonly counters: ServerCounters;
  /**
   * Packs the message once and sends it to each of `sockets`, by default all of this server's. Returns those for
   * which `send` would have returned false. A bad message throws `PackError`, and goes to none.
   */
  broadcast(message: Out, sockets?: Iterable<Socket<In, Out>>): Socket<In, Out>[];
  /**
   * Changes these TLS options for later connections, as when a certificate is renewed. Those that are left out stay. If
   * they are bad it throws, and changes nothing.
   */
  setTls(tls: TlsOptions): void;
  /** Stops listening, and closes each socket as `socket.close()` does. It resolves when all have closed. */
  close(): Promise<void>;
  /** Makes the server keep the process alive, as it does at first. */
  ref(): this;
  /** Lets the process exit while the server listens. Each open socket still keeps it alive, until its own `unref`. */
  unref(): this;
}
