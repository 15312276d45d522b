import { callSafely } from '../callbacks.js';
import { checkOptions, type Rule } from '../options.js';
import { ADDRESS_RULES, type Address, checkAddress } from './address.js';
import { dial } from './dial.js';
import { NativeSocket } from './native-socket.js';
import { CALLBACK_RULES, checkCallbacks, SOCKET_RULES, type SocketOptions } from './options.js';
import type { Socket, SocketCallbacks } from './socket.js';
import { type Extras, SocketSettings } from './socket-settings.js';

/** The options of `connect`: where to connect, the codec, the limits and the callbacks. */
export interface ConnectOptions<In, Out> extends Address, SocketOptions<In, Out>, SocketCallbacks<In, Out> {
  /** Gives up the attempt, which then rejects with `ERR_ABORTED`. It has no effect on an open socket. */
  signal?: AbortSignal;
}

export const aSignal: Rule = {
  expected: 'an AbortSignal',
  accepts: (value) => typeof (value as AbortSignal | null)?.addEventListener === 'function',
};

const RULES = { ...ADDRESS_RULES, ...SOCKET_RULES, ...CALLBACK_RULES, signal: aSignal };

/**
 * Connects to a TCP port or a Unix socket, and resolves before the first message is delivered. If it cannot, it rejects
 * with a code such as `ERR_CONNECT_FAILED`, `ERR_CONNECT_TIMEOUT`, `ERR_HOST_NOT_FOUND` or `ERR_TLS`.
 *
 * @example
 * const socket = await connect({ port: 7000, codec: bytesCodec, onMessage: (_, reply) => console.log(reply) });
 * if (!socket.send(Buffer.from('hello'))) await socket.drained();
 * await socket.close();
 */
export function connect<In, Out = In>(options: ConnectOptions<In, Out>): Promise<Socket<In, Out>> {
  return connectWith(options, {});
}

/**
 * `connect`, with the settings that only our own layers ask for.
 * @internal
 */
export async function connectWith<In, Out = In>(
  options: ConnectOptions<In, Out>,
  extras: Extras,
): Promise<Socket<In, Out>> {
  checkOptions('connect', options, RULES);
  checkAddress('connect', options);
  checkCallbacks('connect', options);
  const { host, port, path, signal, onMessage, onBatch, onDrain, onClose } = options;
  const settings = new SocketSettings('connect', options, extras);
  const socket = new NativeSocket(settings, {
    onMessage,
    onBatch,
    onDrain,
    onClose: (socket, error) => callSafely(onClose, socket, error),
  });
  await dial(settings, {
    address: { host, port, path },
    timeoutMs: settings.limits.connectTimeoutMs,
    signal,
    adopt: (handle, opened) => socket.attach(handle, opened, true),
  });
  return socket;
}
