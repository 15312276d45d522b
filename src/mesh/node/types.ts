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
  /** The role that was called. Undefined for the handlers given to `join`. */
  readonly role: string | undefined;
  /**
   * For a unique role, the owner's token when the call came. Send it with each write, so that the store can refuse the
   * lower token of an earlier owner.
   */
  readonly token: bigint | undefined;
  /** Fires when the role is lost or closed. */
  readonly signal: AbortSignal;
}

/** What a role serves. A role with no `module` answers no calls. */
export interface RoleOptions<M extends Module = Module, Options extends CodecOptions = CodecOptions> {
  /** The module whose calls it answers. */
  module?: M;
  /** A function for each RPC of `module`, by interface, as for `serve`. */
  handlers?: NoInfer<Handlers<M, Options, MeshContext>>;
  /** Functions that wrap each handler. The first is the outermost. */
  interceptors?: readonly HandlerInterceptor<MeshContext>[];
  /** The codec options for arguments, results and exceptions. */
  codecOptions?: Options;
  /** Whether to skip a call that has timed out or was canceled before its handler starts. Default false. */
  skipExpired?: boolean;
}

/** What `onStatus` is told about a unique role. */
export interface RoleStatus {
  /** `'owner'`: this node has the role. `'taken'`: another node has it. `'lost'`: this node no longer has it. */
  readonly status: 'owner' | 'taken' | 'lost';
  /**
   * A number that is higher for each new owner. For `'taken'` it is the owner's, and for `'lost'` the one that was
   * held.
   */
  readonly token: bigint;
}

/** The options of `claimRole`. */
export interface ClaimOptions<M extends Module = Module, Options extends CodecOptions = CodecOptions>
  extends RoleOptions<M, Options> {
  /** Called when the status changes. After `'lost'` the node is in line again. */
  onStatus?(status: RoleStatus): void;
}

/** The options of `join`. With `module` and `handlers`, the service answers calls without a role. */
export interface JoinOptions<M extends Module = Module, Options extends CodecOptions = CodecOptions>
  extends RoleOptions<M, Options> {
  /** The master's socket. Default: `TAGWIRE_PATH`, which a master sets for its processes. */
  path?: string;
  /** The name of this process's service, by which others can call it. Default: `TAGWIRE_SERVICE`. */
  service?: string;
  /** Unique for the service on this host. Default: the one that the master started it as, or the lowest free one. */
  instance?: number;
  /** How long `join` waits for the master. A node that loses its master later waits without limit. Default 3,000. */
  joinTimeoutMs?: number;
  /**
   * Gets the errors that no call here rejects with: a handler's unexpected error, a lost master, a direct link that
   * fails, and a one-way call that did not run.
   */
  onError?(error: unknown): void;
}

/** A role that this node serves, from `addRole`. */
export interface Role extends AsyncDisposable {
  /** Takes no more calls, lets running handlers finish for up to 5 seconds, and gives the role up. */
  close(): Promise<void>;
}

/** This node's claim to a role that has one owner at a time, from `claimRole`. */
export interface UniqueRole extends Role {
  /** Undefined unless this node is the owner. It looks at the clock, so it is right even just after a long pause. */
  readonly token: bigint | undefined;
}

/** Whom a channel calls: the nodes that have a role, or the instances of a service. */
export type ChannelTarget =
  | {
      /** The role's name. While it has an owner, only the owner is called. */
      role: string;
    }
  | {
      /** The name that the nodes joined under. */
      service: string;
      /** Calls only the instances on this host. */
      host?: string;
      /** Calls only the instances with this number. */
      instance?: number;
    };

/** The options of `node.channel`. */
export interface MeshChannelOptions<Options extends CodecOptions = CodecOptions> extends CallerOptions {
  /** Opens a connection to each target. Calls go through the master until it is up. Default false. */
  direct?: boolean;
  /** With false, `rpc` stays with one target for as long as that is there. Default true. */
  balance?: boolean;
  /** The most calls that await a reply from each target. As many streams may be open to it besides. Default 1,024. */
  maxCallsInFlight?: number;
  /** Functions that wrap each call. The first is the outermost. */
  interceptors?: readonly CallInterceptor[];
  /** The codec options for arguments, results and exceptions. */
  codecOptions?: Options;
}

/** What became of a call through `channel.all` at one target. */
export type Outcome = Place &
  (
    | {
        /** The call succeeded there. */
        readonly status: 'fulfilled';
        /** The target's result. */
        readonly value: unknown;
      }
    | {
        /** The call failed there. */
        readonly status: 'rejected';
        /** Why, as an `RpcError` or an `RpcException`. */
        readonly reason: Error;
      }
  );

type ToAll<Stub> = Stub extends (...call: infer Call) => Promise<infer Result>
  ? (...call: Call) => Promise<Result[]>
  : never;

/** Calls a role or a service, from `node.channel`. While nobody serves it, calls wait until their deadlines. */
export interface MeshChannel<M extends Module = Module, Options = object> extends AsyncDisposable {
  /** A function for each RPC, by interface. Each call goes to one target. */
  readonly rpc: Stubs<M, Options>;
  /** Calls every target, and gives their results. If any fails, it rejects with a `BroadcastError`. Not for streams. */
  readonly all: {
    readonly [I in keyof Stubs<M, Options>]: {
      readonly [R in keyof Stubs<M, Options>[I]]: ToAll<Stubs<M, Options>[I][R]>;
    };
  };
  /** The nodes that it can call, as last heard from the master. `isDirect` says that calls bypass the master. */
  readonly targets: readonly (Place & { readonly isDirect: boolean })[];
  /** Refuses new calls, and lets those that have a target finish for up to 5 seconds. The rest fail with ABORT. */
  close(): Promise<void>;
}

/** This process as a member of the mesh, from `join`. If it loses its master, it joins the next one by itself. */
export interface MeshNode extends Place, AsyncDisposable {
  /** Serves a role that any number of nodes may have. It rejects if this node already has the role, or is closed. */
  addRole<M extends Module, const Options extends CodecOptions = Record<never, never>>(
    role: string,
    options?: RoleOptions<M, Options>,
  ): Promise<Role>;
  /**
   * Stands in line for a role that has one owner at a time. It also resolves if another node is the owner, so see
   * `token` or `onStatus`. It waits for the first status for up to two leases.
   */
  claimRole<M extends Module, const Options extends CodecOptions = Record<never, never>>(
    role: string,
    options?: ClaimOptions<M, Options>,
  ): Promise<UniqueRole>;
  /**
   * Gives a channel that calls `target`, at once, even if nobody serves it yet. The same arguments give the same
   * channel, until it is closed.
   */
  channel<M extends Module, const Options extends CodecOptions = Record<never, never>>(
    module: M,
    target: ChannelTarget,
    options?: MeshChannelOptions<Options>,
  ): MeshChannel<M, Options>;
  /**
   * Closes its roles, then its channels, and leaves the mesh. Each of the two steps waits up to 5 seconds for calls.
   */
  close(): Promise<void>;
}
