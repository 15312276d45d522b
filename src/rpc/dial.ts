import { bytesCodec } from '../codec/bytes-codec.js';
import type { CodecOptions } from '../codec/codec.js';
import { ADDRESS_RULES, type Address, checkAddress } from '../net/address.js';
import { aSignal } from '../net/connect.js';
import { SocketSettings } from '../net/socket-settings.js';
import type { TlsOptions } from '../net/tls.js';
import { aBoolean, anObject, checkArgument, checkOptions, invalidArgument, type Rule } from '../options.js';
import type { Module } from '../schema/types.js';
import type { Caller } from './caller.js';
import type { ClientCommons } from './client/server-link.js';
import { Servers } from './client/servers.js';
import { methodsOf } from './methods.js';
import { checkPeerOptions, type PeerOptions, someFunctions } from './options.js';
import { commonsOf } from './peer.js';
import { Service } from './service.js';
import { invokeThrough, makeStubs } from './stubs.js';
import type { CallInterceptor, Context, HandlerInterceptor, Handlers, Peer, Stubs } from './types.js';

/** The options of `dial`. Give a `port`, a `path` or `addresses`. */
export interface DialOptions<Options extends CodecOptions = CodecOptions, Served extends Module = Module>
  extends PeerOptions<Options> {
  /**
   * Up to 1,024 servers to balance the calls over, in place of `host`, `port` and `path`. A host name stands for all of
   * its addresses.
   */
  addresses?: readonly Address[];
  /** Whether to keep trying for the first connection, until `connectTimeoutMs` is up. Default false. */
  waitForServer?: boolean;
  /** Makes `dial` reject with `ERR_ABORTED`. It has no effect once the first connection is open. */
  signal?: AbortSignal;
  /** Whether to connect again after a loss. Default true. */
  reconnect?: boolean;
  /** Functions that wrap each call. The first is the outermost. */
  interceptors?: readonly CallInterceptor[];
  /** What the server may call on this client. */
  serves?: {
    /** The module that the server calls through `peer.rpcOf`. */
    module: Served;
    /** A function for each of its RPCs, by interface, as for `serve`. */
    handlers: NoInfer<Handlers<Served, Options>>;
    /** Functions that wrap each handler. The first is the outermost. */
    interceptors?: readonly HandlerInterceptor[];
  };
}

/** A client from `dial`. It keeps the process alive until it is closed, or has lost its connection for good. */
export interface RpcClient<M, Options = object> extends AsyncDisposable {
  /** A function for each RPC, by interface, as in `client.rpc.orders.place(args, options)`. */
  readonly rpc: Stubs<M, Options>;
  /** The connection, while there is one. With `addresses`, one of them. */
  readonly peer: Peer | undefined;
  /** How many calls have been sent and await their reply. Open streams count. */
  readonly callsInFlight: number;
  /** How many calls wait to be sent: for a connection, for room in its socket, or for fewer to be in flight. */
  readonly callsWaiting: number;
  /** The packed size of the calls that wait to be sent. `maxWaitingBytes` limits it. */
  readonly waitingBytes: number;
  /**
   * Changes the given `tls` options for later connections, and keeps the others. Throws, and changes nothing, if they
   * are bad or the client has no `tls`.
   */
  setTls(tls: TlsOptions): void;
  /** Refuses new calls, lets the others finish for up to `closeTimeoutMs`, and disconnects. It never rejects. */
  close(): Promise<void>;
  /** Closes the client at once: it resets each connection, and every call fails with ABORT. */
  destroy(): void;
}

const MAX_ADDRESSES = 1024;
const someAddresses: Rule = {
  expected: `a list of 1 to ${MAX_ADDRESSES} addresses`,
  accepts: (value) => Array.isArray(value) && value.length > 0 && value.length <= MAX_ADDRESSES,
};
const RULES = {
  addresses: someAddresses,
  waitForServer: aBoolean,
  signal: aSignal,
  reconnect: aBoolean,
  interceptors: someFunctions,
  serves: anObject,
};
const SERVES_RULES = { module: anObject, handlers: anObject, interceptors: someFunctions };

