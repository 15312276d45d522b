// What users of a node write and are given.

import type { CodecOptions } from '../../codec/codec.js';
import type {
  CallerOptions,
  CallInterceptor,
  Context,
  HandlerInterceptor,
  Handlers,
  Stubs,
} from '../../rpc/internal.js';
import type { Module } from '../../schema/types.js';
import type { Place } from '../mesh-status.js';

/** What a handler knows of its call. */
export interface MeshContext extends Omit<Context, 'peer' | 'signal'> {
  /** Undefined for the handlers given to `join`. */
  readonly role: string | undefined;
  /** Of a unique role, when the call came. Send it with each write, for the store to refuse an old owner's. */
  readonly token: bigint | undefined;
  /** Fires when the role is lost or closed. */
  readonly signal: AbortSignal;
}

export interface RoleOptions<M extends Module = Module, Options extends CodecOptions = CodecOptions> {
  module?: M;
  handlers?: NoInfer<Handlers<M, Options, MeshContext>>;
  /** Wrap each handler, the first outermost. */
  interceptors?: readonly HandlerInterceptor<MeshContext>[];
  codecOptions?: Options;
  /** Whether a call that was given up before its handler started is left unrun. Default false. */
  skipExpired?: boolean;
}

export interface RoleStatus {
  readonly status: 'owner' | 'taken' | 'lost';
  /** For `'taken'` the owner's, and for `'lost'` the one that was held. */
  readonly token: bigint;
}

export interface ClaimOptions<M extends Module = Module, Options extends CodecOptions = CodecOptions>
  extends RoleOptions<M, Options> {
  /** Called when the status changes. After `'lost'` the node is in line again. */
  onStatus?(status: RoleStatus): void;
}

export interface JoinOptions<M extends Module = Module, Options extends CodecOptions = CodecOptions>
  extends RoleOptions<M, Options> {
  /** The master's socket. Default: `TAGWIRE_PATH`, which a master sets for its processes. */
  path?: string;
  /** Default: `TAGWIRE_SERVICE`. */
  service?: string;
  /** Unique for the service on this host. Default: the one that the master started it as, or the lowest free one. */
  instance?: number;
  /** How long to wait for the master the first time. Later the node waits for good. Default 3,000. */
  joinTimeoutMs?: number;
  /** Gets what no caller here can: a handler's unexpected error, a lost master, a direct link that fails. */
  onError?(error: unknown): void;
}

export interface Role extends AsyncDisposable {
  /** Takes no more calls, lets running handlers finish for up to 5 seconds, and gives the role up. */
  close(): Promise<void>;
}

export interface UniqueRole extends Role {
  /** Undefined unless this node is the owner. It looks at the clock, so it is right even just after a long pause. */
  readonly token: bigint | undefined;
}

export type ChannelTarget = { role: string } | { service: string; host?: string; instance?: number };

export interface MeshChannelOptions<Options extends CodecOptions = CodecOptions> extends CallerOptions {
  /** Opens a connection to each target. Calls go through the master until it is up. Default false. */
  direct?: boolean;
  /** With false, `rpc` stays with one target for as long as that is there. Default true. */
  balance?: boolean;
  /** To each target. Streams count apart. Default 1,024. */
  maxCallsInFlight?: number;
  interceptors?: readonly CallInterceptor[];
  codecOptions?: Options;
}

export type Outcome = Place &
  ({ readonly status: 'fulfilled'; readonly value: unknown } | { readonly status: 'rejected'; readonly reason: Error });

type ToAll<Stub> = Stub extends (...call: infer Call) => Promise<infer Result>
  ? (...call: Call) => Promise<Result[]>
  : never;

export interface MeshChannel<M extends Module = Module, Options = object> extends AsyncDisposable {
  /** Calls one target. */
  readonly rpc: Stubs<M, Options>;
  /** Calls every target, and gives their results. If any fails, it rejects with a `BroadcastError`. Not for streams. */
  readonly all: {
    readonly [I in keyof Stubs<M, Options>]: {
      readonly [R in keyof Stubs<M, Options>[I]]: ToAll<Stubs<M, Options>[I][R]>;
    };
  };
  /** As last heard from the master. */
  readonly targets: readonly (Place & { readonly isDirect: boolean })[];
  /** Lets the calls that have a target finish, for up to 5 seconds. */
  close(): Promise<void>;
}

export interface MeshNode extends Place, AsyncDisposable {
  /** Serves a role that any number of nodes may have. */
  addRole<M extends Module, const Options extends CodecOptions = Record<never, never>>(
    role: string,
    options?: RoleOptions<M, Options>,
  ): Promise<Role>;
  /** Stands in line for a role that has one owner at a time. Resolves after the first status, if that comes soon. */
  claimRole<M extends Module, const Options extends CodecOptions = Record<never, never>>(
    role: string,
    options?: ClaimOptions<M, Options>,
  ): Promise<UniqueRole>;
  /** The same arguments give the same channel, until it is closed. */
  channel<M extends Module, const Options extends CodecOptions = Record<never, never>>(
    module: M,
    target: ChannelTarget,
    options?: MeshChannelOptions<Options>,
  ): MeshChannel<M, Options>;
  /** Closes its roles, then its channels, and leaves. */
  close(): Promise<void>;
}
