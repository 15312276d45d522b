import { callSafely } from '../callbacks.js';
import { compiledTypeOf } from '../codec/binary/binary-codec.js';
import { isIvy } from '../codec/binary/plan.js';
import { TagwireError } from '../errors.js';
import { aBoolean, aFunction, anObject, checkArgument, checkOptions, invalidArgument } from '../options.js';
import { ADDRESS_RULES } from './address.js';
import { type AddressBook, addressOf, anId, idAt } from './address-book.js';
import { newContext } from './context.js';
import type { Framing } from './framing.js';
import { ACCEPT_RULES } from './listen.js';
import { NativeServer } from './native-server.js';
import type { NativeSocket } from './native-socket.js';
import { directionsOf, type ServerLimits, SOCKET_RULES, type SocketOptions } from './options.js';
import { type OutgoingCallbacks, OutgoingSocket } from './outgoing-socket.js';
import type { Socket } from './socket.js';
import { SocketSettings } from './socket-settings.js';
import type { TlsOptions } from './tls.js';

/** The options of `Endpoint.open`. The callbacks serve both accepted and outgoing sockets. */
export interface EndpointOptions<In, Out> extends SocketOptions<In, Out>, ServerLimits, AddressBook {
  /** This endpoint's own id, from 0 up. It listens at the address of that id. */
  id: number;
  /**
   * Starts each connection with the listening port of the side that opens it, as Ivy 1.8's `tcp.net` does. Accepted
   * sockets then have a `peerId`, where that port names one. Default false.
   */
  announcePort?: boolean;
  /** How the stream is split into messages. Default `'ivy'` for an `ivyCodec`, otherwise `'length'`. */
  framing?: Framing;
  /** Called when a peer has connected. The socket has a `peerId` only with `announcePort`. */
  onAccept?(socket: Socket<In, Out>): void;
  /** Called when a connection that `connect` or `sendTo` started has opened. */
  onConnected?(socket: Socket<In, Out>): void;
  /** Called with each message, in order, until this side closes the socket. */
  onMessage?(socket: Socket<In, Out>, message: In): void;
  /**
   * Called last, when a socket has failed or could not connect. The last `unsentCount` messages that it took were not
   * wholly handed to the kernel.
   */
  onFailed?(socket: Socket<In, Out>, error: TagwireError, unsentCount: number): void;
  /** Called last, when the peer has closed a socket cleanly. */
  onEnded?(socket: Socket<In, Out>): void;
  /** Called when an incoming connection is refused, or fails before `onAccept`. The endpoint carries on. */
  onError?(error: TagwireError): void;
}

const RULES = {
  id: anId,
  portBase: ADDRESS_RULES.port,
  addresses: anObject,
  announcePort: aBoolean,
  ...SOCKET_RULES,
  ...ACCEPT_RULES,
  onConnected: aFunction,
  onMessage: aFunction,
  onFailed: aFunction,
  onEnded: aFunction,
};

function settingsOf<In, Out>(options: EndpointOptions<In, Out>, ownPort: () => number): SocketSettings<In, Out> {
  checkArgument('Endpoint: codec', options.codec, SOCKET_RULES.codec);
  const format = compiledTypeOf(directionsOf(options.codec).receive)?.format;
  return new SocketSettings(
    'Endpoint',
    { ...options, framing: options.framing ?? (isIvy(format) ? 'ivy' : 'length') },
    { countUnsent: true, announcedPort: options.announcePort ? ownPort : undefined },
  );
}

/**
 * A server and client in one, which names its peers by small integer ids, as programs written in Ivy do. Make one with
 * `Endpoint.open`.
 */
export class Endpoint<In = unknown, Out = In> implements AsyncDisposable {
  /** The id that it was opened with. */
  readonly id: number;
  readonly #options: EndpointOptions<In, Out>;
  readonly #settings: SocketSettings<In, Out>;
  readonly #callbacks: OutgoingCallbacks<In, Out>;
  /** The latest socket to each id. */
  readonly #latest = new Map<number, OutgoingSocket<In, Out>>();
  readonly #outgoing = new Set<NativeSocket<In, Out>>();
  readonly #context = newContext();
  #server!: NativeServer<In, Out>;
  #closed = false;