function serviceOf({ serves, codecOptions, onError }: DialOptions): Service<Context> | undefined {
  if (!serves) return undefined;
  checkOptions('dial: serves', serves, SERVES_RULES);
  const methods = methodsOf('dial: serves', serves.module, codecOptions);
  return new Service('dial: serves', methods, serves.handlers, { interceptors: serves.interceptors, onError });
}

/** Each address must suit the other options. */
function checkDialOptions(options: DialOptions): void {
  checkArgument('dial: options', options, anObject);
  const { addresses, host, port, path } = options;
  if (addresses === undefined) {
    checkPeerOptions('dial', options, RULES);
    return;
  }
  checkArgument('dial: addresses', addresses, RULES.addresses);
  if ((host ?? port ?? path) !== undefined) throw invalidArgument('dial: addresses goes with no host, port or path');
  for (const [index, address] of addresses.entries()) {
    checkArgument(`dial: addresses[${index}]`, address, { ...anObject, expected: '{ host, port } or { path }' });
    checkOptions(`dial: addresses[${index}]`, address, ADDRESS_RULES);
    checkAddress(`dial: addresses[${index}]`, address);
    checkPeerOptions('dial', { ...options, ...address }, RULES);
  }
}

class Client<M, Options> implements RpcClient<M, Options> {
  readonly rpc: Stubs<M, Options>;

  #closing: Promise<void> | undefined;
  readonly #commons: ClientCommons;
  readonly #servers: Servers;
  readonly #caller: Caller;

  static async open<M, Options>(module: Module, options: DialOptions): Promise<Client<M, Options>> {
    const client = new Client<M, Options>(module, options);
    await client.#servers.open();
    return client;
  }

  private constructor(module: Module, options: DialOptions) {
    this.#commons = { ...commonsOf(options), service: serviceOf(options), tls: options.tls };
    this.#servers = new Servers(options, this.#commons);
    this.#caller = this.#servers.dispatch.caller;
    this.rpc = makeStubs(
      methodsOf('dial', module, options.codecOptions),
      invokeThrough(this.#caller),
      options.interceptors,
    );
  }

  get peer(): Peer | undefined {
    const links = [...this.#servers.links];
    return (links.find((link) => link.takesCalls) ?? links.find((link) => link.peer))?.peer;
  }

  get callsInFlight(): number {
    return this.#caller.inFlightCount;
  }

  get callsWaiting(): number {
    return this.#caller.waitingCount;
  }

  get waitingBytes(): number {
    return this.#caller.waitingBytes;
  }

  setTls(tls: TlsOptions): void {
    const settings = new SocketSettings('dial', { codec: bytesCodec, tls: this.#commons.tls });
    this.#commons.tls = settings.changeTls(tls, 'localhost');
  }

  close(): Promise<void> {
    this.#closing ??= this.#servers.close().then(() => {});
    return this.#closing;
  }

  destroy(): void {
    for (const { channel } of [...this.#servers.links]) channel?.destroy();
    this.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/**
 * Connects to a server of `module`, and gives a client that connects again after each loss. It rejects if the first
 * attempt fails, as with `ERR_CONNECT_FAILED`, unless it has `waitForServer`.
 *
 * @example
 * const client = await dial(Shop, { port: 7000 });
 * const { id } = await client.rpc.orders.place({ sku: 'A1' });
 * await client.close();
 */
export async function dial<
  M extends Module,
  const Options extends CodecOptions = Record<never, never>,
  Served extends Module = Module,
>(module: M, options: DialOptions<Options, Served>): Promise<RpcClient<M, Options>> {
  checkDialOptions(options as DialOptions);
  return Client.open(module, { ...options } as DialOptions);
}
