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

export interface ServeOptions<Options extends CodecOptions = CodecOptions>
  extends PeerOptions<Options>,
    ServerLimits,
    SharingOptions {
  /** Wrap each handler, the first outermost. */
  interceptors?: readonly HandlerInterceptor[];
  /** Whether a call that was given up before its handler started is left unrun. Default false. */
  skipExpired?: boolean;
}

export interface RpcServer extends AsyncDisposable {
  /** Empty and 0 for a Unix socket. */
  readonly host: string;
  readonly port: number;
  readonly peers: ReadonlySet<Peer>;
  /** Its messages are frames. */
  readonly counters: ServerCounters;
  /** Changes these TLS options for later connections. Those left out stay. If they are bad it throws, and changes nothing. */
  setTls(tls: TlsOptions): void;
  /** Stops listening, says BYE to each peer, and lets their calls finish for at most `closeTimeoutMs`. */
  close(): Promise<void>;
}

const RULES = {
  maxConnections: ACCEPT_RULES.maxConnections,
  maxUnfinishedBytes: ACCEPT_RULES.maxUnfinishedBytes,
  interceptors: someFunctions,
  skipExpired: aBoolean,
  ...SHARING_RULES,
};

/** Answers the calls of a module on a TCP port or a Unix socket. */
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