  /** Starts listening at the address of `options.id`. It rejects with `ERR_LISTEN_FAILED` if it cannot. */
  static async open<In, Out = In>(options: EndpointOptions<In, Out>): Promise<Endpoint<In, Out>> {
    checkOptions('Endpoint', options, RULES);
    const endpoint = new Endpoint({ ...options });
    const { maxConnections, maxUnfinishedBytes, onAccept, onError } = options;
    const place = { ...addressOf(options, options.id), maxConnections, maxUnfinishedBytes };
    if (options.announcePort && place.path !== undefined)
      throw invalidArgument('Endpoint: announcePort needs a TCP port to announce, not a Unix socket');
    endpoint.#server = await NativeServer.open(endpoint.#settings, place, {
      ...endpoint.#callbacks,
      identify: ({ remoteAddress, announcedPort }) =>
        announcedPort && idAt(endpoint.#options, remoteAddress, announcedPort),
      onAccept: (socket) => endpoint.#closed || onAccept?.(socket),
      onError,
    });
    return endpoint;
  }

  private constructor(options: EndpointOptions<In, Out>) {
    const { onConnected, onMessage } = options;
    this.id = options.id;
    this.#options = options;
    this.#settings = settingsOf(options, () => this.#server?.port ?? 0);
    this.#callbacks = {
      onConnected: (socket) => callSafely(onConnected, socket),
      onMessage:
        onMessage && ((socket, message) => (socket as NativeSocket<In, Out>).closedHere || onMessage(socket, message)),
      onClose: (socket, error, unsentCount) => this.#report(socket, error, unsentCount),
    };
  }

  /** The port that it listens on; 0 for a Unix socket. */
  get port(): number {
    return this.#server.port;
  }

  /** Whether `close` has been called. */
  get closed(): boolean {
    return this.#closed;
  }

  /**
   * Opens a new connection to `id`, and returns its socket at once. What you send is held until `onConnected` or
   * `onFailed` follows. It throws `ERR_SOCKET_CLOSED` if the endpoint is closed.
   */
  connect(id: number): Socket<In, Out> {
    if (this.#closed) throw new TagwireError('ERR_SOCKET_CLOSED', 'the endpoint is closed');
    return this.#open(id).socket;
  }

  /**
   * Sends over the latest connection to `id`, or opens one, trying for up to `connectTimeoutMs`. False means: wait
   * for `drained(id)`. A closed endpoint sends nothing and returns false. A bad message throws `PackError`.
   */
  sendTo(id: number, message: Out): boolean {
    if (this.#closed) return false;
    const known = this.#latest.get(id);
    // The connection outlasts the request that happens to need it first.
    const outgoing = known && !known.socket.closed ? known : this.#context.runInAsyncScope(this.#open, this, id);
    outgoing.persists = true;
    return outgoing.socket.send(message);
  }

  /**
   * Resolves when there is room to send to `id` again, or when that connection has failed, which `onFailed` reports. It
   * rejects with `ERR_SOCKET_CLOSED` if the endpoint is closed.
   */
  async drained(id: number): Promise<void> {
    await this.#latest
      .get(id)
      ?.socket.drained()
      .catch(() => {});
    if (this.#closed) throw new TagwireError('ERR_SOCKET_CLOSED', 'the endpoint is closed');
  }

  /** Changes these TLS options for later connections, accepted or outgoing. Bad ones throw, and change nothing. */
  setTls(tls: TlsOptions): void {
    this.#server.setTls(tls);
  }

  /** Stops listening, and closes every socket once it has sent what is queued. */
  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([this.#server.close(), ...[...this.#outgoing].map((socket) => socket.close())]);
  }

  /** Calls `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #open(id: number): OutgoingSocket<In, Out> {
    const outgoing = new OutgoingSocket(this.#settings, this.#callbacks, addressOf(this.#options, id), id);
    this.#latest.set(id, outgoing);
    this.#outgoing.add(outgoing.socket);
    return outgoing;
  }

  /** As in Ivy, no callback follows our own close, unless it lost messages. */
  #report(socket: NativeSocket<In, Out>, error: TagwireError | undefined, unsentCount: number): void {
    this.#outgoing.delete(socket);
    if (socket.peerId !== undefined && this.#latest.get(socket.peerId)?.socket === socket)
      this.#latest.delete(socket.peerId);
    if (socket.closedHere && unsentCount === 0) return;
    if (error) callSafely(this.#options.onFailed, socket, error, unsentCount);
    else callSafely(this.#options.onEnded, socket);
  }
}
