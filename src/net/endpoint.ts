import { Format } from '../addon/numbers.js';
import { callSafely } from '../callbacks.js';
import { compiledTypeOf } from '../codec/binary/binary-codec.js';
import { TagwireError } from '../errors.js';
import { aFunction, anInteger, anObject, checkArgument, checkOptions } from '../options.js';
import { Acceptor } from './acceptor.js';
import { ADDRESS_RULES, type Address, checkAddress } from './address.js';
import { newContext } from './context.js';
import type { Link } from './link.js';
import { ACCEPT_RULES } from './listen.js';
import { directionsOf, type ServerLimits, SOCKET_RULES, type SocketOptions } from './options.js';
import { Route, type RouteCallbacks } from './route.js';
import type { Socket } from './socket.js';
import { Wiring } from './wiring.js';

export interface EndpointOptions<In, Out> extends SocketOptions<In, Out>, ServerLimits {
  id: number;
  /** An id that is not in `addresses` is the loopback port `portBase + id`. Default 5990, as in Ivy. */
  portBase?: number;
  /** Addresses by id. It is read at each connect, so it may be filled later. */
  addresses?: Readonly<Record<number, Address>> | ReadonlyMap<number, Address>;
  /** Default `'ivy'` for an `ivyCodec`, otherwise `'length'`. */
  framing?: 'length' | 'ivy';
  /** A peer has connected. The wire does not say who it is. */
  onAccept?(socket: Socket<In, Out>): void;
  onConnected?(socket: Socket<In, Out>): void;
  onMessage?(socket: Socket<In, Out>, message: In): void;
  /** The socket's last callback. `unsentCount` of its last messages were not wholly handed to the kernel. */
  onFailed?(socket: Socket<In, Out>, error: TagwireError, unsentCount: number): void;
  /** The socket's last callback, when the peer has closed it cleanly. */
  onEnded?(socket: Socket<In, Out>): void;
  /** A connection was refused or failed before `onAccept`. */
  onError?(error: TagwireError): void;
}

const anId = anInteger(0, 2 ** 31 - 1);

const RULES = {
  id: anId,
  portBase: ADDRESS_RULES.port,
  addresses: anObject,
  ...SOCKET_RULES,
  ...ACCEPT_RULES,
  onConnected: aFunction,
  onMessage: aFunction,
  onFailed: aFunction,
  onEnded: aFunction,
};

function addressOf(options: Pick<EndpointOptions<never, never>, 'addresses' | 'portBase'>, id: number): Address {
  checkArgument('Endpoint: id', id, anId);
  const { addresses = {}, portBase = 5990 } = options;
  const listed = addresses instanceof Map ? addresses.get(id) : (addresses as Record<number, Address>)[id];
  const address = listed ?? { host: '127.0.0.1', port: portBase + id };
  checkOptions(`Endpoint: address of ${id}`, address, ADDRESS_RULES);
  checkAddress(`Endpoint: address of ${id}`, address);
  return { ...address };
}

function wiringOf<In, Out>(options: EndpointOptions<In, Out>): Wiring<In, Out> {
  checkArgument('Endpoint: codec', options.codec, SOCKET_RULES.codec);
  const format = compiledTypeOf(directionsOf(options.codec).receive)?.format ?? Format.Iop;
  return new Wiring(
    'Endpoint',
    { ...options, framing: options.framing ?? (format === Format.Iop ? 'length' : 'ivy') },
    { countUnsent: true },
  );
}

/** The transport addressed by small ids, as Ivy programs expect. */
export class Endpoint<In = unknown, Out = In> implements AsyncDisposable {
  readonly id: number;
  readonly #options: EndpointOptions<In, Out>;
  readonly #wiring: Wiring<In, Out>;
  readonly #callbacks: RouteCallbacks<In, Out>;
  /** The latest route to each id. */
  readonly #routes = new Map<number, Route<In, Out>>();
  readonly #outgoing = new Set<Link<In, Out>>();
  readonly #context = newContext();
  #server!: Acceptor<In, Out>;
  #closed = false;

  /** Starts listening at the address of `options.id`. */
  static async open<In, Out = In>(options: EndpointOptions<In, Out>): Promise<Endpoint<In, Out>> {
    checkOptions('Endpoint', options, RULES);
    const endpoint = new Endpoint({ ...options });
    const { maxConnections, maxUnfinishedBytes, onAccept, onError } = options;
    const place = { ...addressOf(options, options.id), maxConnections, maxUnfinishedBytes };
    endpoint.#server = await Acceptor.open(endpoint.#wiring, place, {
      ...endpoint.#callbacks,
      onAccept: (link) => endpoint.#closed || onAccept?.(link),
      onError,
    });
    return endpoint;
  }

  private constructor(options: EndpointOptions<In, Out>) {
    const { onConnected, onMessage } = options;
    this.id = options.id;
    this.#options = options;
    this.#wiring = wiringOf(options);
    this.#callbacks = {
      onConnected: (link) => callSafely(onConnected, link),
      onMessage: onMessage && ((link, message) => (link as Link<In, Out>).closedHere || onMessage(link, message)),
      onClose: (link, error, unsentCount) => this.#report(link, error, unsentCount),
    };
  }

  /** The port that it listens on; 0 for a Unix socket. */
  get port(): number {
    return this.#server.port;
  }

  get closed(): boolean {
    return this.#closed;
  }

  /** Returns a socket at once; `onConnected` or `onFailed` follows. What is sent meanwhile is held. */
  connect(id: number): Socket<In, Out> {
    if (this.#closed) throw new TagwireError('ERR_SOCKET_CLOSED', 'the endpoint is closed');
    return this.#addRoute(id).link;
  }

  /**
   * Sends over the latest connection to `id`, or opens one, trying for up to `connectTimeoutMs`. False means: wait
   * for `drained(id)`. A closed endpoint takes nothing.
   */
  sendTo(id: number, message: Out): boolean {
    if (this.#closed) return false;
    const known = this.#routes.get(id);
    // The connection outlasts the request that happens to need it first.
    const route = known && !known.link.closed ? known : this.#context.runInAsyncScope(this.#addRoute, this, id);
    route.persists = true;
    return route.link.send(message);
  }

  /** Resolves when there is room to send to `id` again. If the connection fails instead, `onFailed` says so. */
  async drained(id: number): Promise<void> {
    await this.#routes
      .get(id)
      ?.link.drained()
      .catch(() => {});
    if (this.#closed) throw new TagwireError('ERR_SOCKET_CLOSED', 'the endpoint is closed');
  }

  /** Stops listening and closes every socket, flushing it first. */
  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([this.#server.close(), ...[...this.#outgoing].map((link) => link.close())]);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #addRoute(id: number): Route<In, Out> {
    const route = new Route(this.#wiring, this.#callbacks, addressOf(this.#options, id), id);
    this.#routes.set(id, route);
    this.#outgoing.add(route.link);
    return route;
  }

  /** As in Ivy, no callback follows our own close, unless it lost messages. */
  #report(link: Link<In, Out>, error: TagwireError | undefined, unsentCount: number): void {
    this.#outgoing.delete(link);
    if (link.peerId !== undefined && this.#routes.get(link.peerId)?.link === link) this.#routes.delete(link.peerId);
    if (link.closedHere && unsentCount === 0) return;
    if (error) callSafely(this.#options.onFailed, link, error, unsentCount);
    else callSafely(this.#options.onEnded, link);
  }
}
