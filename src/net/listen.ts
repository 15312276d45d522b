import { callSafely } from '../callbacks.js';
import type { TagwireError } from '../errors.js';
import { aFunction, anInteger, checkOptions } from '../options.js';
import { ADDRESS_RULES, type Address } from './address.js';
import { checkPlace, SHARING_RULES, type SharingOptions, sharesPort } from './listening-place.js';
import { NativeServer } from './native-server.js';
import { CALLBACK_RULES, checkCallbacks, type ServerLimits, SOCKET_RULES, type SocketOptions } from './options.js';
import type { Server } from './server.js';
import type { Socket, SocketCallbacks } from './socket.js';
import { type Extras, SocketSettings } from './socket-settings.js';

/** The options of `listen`: where to listen, the codec, the limits, and the callbacks of every accepted socket. */
export interface ListenOptions<In, Out>
  extends Address,
    SocketOptions<In, Out>,
    SocketCallbacks<In, Out>,
    ServerLimits,
    SharingOptions {
  /** Called with each new socket, after any TLS handshake and before its first message. */
  onAccept?(socket: Socket<In, Out>): void;
  /** Called when a connection is refused, or fails before `onAccept`. The server carries on. */
  onError?(error: TagwireError): void;
}

export const ACCEPT_RULES = {
  maxConnections: anInteger(1, 2 ** 24),
  maxUnfinishedBytes: anInteger(1, Number.MAX_SAFE_INTEGER),
  onAccept: aFunction,
  onError: aFunction,
};

const RULES = { ...ADDRESS_RULES, ...SOCKET_RULES, ...CALLBACK_RULES, ...ACCEPT_RULES, ...SHARING_RULES };

/**
 * Starts a server on a TCP port or a Unix socket. It rejects with `ERR_LISTEN_FAILED` if it cannot have that address.
 *
 * @example
 * const server = await listen({ port: 7000, codec: bytesCodec, onMessage: (socket, message) => socket.send(message) });
 */
export function listen<In, Out = In>(options: ListenOptions<In, Out>): Promise<Server<In, Out>> {
  return listenWith(options, {});
}

/**
 * `listen`, with the settings that only our own layers ask for.
 * @internal
 */
export async function listenWith<In, Out = In>(
  options: ListenOptions<In, Out>,
  extras: Extras,
): Promise<Server<In, Out>> {
  checkOptions('listen', options, RULES);
  checkPlace('listen', options);
  checkCallbacks('listen', options);
  const { onClose } = options;
  return NativeServer.open(
    new SocketSettings('listen', options, extras),
    { ...options, reusePort: sharesPort(options) },
    {
      ...options,
      onClose: (socket, error) => callSafely(onClose, socket, error),
    },
  );
}
