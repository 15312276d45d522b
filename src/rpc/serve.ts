import type { CodecOptions } from '../codec/codec.js';
import { ACCEPT_RULES } from '../net/listen.js';
import { SHARING_RULES, type SharingOptions, sharesPort } from '../net/listening-place.js';
import type { ServerLimits } from '../net/options.js';
import type { ServerCounters } from '../net/server.js';
import type { TlsOptions } from '../net/tls.js';
import { aBoolean } from '../options.js';
import type { Module } from '../schema/types.js';
import { acceptChannels } from './channel/opening.js';
import { methodsOf } from './methods.js';
import { checkPeerOptions, type PeerOptions, someFunctions } from './options.js';
import { ChannelPeer, commonsOf } from './peer.js';
import { Service } from './service.js';
import type { Context, HandlerInterceptor, Handlers, Peer } from './types.js';

/** The options of `serve`: where to listen, the limits, and the callbacks. */
export interface ServeOptions<Options extends CodecOptions = CodecOptions>
  extends PeerOptions<Options>,
    ServerLimits,
    SharingOptions {
  /** Functions that wrap each handler. The first is the outermost. */
  interceptors?: readonly HandlerInterceptor[];
  /** Whether to skip a call that has timed out or was canceled before its handler starts. Default false. */
  skipExpired?: boolean;
}

/** A server from `serve`. It keeps the process alive until it is closed. */
export interface RpcServer extends AsyncDisposable {
  /** The address that it listens on. Empty for a Unix socket. */
  readonly host: string;
  /** The port that it listens on, which the system chose if you gave 0. It is 0 for a Unix socket. */
  readonly port: number;
  /** The open connections. The set changes as they come and go. */
  readonly peers: ReadonlySet<Peer>;
  /** Counts of connections, bytes and messages. A message is one frame of the protocol, such as a call or a reply. */
  readonly counters: ServerCounters;
  /**
   * Changes the given `tls` options for later connections, and keeps the others. Throws, and changes nothing, if they
   * are bad or the server has no `tls`.
   */
  setTls(tls: TlsOptions): void;
  /** Stops listening, lets the calls under way finish for up to `closeTimeoutMs`, and disconnects. It never rejects. */
  close(): Promise<void>;
}

const RULES = {
  maxConnections: ACCEPT_RULES.maxConnections,
  maxUnfinishedBytes: ACCEPT_RULES.maxUnfinishedBytes,
  interceptors: someFunctions,
  skipExpired: aBoolean,
  ...SHARING_RULES,
};

/**
 * Answers the calls of `module` on a TCP port or a Unix socket. It resolves once it is listening, and rejects if it
 * cannot listen. A handler's unexpected error goes to `onError`, and is not printed.
 *
 * @example
 * const orders = { place: async () => ({ id: 1n }) };
 * const server = await serve(Shop, { orders }, { port: 7000, onError: console.error });
 */
export async function serve<M extends Module, const Options extends CodecOptions = Record<never, never>>(
  module: M,
  handlers: NoInfer<Handlers<M, Options>>,
  given: ServeOptions<Options>,
): Promise<RpcServer> {
  checkPeerOptions('serve', given, RULES);
  const options = { ...given, reusePort: sharesPort(given) };
  const service = new Service<Context>('serve', methodsOf('serve', module, options.codecOptions), handlers, options);
  const commons = commonsOf(options);
  const peers = new Set<ChannelPeer>();
  const acceptor = await acceptChannels('serve', options, (channel) => {
    const peer = new ChannelPeer(channel, commons);
    peers.add(peer);
    return peer.own(service, { ended: () => peers.delete(peer) });
  });
  const close = (): Promise<void> => {
    const closed = acceptor.stopListening();
    for (const peer of peers) peer.close();
    return closed;
  };
  return {
    host: acceptor.server.host,
    port: acceptor.port,
    peers,
    get counters() {
      return acceptor.server.counters;
    },
    setTls: (tls) => acceptor.server.setTls(tls),
    close,
    [Symbol.asyncDispose]: close,
  };
}
