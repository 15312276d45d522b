import { callSafely } from '../callbacks.js';
import type { TagwireError } from '../errors.js';
import { invalidArgument } from '../options.js';
import { clearTimeout, setTimeout } from '../timers.js';
import { formatAddress, type Place, resolveAddress } from './address.js';
import { inChildOf, newContext } from './context.js';
import { listeners, type Opening, Reference } from './dispatcher.js';
import { toError } from './failure.js';
import { Link, type LinkCallbacks } from './link.js';
import { type Listening, type NativeFailure, native } from './native.js';
import { type ServerLimits, serverLimitsOf } from './options.js';
import { payloadOf } from './sending.js';
import type { Server, ServerCounters } from './server.js';
import type { Socket, SocketCounters } from './socket.js';
import { SocketFile } from './socket-file.js';
import type { Wiring } from './wiring.js';

export interface AcceptorCallbacks<In, Out> extends LinkCallbacks<In, Out> {
  onAccept?(socket: Link<In, Out>): void;
  onError?(error: TagwireError): void;
}

function sum(a: SocketCounters, b: SocketCounters): SocketCounters {
  return {
    bytesSent: a.bytesSent + b.bytesSent,
    bytesReceived: a.bytesReceived + b.bytesReceived,
    messagesSent: a.messagesSent + b.messagesSent,
    messagesReceived: a.messagesReceived + b.messagesReceived,
  };
}

/** The server. */
export class Acceptor<In, Out> implements Server<In, Out> {
  readonly host: string;
  readonly port: number;
  readonly sockets = new Set<Link<In, Out>>();

  /** Undefined once the listener has closed. */
  #handle: number | undefined;
  #closing: Promise<void> | undefined;
  #onIdle: (() => void) | undefined;
  #ofClosed: SocketCounters = { bytesSent: 0, bytesReceived: 0, messagesSent: 0, messagesReceived: 0 };
  #accepted = 0;
  #refused = 0;
  /** The handles of connections that are not open yet. */
  readonly #opening = new Set<number>();
  readonly #reference = new Reference();
  readonly #context = newContext();
  readonly #file: SocketFile | undefined;
  readonly #wiring: Wiring<In, Out>;
  readonly #callbacks: AcceptorCallbacks<In, Out>;
  readonly #linkCallbacks: LinkCallbacks<In, Out>;

  static open<In, Out>(
    wiring: Wiring<In, Out>,
    place: Place & ServerLimits,
    callbacks: AcceptorCallbacks<In, Out>,
  ): Promise<Acceptor<In, Out>> {
    return wiring.withSettings(undefined, async (settings) => {
      const [address] = await resolveAddress(place);
      const { maxConnections, maxUnfinishedBytes } = serverLimitsOf(place, wiring.limits);
      const result = native.listen(settings, address, maxConnections, maxUnfinishedBytes);
      if ('code' in result) throw toError(result, `listen on ${formatAddress(address)}`);
      return new Acceptor(wiring, callbacks, result, place.path);
    });
  }

  private constructor(
    wiring: Wiring<In, Out>,
    callbacks: AcceptorCallbacks<In, Out>,
    listening: Listening,
    path?: string,
  ) {
    this.host = listening.host;
    this.port = listening.port;
    this.#handle = listening.handle;
    this.#file = path === undefined || path.startsWith('\0') ? undefined : new SocketFile(path);
    this.#wiring = wiring;
    this.#callbacks = callbacks;
    this.#linkCallbacks = {
      ...callbacks,
      onClose: (link, error, unsentCount) => {
        this.sockets.delete(link);
        this.#ofClosed = sum(this.#ofClosed, link.counters);
        callbacks.onClose(link, error, unsentCount);
        this.#checkIdle();
      },
    };
    listeners[listening.handle] = {
      accepted: (handle) => this.#accept(handle),
      failed: (failure) => this.#report(toError(failure)),
      closed: (refused) => {
        this.#handle = undefined;
        this.#refused += refused;
        this.#checkIdle();
      },
    };
    this.#reference.set(true);
  }

  get counters(): ServerCounters {
    return {
      ...[...this.sockets].reduce((total, link) => sum(total, link.counters), this.#ofClosed),
      connectionsOpen: this.sockets.size,
      connectionsAccepted: this.#accepted,
      connectionsRefused: this.#refused + (this.#handle === undefined ? 0 : native.refusedCount(this.#handle)),
    };
  }

  broadcast(message: Out, sockets: Iterable<Socket<In, Out>> = this.sockets): Socket<In, Out>[] {
    const targets = [...sockets] as Link<In, Out>[];
    if (targets.some((link) => !this.sockets.has(link) && !link?.closed)) {
      throw invalidArgument('broadcast: every socket must belong to this server');
    }
    const payload = payloadOf(this.#wiring.packer, message);
    return targets.filter((link) => link.closed || !link.sendPayload(payload));
  }

  close(): Promise<void> {
    const closing = this.stopListening();
    for (const link of this.sockets) link.close();
    return closing;
  }

  /** Leaves the open sockets to the caller, and resolves once they have closed. */
  stopListening(): Promise<void> {
    this.#closing ??= new Promise((done) => {
      this.#onIdle = done;
      this.#reference.set(true);
      const error = this.#file?.remove();
      if (error) this.#report(error);
      native.closeListener(this.#handle as number);
      if (this.#wiring.hasHandshake) for (const handle of this.#opening) native.abort(handle, false);
    });
    return this.#closing;
  }

  ref(): this {
    if (!this.#closing) this.#reference.set(true);
    return this;
  }

  unref(): this {
    if (!this.#closing) this.#reference.set(false);
    return this;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #report(error: TagwireError): void {
    inChildOf(this.#context, () => callSafely(this.#callbacks.onError, error));
  }

  #accept(handle: number): Opening {
    const { connectTimeoutMs } = this.#wiring.limits;
    let timedOut: NativeFailure | undefined;
    const expire = (): void => {
      timedOut = { code: 'ERR_CONNECT_TIMEOUT', message: `no handshake within ${connectTimeoutMs} ms`, errno: 0 };
      native.abort(handle, false);
    };
    const timer = this.#wiring.hasHandshake
      ? setTimeout(expire, this.#closing ? 0 : connectTimeoutMs).unref()
      : undefined;
    this.#opening.add(handle);
    const leave = (): void => {
      clearTimeout(timer);
      this.#opening.delete(handle);
    };
    return {
      context: this.#context,
      opened: (detail) => {
        leave();
        const link = new Link(this.#wiring, this.#linkCallbacks);
        const owner = link.attach(handle, detail, false);
        this.sockets.add(link);
        this.#accepted++;
        owner.context.runInAsyncScope(() => callSafely(this.#callbacks.onAccept, link));
        if (this.#closing) link.close();
        return owner;
      },
      closed: ({ failure = timedOut }) => {
        leave();
        this.#refused++;
        if (failure && !this.#closing) this.#report(toError(failure));
        this.#checkIdle();
      },
    };
  }

  #checkIdle(): void {
    if (this.#handle !== undefined || this.sockets.size > 0 || this.#opening.size > 0) return;
    this.#reference.set(false);
    this.#onIdle?.();
  }
}
