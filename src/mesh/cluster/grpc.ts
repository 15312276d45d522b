// Finds @grpc/grpc-js, of any version from 1.8.20, and opens a channel with it.
import { createRequire } from 'node:module';
import { isIP, type Socket } from 'node:net';
import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import type { ChannelCredentials, ChannelOptions, Client } from '@grpc/grpc-js';
import { TagwireError } from '../../errors.js';
import type { EtcdOptions } from '../master/options.js';

type Grpc = typeof import('@grpc/grpc-js');

const CHANNEL_OPTIONS: ChannelOptions = {
  // A shared pool would hand the next connection the same dead socket.
  'grpc.use_local_subchannel_pool': 1,
  'grpc.enable_http_proxy': 0,
  'grpc.service_config_disable_resolution': 1,
  'grpc.max_receive_message_length': 2 ** 26,
  'grpc.initial_reconnect_backoff_ms': 100,
  'grpc.max_reconnect_backoff_ms': 1000,
  // etcd hangs up on a client that pings more often than every 5 seconds.
  'grpc.keepalive_time_ms': 10_000,
  'grpc.keepalive_timeout_ms': 10_000,
};

let loaded: Grpc | undefined;

function findGrpc(): Grpc {
  try {
    return require('@grpc/grpc-js');
  } catch (cause) {
    try {
      // Release 0.1 asked for etcd3 alone. A strict layout, as pnpm's, shows its dependencies only to itself.
      return createRequire(createRequire(__filename).resolve('etcd3'))('@grpc/grpc-js');
    } catch {
      const message = 'several hosts need a gRPC client, which could not be loaded; run `npm install @grpc/grpc-js`';
      throw new TagwireError('ERR_ETCD_CLIENT_MISSING', message, { cause });
    }
  }
}

export function loadGrpc(): Grpc {
  loaded ??= findGrpc();
  return loaded;
}

/** Where grpc-js prepares a handshake. Credentials have the first method before version 1.13, and then the second. */
interface Handshaking {
  _getConnectionOptions?(): object;
  _createSecureConnector?(...args: unknown[]): { connect(socket: Socket): Promise<unknown> };
}

/** Some old versions overwrite the given check of a certificate with one for the name in the handshake. */
function insistOnCheck(credentials: Handshaking, check: typeof checkServerIdentity): void {
  const optionsOf = credentials._getConnectionOptions?.bind(credentials);
  if (!optionsOf) return;
  const fixed = { enumerable: true, get: () => check, set() {} };
  credentials._getConnectionOptions = () => Object.defineProperty({ ...optionsOf() }, 'checkServerIdentity', fixed);
}

/**
 * A handshake with a frozen member would outlive its channel, and keep the process alive. Old versions do not show
 * their socket, and giving them the signal as an option of TLS can abort Node 26.
 */
function endHandshakesOn(signal: AbortSignal, credentials: Handshaking): void {
  const connectorOf = credentials._createSecureConnector?.bind(credentials);
  if (!connectorOf) return;
  credentials._createSecureConnector = (...args) => {
    const connector = connectorOf(...args);
    const connect = connector.connect.bind(connector);
    connector.connect = async (socket) => {
      const end = (): void => void socket.destroy();
      if (signal.aborted) end();
      signal.throwIfAborted();
      signal.addEventListener('abort', end);
      return connect(socket).finally(() => signal.removeEventListener('abort', end));
    };
    return connector;
  };
}

/** The certificate must be for `host`, whatever name the handshake asks for. */
function tlsCredentials(host: string, { ca, cert, key }: EtcdOptions, signal: AbortSignal): ChannelCredentials {
  const [authority, chain, privateKey] = [ca, cert, key].map((pem) => (pem ? Buffer.from(pem) : null));
  const check = (_name: string, shown: PeerCertificate): Error | undefined => checkServerIdentity(host, shown);
  const credentials = loadGrpc().credentials.createSsl(authority, privateKey, chain, { checkServerIdentity: check });
  insistOnCheck(credentials, check);
  endHandshakesOn(signal, credentials);
  return credentials;
}

/** Fire `signal` after closing the channel. */
export function openChannel(url: string, etcd: EtcdOptions, signal: AbortSignal): Client {
  const { Client, credentials } = loadGrpc();
  const { protocol, hostname, port } = new URL(url);
  const isSecure = protocol === 'https:';
  const target = `dns:${hostname}:${port || (isSecure ? 443 : 80)}`;
  if (!isSecure) return new Client(target, credentials.createInsecure(), CHANNEL_OPTIONS);
  const host = hostname.replace(/^\[|\]$/g, '');
  // grpc-js always puts a server's name in the handshake, and Node 26 refuses an address there.
  const name = isIP(host) ? { 'grpc.ssl_target_name_override': 'etcd.invalid' } : {};
  return new Client(target, tlsCredentials(host, etcd, signal), { ...CHANNEL_OPTIONS, ...name });
}
