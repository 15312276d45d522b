import type { X509Certificate } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { callSafely } from '../callbacks.js';
import type { CodecOptions } from '../codec/codec.js';
import type { TagwireError } from '../errors.js';
import { socketClosed } from '../net/failure.js';
import { anObject, checkOptions } from '../options.js';
import type { Module } from '../schema/types.js';
import { Caller } from './caller.js';
import type { Channel, ChannelOwner } from './channel.js';
import { methodsOf } from './methods.js';
import { callerLimitsOf, type PeerOptions, someFunctions } from './options.js';
import { Facts, type Origin, type QueryFacts, type Service } from './service.js';
import { invokeThrough, makeStubs } from './stubs.js';
import type { Context, Peer, StubOptions, Stubs } from './types.js';
import { Status } from './wire.js';

export const PEER_IS_CLOSING = 'the peer is closing the connection';

class CallContext extends Facts implements Context {
  constructor(
    facts: QueryFacts,
    readonly peer: ChannelPeer,
  ) {
    super(facts);
  }

  get signal(): AbortSignal {
    return this.peer.signal;
  }
}

/** A channel, as users see it. */
export class ChannelPeer implements Peer {
  readonly remoteAddress: string | undefined;
  readonly remotePort: number | undefined;
  readonly userVersion: number | undefined;

  #caller: Caller | undefined;
  #ending: AbortController | undefined;
  #error: TagwireError | undefined;
  #closing: Promise<void> | undefined;
  readonly #channel: Channel;
  readonly #options: PeerOptions;

  constructor(channel: Channel, options: PeerOptions) {
    this.remoteAddress = channel.link.remoteAddress;
    this.remotePort = channel.link.remotePort;
    this.userVersion = channel.link.userVersion;
    this.#channel = channel;
    this.#options = options;
  }

  get peerCertificate(): X509Certificate | undefined {
    return this.#channel.link.peerCertificate;
  }

  get closed(): boolean {
    return this.#closing !== undefined || this.#channel.isLeaving || this.#channel.link.closed;
  }

  get signal(): AbortSignal {
    if (!this.#ending) {
      this.#ending = new AbortController();
      setMaxListeners(0, this.#ending.signal);
    }
    if (this.#channel.hasEnded) this.#ending.abort(socketClosed(this.#error));
    return this.#ending.signal;
  }

  rpcOf<M extends Module, Options extends CodecOptions>(
    module: M,
    options: StubOptions<Options> = {},
  ): Stubs<M, Options> {
    checkOptions('rpcOf', options, { codecOptions: anObject, interceptors: someFunctions });
    return makeStubs(
      methodsOf('rpcOf', module, options.codecOptions),
      invokeThrough(this.#ownCaller()),
      options.interceptors,
    );
  }

  close(): Promise<void> {
    this.#closing ??= new Promise((done) => {
      this.#channel.limitClosing();
      this.#ownCaller().finish('the connection is closing', () => this.#channel.close().then(() => done()));
    });
    return this.#closing;
  }

  destroy(): void {
    this.#channel.destroy();
  }

  /** Has `service` answer the channel's queries, and tells the user of the connection and of its end. */
  own(service: Service<Context> | undefined, hooks: Partial<Omit<ChannelOwner, 'query'>>): ChannelOwner {
    const channel = this.#channel;
    const origin: Origin<Context> = {
      remoteAddress: this.remoteAddress,
      reply: (query, status, payload) => channel.reply(query, status, payload),
      unreadable: (error) => channel.fail(error),
      contextOf: (facts) => new CallContext(facts, this),
    };
    callSafely(this.#options.onConnected, this);
    return {
      query: (query) => (service ? service.handle(query, origin) : channel.reply(query, Status.UNIMPLEMENTED)),
      ready: () => {
        this.#caller?.pump();
        hooks.ready?.();
      },
      leaving: () => {
        this.#caller?.abort(PEER_IS_CLOSING);
        hooks.leaving?.();
      },
      ended: (error) => {
        this.#error = error;
        this.#caller?.abort('the connection has ended', error);
        this.#ending?.abort(socketClosed(error));
        hooks.ended?.(error);
        callSafely(this.#options.onClose, this, error);
      },
    };
  }

  #ownCaller(): Caller {
    if (!this.#caller) {
      this.#caller = new Caller(callerLimitsOf(this.#options));
      this.#caller.outlet = this.#channel;
      if (this.#channel.hasEnded) this.#caller.abort('the connection has ended', this.#error);
      else if (this.#channel.isLeaving) this.#caller.abort(PEER_IS_CLOSING);
    }
    return this.#caller;
  }
}
