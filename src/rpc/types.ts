// What users write and are given, typed from a module.
import type { X509Certificate } from 'node:crypto';
import type { CodecOptions } from '../codec/codec.js';
import type { Infer, Inherited, Input, Signatures } from '../schema/infer.js';
import type { Module, Type } from '../schema/types.js';
import type { RpcException } from './errors.js';
import type { Header } from './header.js';
import type { Priority, StreamKind } from './wire.js';

export interface CallOptions {
  /** From the call to its reply, any wait for a connection included. 0 is none. Default: the connection's; for a stream, none. */
  timeoutMs?: number;
  signal?: AbortSignal;
  /** Orders the calls that wait to be sent. Default `'normal'`. */
  priority?: Priority;
  /** ichannel's trace flag. Default false. */
  traced?: boolean;
  /** A simple header, or the bytes of any packed `ic.Hdr`. Default: none. */
  header?: Header | Uint8Array;
  /** For the handler's `context.metadata`, if the peer is extended. At most 16 KiB. Default: none. */
  metadata?: Readonly<Record<string, string>>;
}

export interface StubOptions<Options extends CodecOptions = CodecOptions> {
  /** How results and exceptions unpack. */
  codecOptions?: Options;
  /** Wrap each call, the first outermost. */
  interceptors?: readonly CallInterceptor[];
}

/** One connection, as either end sees it. */
export interface Peer {
  /** Undefined on a Unix socket. */
  readonly remoteAddress: string | undefined;
  readonly remotePort: number | undefined;
  readonly peerCertificate: X509Certificate | undefined;
  /** What the other end gave as its `userVersion`. */
  readonly userVersion: number | undefined;
  /** Whether the other end takes metadata, deadlines, cancellations and streams. A C daemon and release 0.1 do not. */
  readonly extended: boolean;
  /** Set once no new call can be made on it. */
  readonly closed: boolean;
  /** The calls made through `rpcOf` that await a reply. */
  readonly callsInFlight: number;
  /** The calls made through `rpcOf` that wait for room in the socket, or for fewer to be in flight. */
  readonly callsWaiting: number;
  /** The packed size of `callsWaiting`, which `maxWaitingBytes` limits. */
  readonly waitingBytes: number;
  /** What the socket has taken and not yet written, calls and replies alike. */
  readonly queuedBytes: number;
  /** Calls what the other end serves, on this connection alone. */
  rpcOf<M extends Module, const Options extends CodecOptions = Record<never, never>>(
    module: M,
    options?: StubOptions<Options>,
  ): Stubs<M, Options>;
  /** Lets the calls in both directions finish, for at most `closeTimeoutMs`. */
  close(): Promise<void>;
  destroy(): void;
}

/** What a handler knows of its call. */
export interface Context {
  /** As in `orders.place`. */
  readonly name: string;
  readonly peer: Peer;
  /** The simple header, or the one inside a routing header. */
  readonly header: Header | undefined;
  /** The packed `ic.Hdr`. */
  readonly headerBytes: Uint8Array | undefined;
  readonly priority: Priority;
  readonly traced: boolean;
  /** Fires when the connection ends. */
  readonly signal: AbortSignal;
  /** The caller's. Empty if it gave none. */
  readonly metadata: Record<string, string>;
  /** Until the caller's deadline, or undefined if none is known. At least 1, so that it can serve as a `timeoutMs`. */
  readonly remainingMs: number | undefined;
  /** Fires when this call is canceled, times out or loses its connection. */
  readonly callSignal: AbortSignal;
}

/**
 * Wraps each outgoing call. It may change `args` and `options`; each `next()` sends the call once. A stream, as `args`
 * or as the result of `next()`, is an async iterable, and another may take its place.
 */
export type CallInterceptor = (
  call: { readonly name: string; readonly stream: StreamKind | undefined; args: unknown; options: CallOptions },
  next: () => Promise<unknown>,
) => unknown;

/** Wraps each handler. It may change `args`; `next()` runs the handler. Streams are as for a `CallInterceptor`. */
export type HandlerInterceptor<C = Context> = (
  call: { readonly name: string; readonly stream: StreamKind | undefined; args: unknown; readonly context: C },
  next: () => Promise<unknown>,
) => unknown;

type Signature = { args: Type; result: Type; exception: Type | undefined; oneWay: boolean; stream: unknown };
type StreamsIn = { stream: 'in' | 'both' };
type StreamsOut = { stream: 'out' | 'both' };
type Items<Item> = Iterable<Item> | AsyncIterable<Item>;

type MayBeLeftOut<Value> = null extends Value ? true : Record<never, never> extends Value ? true : false;

type CallArguments<S extends Signature> = S extends StreamsIn
  ? [items: Items<Input<S['args']>>, options?: CallOptions]
  : MayBeLeftOut<Input<S['args']>> extends true
    ? [args?: Input<S['args']>, options?: CallOptions]
    : [args: Input<S['args']>, options?: CallOptions];

/** A module that is loaded at run time does not tell the compiler which of its RPCs stream. */
type Outcome<S extends Signature, Result> = S extends StreamsOut
  ? AsyncIterableIterator<Result> & { return(): Promise<IteratorResult<Result>> }
  : unknown extends S['stream']
    ? Promise<Result> & AsyncIterable<Result>
    : Promise<[S['oneWay']] extends [true] ? undefined : Result>;

/** The stub of an RPC that declares an exception. `~exception` exists only for the compiler. */
export interface Throwing<Value> {
  readonly '~exception'?: Value;
}

type Stub<S, Options> = S extends Signature
  ? ((...call: CallArguments<S>) => Outcome<S, Infer<S['result'], Options>>) &
      (S['exception'] extends Type ? Throwing<Infer<S['exception'], Options>> : unknown)
  : never;

// biome-ignore lint/suspicious/noConfusingVoidType: a handler with nothing to say need not return.
type Answer<Value> = null extends Value ? unknown : MayBeLeftOut<Value> extends true ? Value | void : Value;

// Without `Promise`, the compiler reports a wrong result by spelling out both `then` methods.
type Eventually<Value> = Value | Promise<Value> | PromiseLike<Value>;

interface Raising<Value> {
  /** Makes the RPC's declared exception, to be thrown. Unlike `new RpcException`, the compiler checks its value. */
  exception(value: Value): RpcException<Value>;
}

type Handler<S, Options, C> = S extends Signature
  ? (
      args: S extends StreamsIn ? AsyncIterableIterator<Infer<S['args'], Options>> : Infer<S['args'], Options>,
      context: C & (S['exception'] extends Type ? Raising<Input<S['exception']>> : unknown),
    ) => Eventually<S extends StreamsOut ? Items<Input<S['result']>> : Answer<Input<S['result']>>>
  : never;

/** A function for each RPC of a module, by interface. */
export type Stubs<M, Options = object> = {
  readonly [I in keyof Signatures<M>]: { readonly [R in keyof Signatures<M>[I]]: Stub<Signatures<M>[I][R], Options> };
};

/** The handlers of a module, by interface. An RPC that has none answers UNIMPLEMENTED. */
export type Handlers<M, Options = object, C = Context> = {
  readonly [I in keyof Signatures<M>]?: {
    readonly [R in keyof Signatures<M>[I]]?: Handler<Signatures<M>[I][R], Options, C> | Inherited<R>;
  };
};
