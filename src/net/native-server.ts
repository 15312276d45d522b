import { callSafely } from '../callbacks.js';
import type { TagwireError } from '../errors.js';
import { invalidArgument } from '../options.js';
import { clearTimeout, setTimeout } from '../timers.js';
import type { Place } from './address.js';
import { inChildOf, newContext } from './context.js';
import { listeners, type Opening, Reference } from './dispatcher.js';
import { toError } from './failure.js';
import { resolvePlace, type SharingOptions } from './listening-place.js';
import { type Listening, type NativeFailure, native, type Opened } from './native.js';
import { NativeSocket, type NativeSocketCallbacks } from './native-socket.js';
import { type ServerLimits, serverLimitsOf } from './options.js';
import { payloadOf } from './sending.js';
import type { Server, ServerCounters } from './server.js';
import type { Socket, SocketCounters } from './socket.js';
import { SocketFile } from './socket-file.js';
import type { SocketSettings } from './socket-settings.js';
import type { TlsOptions } from './tls.js';

export interface NativeServerCallbacks<In, Out> extends NativeSocketCallbacks<In, Out> {
  /** The `peerId` of a socket that is about to be accepted. */
  identify?(opened: Opened): number | undefined;
  onAccept?(socket: NativeSocket<In, Out>): void;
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

/** The `Server` that `listen` gives, which `Endpoint` and RPC build on too. */
export class NativeServer<In, Out> implements Server<In, Out> {
  readonly host: string;
  readonly port: number;
  readonly sockets = new Set<NativeSocket<In, Out>>();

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
  readonly #settings: SocketSettings<In, Out>;
  readonly #callbacks: NativeServerCallbacks<In, Out>;
  readonly #socketCallbacks: NativeSocketCallbacks<In, Out>;

  static open<In, Out>(
    settings: SocketSettings<In, Out>,
    options: Place & ServerLimits & SharingOptions,
    callbacks: NativeServerCallbacks<In, Out>,
  ): Promise<NativeServer<In, Out>> {
    return settings.withHandle(undefined, async (settingsHandle) => {
      const { place, name } = await resolvePlace(options);
      const { maxConnections, maxUnfinishedBytes } = serverLimitsOf(options, settings.limits);
      const result = native.listen(settingsHandle, place, maxConnections, maxUnfinishedBytes);
      if ('code' in result) throw toError(result, `listen on ${name}`);
      return new NativeServer(settings, callbacks, result, options.path);
    });
  }

  private constructor(
    settings: SocketSettings<In, Out>,
    callbacks: NativeServerCallbacks<In, Out>,
    listening: Listening,
    path?: string,
  ) {
    this.host = listening.host;
    this.port = listening.port;
    this.#handle = listening.handle;
    this.#file = path === undefined || path.startsWith('\0') ? undefined : new SocketFile(path);
    this.#settings = settings;
    this.#callbacks = callbacks;
    this.#socketCallbacks = {
      ...callbacks,
      onClose: (socket, error, unsentCount) => {
        this.sockets.delete(socket);
        this.#ofClosed = sum(this.#ofClosed, socket.counters);
        callbacks.onClose(socket, error, unsentCount);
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
      ...[...this.sockets].reduce((total, socket) => sum(total, socket.counters), this.#ofClosed),
      connectionsOpen: this.sockets.size,
      connectionsAccepted: this.#accepted,
      connectionsRefused: this.#refused + (this.#handle === undefined ? 0 : native.refusedCount(this.#handle)),
    };
  }

  broadcast(message: Out, sockets: Iterable<Socket<In, Out>> = this.sockets): Socket<In, Out>[] {
    const targets = [...sockets] as NativeSocket<In, Out>[];
    if (targets.some((socket) => !this.sockets.has(socket) && !socket?.closed)) {
      throw invalidArgument('broadcast: every socket must belong to this server');
    }
    const payload = payloadOf(this.#settings.packer, message);
    this.#settings.frameRules.check(payload);
    return targets.filter((socket) => socket.closed || !socket.sendPayload(payload));
  }

  setTls(tls: TlsOptions): void {
    this.#settings.changeTls(tls, undefined, (settingsHandle) => {
      if (this.#handle !== undefined) native.replaceSettings(this.#handle, settingsHandle);
    });
  }

  close(): Promise<void> {
    const closing = this.stopListening();
    for (const socket of this.sockets) socket.close();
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
      if (this.#settings.hasHandshake) for (const handle of this.#opening) native.abort(handle, false);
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
    const { connectTimeoutMs } = this.#settings.limits;
    let timedOut: NativeFailure | undefined;
    const expire = (): void => {
      timedOut = { code: 'ERR_CONNECT_TIMEOUT', message: `no handshake within ${connectTimeoutMs} ms`, errno: 0 };
      native.abort(handle, false);
    };
    const timer = this.#settings.hasHandshake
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
        const socket = new NativeSocket(this.#settings, this.#socketCallbacks, this.#callbacks.identify?.(detail));
        const owner = socket.attach(handle, detail, false);
        this.sockets.add(socket);
        this.#accepted++;
        owner.context.runInAsyncScope(() => callSafely(this.#callbacks.onAccept, socket));
        if (this.#closing) socket.close();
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
