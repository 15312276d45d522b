// What users write and are given, typed from a module.
import type { X509Certificate } from 'node:crypto';
import type { CodecOptions } from '../codec/codec.js';
import type { Infer, Inherited, Input, Signatures } from '../schema/infer.js';
import type { Module, Type } from '../schema/types.js';
import type { RpcException } from './errors.js';
import type { Header } from './header.js';
import type { Priority, StreamKind } from './wire.js';

/** The options of one call, given after its arguments. */
export interface CallOptions {
  /**
   * The call fails with TIMEDOUT after this long, any wait to be sent included. 0 is no limit. Default: the
   * connection's; for a stream, none.
   */
  timeoutMs?: number;
  /** Fails the call with CANCELED when it fires. A call that was already sent may still run. */
  signal?: AbortSignal;
  /** Orders the calls that wait to be sent. Default `'normal'`. */
  priority?: Priority;
  /** A flag that the handler sees as `context.traced`. C daemons use it; OpenTelemetry does not. Default false. */
  traced?: boolean;
  /** The header that C daemons read, or the bytes of any packed `ic.Hdr`. Default: none. */
  header?: Header | Uint8Array;
  /**
   * Strings for the handler's `context.metadata`, at most 16 KiB in all. They are sent only if `peer.extended` is true.
   * Default: none.
   */
  metadata?: Readonly<Record<string, string>>;
}

/** The options of `peer.rpcOf`. */
export interface StubOptions<Options extends CodecOptions = CodecOptions> {
  /** The codec options for arguments, results and exceptions. */
  codecOptions?: Options;
  /** Functions that wrap each call. The first is the outermost. */
  interceptors?: readonly CallInterceptor[];
}

/** One connection, as either end sees it. */
export interface Peer {
  /** The IP address of the other end. Undefined on a Unix socket. */
  readonly remoteAddress: string | undefined;
  /** The port of the other end. Undefined on a Unix socket. */
  readonly remotePort: number | undefined;
  /** The certificate that the other end showed in the TLS handshake, if any. */
  readonly peerCertificate: X509Certificate | undefined;
  /** What the other end gave as its `userVersion`. */
  readonly userVersion: number | undefined;
  /** Whether the other end takes metadata, deadlines, cancellations and streams. A C daemon and release 0.1 do not. */
  readonly extended: boolean;
  /** True once no new call can be made on this connection. */
  readonly closed: boolean;
  /** How many calls made through `rpcOf` await their reply. */
  readonly callsInFlight: number;
  /** How many calls made through `rpcOf` wait for room in the socket, or for fewer to be in flight. */
  readonly callsWaiting: number;
  /** The packed size of those waiting calls. `maxWaitingBytes` limits it. */
  readonly waitingBytes: number;
  /** The bytes of calls and replies that the socket has taken and not yet written. */
  readonly queuedBytes: number;
  /**
   * Gives functions that call what the other end serves. They use only this connection, and fail with ABORT after it.
   */
  rpcOf<M extends Module, const Options extends CodecOptions = Record<never, never>>(
    module: M,
    options?: StubOptions<Options>,
  ): Stubs<M, Options>;
  /** Lets the calls in both directions finish for up to `closeTimeoutMs`, and disconnects. It never rejects. */
  close(): Promise<void>;
  /** Resets the connection at once. Its calls fail with ABORT. */
  destroy(): void;
}

/** What a handler knows of its call. */
export interface Context {
  /** The interface and the RPC, as in `orders.place`. */
  readonly name: string;
  /** The connection that the call came on. */
  readonly peer: Peer;
  /** The caller's `header`, if it gave one. Of a routing header, this is the simple header inside. */
  readonly header: Header | undefined;
  /** The same header as it came, a packed `ic.Hdr`. */
  readonly headerBytes: Uint8Array | undefined;
  /** The `priority` that the caller gave, or `'normal'`. */
  readonly priority: Priority;
  /** Whether the caller set `traced`. */
  readonly traced: boolean;
  /** Fires when the connection ends. For the end of this one call, use `callSignal`. */
  readonly signal: AbortSignal;
  /** The caller's `metadata`, as a plain object. It is empty if there was none. */
  readonly metadata: Record<string, string>;
  /**
   * The time left until the caller's deadline, or undefined if none is known. It is at least 1, so it can be passed on
   * as a `timeoutMs`.
   */
  readonly remainingMs: number | undefined;
  /** Fires when this call is canceled, times out or loses its connection. Its reason is an `RpcError`. */
  readonly callSignal: AbortSignal;
}

/**
 * Wraps each outgoing call, and gives its result. It may change `call.args` and `call.options`; each `next()` sends the
 * call once. A stream, as `call.args` or as the result of `next()`, is an async iterable that it may replace.
 */
export type CallInterceptor = (
  call: { readonly name: string; readonly stream: StreamKind | undefined; args: unknown; options: CallOptions },
  next: () => Promise<unknown>,
) => unknown;

/**
 * Wraps each handler, and gives its result. It may change `call.args`; `next()` runs the handler. It may replace a
 * stream, as a `CallInterceptor` may.
 */
export type HandlerInterceptor<C = Context> = (
  call: { readonly name: string; readonly stream: StreamKind | undefined; args: unknown; readonly context: C },
  next: () => Promise<unknown>,
) => unknown;

type Signature = {
  /** The type of the RPC's arguments. */
  args: Type;
  /** The type of its result. */
  result: Type;
  /** The type of the exception that it declares, if any. */
  exception: Type | undefined;
  /** Whether it gets no reply. */
  oneWay: boolean;
  /** What it streams, if anything. */
  stream: unknown;
};
type StreamsIn = {
  /** The arguments are a stream. */
  stream: 'in' | 'both';
};
type StreamsOut = {
  /** The results are a stream. */
  stream: 'out' | 'both';
};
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

/** The stub of an RPC that declares an exception. */
export interface Throwing<Value> {
  /** Carries the exception's type for the compiler. It does not exist at run time. */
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

/** The type of `client.rpc`: a function for each RPC of the module `M`, by interface. */
export type Stubs<M, Options = object> = {
  readonly [I in keyof Signatures<M>]: { readonly [R in keyof Signatures<M>[I]]: Stub<Signatures<M>[I][R], Options> };
};

/**
 * The handlers of the module `M`, by interface. Each takes `(args, context)`. An RPC with none answers UNIMPLEMENTED.
 */
export type Handlers<M, Options = object, C = Context> = {
  readonly [I in keyof Signatures<M>]?: {
    readonly [R in keyof Signatures<M>[I]]?: Handler<Signatures<M>[I][R], Options, C> | Inherited<R>;
  };
};
