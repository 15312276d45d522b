import type { CodecOptions } from '../codec/codec.js';
import { aSignal } from '../net/connect.js';
import { aBoolean, anObject, checkOptions } from '../options.js';
import type { Module } from '../schema/types.js';
import { Caller } from './caller.js';
import type { Channel, ChannelOwner } from './channel.js';
import { openChannel } from './channels.js';
import { methodsOf } from './methods.js';
import { callerLimitsOf, checkPeerOptions, type PeerOptions, someFunctions } from './options.js';
import { ChannelPeer, type Commons, commonsOf, PEER_IS_CLOSING } from './peer.js';
import { Redialer } from './redial.js';
import { Service } from './service.js';
import { invokeThrough, makeStubs } from './stubs.js';
import type { CallInterceptor, Context, HandlerInterceptor, Handlers, Peer, Stubs } from './types.js';

export interface DialOptions<Options extends CodecOptions = CodecOptions, Served extends Module = Module>
  extends PeerOptions<Options> {
  /** Gives up the first attempt to connect. It has no effect after that. */
  signal?: AbortSignal;
  /** Whether to connect again after a loss. Default true. */
  reconnect?: boolean;
  /** Wrap each call, the first outermost. */
  interceptors?: readonly CallInterceptor[];
  /** What the server may call on this client. */
  serves?: {
    module: Served;
    handlers: NoInfer<Handlers<Served, Options>>;
    interceptors?: readonly HandlerInterceptor[];
  };
}

export interface RpcClient<M, Options = object> extends AsyncDisposable {
  readonly rpc: Stubs<M, Options>;
  /** The connection, while there is one. */
  readonly peer: Peer | undefined;
  readonly callsInFlight: number;
  /** Calls that wait for a connection, for room in its socket, or for fewer to be in flight. */
  readonly callsWaiting: number;
  /** The packed size of `callsWaiting`, which `maxWaitingBytes` limits. */
  readonly waitingBytes: number;
  /** Lets the calls that were made finish, for at most `closeTimeoutMs`, and says BYE. */
  close(): Promise<void>;
  /** Aborts every call, and resets the connection. */
  destroy(): void;
}

const RULES = { signal: aSignal, reconnect: aBoolean, interceptors: someFunctions, serves: anObject };
const SERVES_RULES = { module: anObject, handlers: anObject, interceptors: someFunctions };
const CLOSED = 'the client is closed';

function serviceOf({ serves, codecOptions, onError }: DialOptions): Service<Context> | undefined {
  if (!serves) return undefined;
  checkOptions('dial: serves', serves, SERVES_RULES);
  const methods = methodsOf('dial: serves', serves.module, codecOptions);
  return new Service('dial: serves', methods, serves.handlers, { interceptors: serves.interceptors, onError });
}

class Client<M, Options> implements RpcClient<M, Options> {
  readonly rpc: Stubs<M, Options>;
  peer: Peer | undefined;

  #channel: Channel | undefined;
  #closing: Promise<void> | undefined;
  readonly #options: DialOptions;
  readonly #commons: Commons;
  readonly #caller: Caller;
  readonly #service: Service<Context> | undefined;
  readonly #redialer: Redialer;

  static async open<M, Options>(module: Module, options: DialOptions): Promise<Client<M, Options>> {
    const client = new Client<M, Options>(module, options);
    await client.#connect(options.signal);
    return client;
  }

  private constructor(module: Module, options: DialOptions) {
    this.#options = options;
    this.#commons = commonsOf(options);
    this.#caller = new Caller(callerLimitsOf(options), this.#commons.scope);
    this.#service = serviceOf(options);
    this.rpc = makeStubs(
      methodsOf('dial', module, options.codecOptions),
      invokeThrough(this.#caller),
      options.interceptors,
    );
    this.#redialer = new Redialer(
      (signal) => this.#connect(signal),
      (error) => {
        this.#caller.absence = error;
        this.#commons.scope.call(options.onError, error);
      },
    );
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

  close(): Promise<void> {
    this.#closing ??= new Promise((done) => {
      this.#redialer.stop();
      const { peer } = this;
      if (!peer || peer.closed) this.#caller.abort(CLOSED);
      this.#channel?.limitClosing();
      this.#caller.finish(CLOSED, () => done(peer?.close()));
    });
    return this.#closing;
  }

  destroy(): void {
    this.#channel?.destroy();
    this.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #connect(signal: AbortSignal | undefined): Promise<unknown> {
    return openChannel('dial', { ...this.#options, signal }, (channel) => this.#adopt(channel));
  }

  #adopt(channel: Channel): ChannelOwner {
    const peer = new ChannelPeer(channel, this.#commons);
    const caller = this.#caller;
    // The connection can open in the same turn as `close` is called.
    if (this.#closing) channel.destroy();
    this.peer = peer;
    this.#channel = caller.outlet = channel;
    caller.absence = undefined;
    const isLast = (): boolean => this.#closing !== undefined || this.#options.reconnect === false;
    const owner = peer.own(this.#service, {
      ready: () => caller.pump(),
      leaving: () => isLast() && caller.abort(PEER_IS_CLOSING),
      ended: (error) => {
        this.peer = this.#channel = caller.outlet = undefined;
        caller.absence = error;
        if (isLast()) caller.abort('the connection has ended', error);
        else this.#commons.scope.call(() => this.#redialer.redial(channel.hasServed));
      },
    });
    caller.pump();
    return owner;
  }
}

/** Connects to a server of a module. It rejects if the first attempt fails. */
export async function dial<
  M extends Module,
  const Options extends CodecOptions = Record<never, never>,
  Served extends Module = Module,
>(module: M, options: DialOptions<Options, Served>): Promise<RpcClient<M, Options>> {
  checkPeerOptions('dial', options, RULES);
  return Client.open(module, { ...options } as DialOptions);
}
