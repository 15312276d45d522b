import type { X509Certificate } from 'node:crypto';
import { callSafely } from '../callbacks.js';
import type { CodecOptions } from '../codec/codec.js';
import type { TagwireError } from '../errors.js';
import { socketClosed } from '../net/failure.js';
import { anObject, checkOptions } from '../options.js';
import type { Module } from '../schema/types.js';
import { AsyncScope } from './async-scope.js';
import { answeringBudget, type Budget, waitingBudget } from './budget.js';
import { Caller } from './caller.js';
import { sharedController } from './cancellation.js';
import type { Channel, ChannelOwner } from './channel/channel.js';
import { events } from './diagnostics.js';
import { Facts, type QueryFacts } from './facts.js';
import { discretionOf, methodsOf } from './methods.js';
import { callerLimitsOf, type PeerOptions, someFunctions } from './options.js';
import type { Origin, Service } from './service.js';
import { invokeThrough, makeStubs } from './stubs.js';
import type { Context, Peer, StubOptions, Stubs } from './types.js';
import { DECLINED, Status } from './wire.js';

export const PEER_IS_CLOSING = 'the peer is closing the connection';

/** What the connections of one server or client have in common. */
export interface Commons {
  readonly options: PeerOptions;
  /** For the user's callbacks. */
  readonly scope: AsyncScope;
  readonly answering: Budget;
  readonly waiting: Budget;
}

/** Call it in the async context of `serve` or `dial`. */
export function commonsOf(options: PeerOptions): Commons {
  return { options, scope: new AsyncScope(), answering: answeringBudget(options), waiting: waitingBudget(options) };
}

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
  readonly extended: boolean;

  #caller: Caller | undefined;
  #ending: AbortController | undefined;
  #error: TagwireError | undefined;
  #closing: Promise<void> | undefined;
  readonly #channel: Channel;
  readonly #commons: Commons;

  constructor(channel: Channel, commons: Commons) {
    this.remoteAddress = channel.link.remoteAddress;
    this.remotePort = channel.link.remotePort;
    this.userVersion = channel.link.userVersion;
    this.extended = channel.extended;
    this.#channel = channel;
    this.#commons = commons;
  }

  get peerCertificate(): X509Certificate | undefined {
    return this.#channel.link.peerCertificate;
  }

  get closed(): boolean {
    return this.#closing !== undefined || this.#channel.isLeaving || this.#channel.link.closed;
  }

  get callsInFlight(): number {
    return this.#caller?.inFlightCount ?? 0;
  }

  get callsWaiting(): number {
    return this.#caller?.waitingCount ?? 0;
  }

  get waitingBytes(): number {
    return this.#caller?.waitingBytes ?? 0;
  }

  get queuedBytes(): number {
    return this.#channel.link.queuedBytes;
  }

  get signal(): AbortSignal {
    this.#ending ??= sharedController();
    if (this.#channel.hasEnded) this.#ending.abort(socketClosed(this.#error));
    return this.#ending.signal;
  }

  rpcOf<M extends Module, Options extends CodecOptions>(
    module: M,
    options: StubOptions<Options> = {},
  ): Stubs<M, Options> {
    checkOptions('rpcOf', options, { codecOptions: anObject, interceptors: someFunctions });
    return makeStubs(
      methodsOf('rpcOf', module, { ...discretionOf(this.#commons.options.codecOptions), ...options.codecOptions }),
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
    const { options, scope, answering } = this.#commons;
    const origin: Origin<Context> = {
      remoteAddress: this.remoteAddress,
      reply: (query, status, payload) =>
        channel.reply(query, status, status === Status.RETRY && channel.extended ? DECLINED : payload),
      unreadable(error, isOneWay) {
        if (!channel.extended) channel.fail(error);
        else if (isOneWay) callSafely(options.onError, error);
      },
      contextOf: (facts) => new CallContext(facts, this),
    };
    if (events.connect.hasSubscribers) events.connect.publish({ peer: this });
    scope.call(options.onConnected, this);
    return {
      budget: answering,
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
        scope.call(() => this.#ending?.abort(socketClosed(error)));
        hooks.ended?.(error);
        if (events.disconnect.hasSubscribers) events.disconnect.publish({ peer: this, error });
        scope.call(options.onClose, this, error);
      },
    };
  }

  #ownCaller(): Caller {
    if (!this.#caller) {
      const { options, scope, waiting } = this.#commons;
      this.#caller = new Caller(callerLimitsOf(options), scope, waiting);
      this.#caller.outlet = this.#channel;
      if (this.#channel.hasEnded) this.#caller.abort('the connection has ended', this.#error);
      else if (this.#channel.isLeaving) this.#caller.abort(PEER_IS_CLOSING);
    }
    return this.#caller;
  }
}
