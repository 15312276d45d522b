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

export interface ListenOptions<In, Out>
  extends Address,
    SocketOptions<In, Out>,
    SocketCallbacks<In, Out>,
    ServerLimits,
    SharingOptions {
  /** Comes before the socket's first message, and after any TLS handshake. */
  onAccept?(socket: Socket<In, Out>): void;
  /** A connection was refused or failed before `onAccept`. The server carries on. */
  onError?(error: TagwireError): void;
}

export const ACCEPT_RULES = {
  maxConnections: anInteger(1, 2 ** 24),
  maxUnfinishedBytes: anInteger(1, Number.MAX_SAFE_INTEGER),
  onAccept: aFunction,
  onError: aFunction,
};

const RULES = { ...ADDRESS_RULES, ...SOCKET_RULES, ...CALLBACK_RULES, ...ACCEPT_RULES, ...SHARING_RULES };

/** Listens on a TCP port or a Unix socket. */
export function listen<In, Out = In>(options: ListenOptions<In, Out>): Promise<Server<In, Out>> {
  return listenWith(options, {});
}

/** @internal */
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
