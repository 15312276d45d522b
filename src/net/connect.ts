import { callSafely } from '../callbacks.js';
import { checkOptions, type Rule } from '../options.js';
import { ADDRESS_RULES, type Address, checkAddress } from './address.js';
import { dial } from './dial.js';
import { NativeSocket } from './native-socket.js';
import { CALLBACK_RULES, checkCallbacks, SOCKET_RULES, type SocketOptions } from './options.js';
import type { Socket, SocketCallbacks } from './socket.js';
import { type Extras, SocketSettings } from './socket-settings.js';

export interface ConnectOptions<In, Out> extends Address, SocketOptions<In, Out>, SocketCallbacks<In, Out> {
  /** Gives up the attempt. It has no effect on an open socket. */
  signal?: AbortSignal;
}

export const aSignal: Rule = {
  expected: 'an AbortSignal',
  accepts: (value) => typeof (value as AbortSignal | null)?.addEventListener === 'function',
};

const RULES = { ...ADDRESS_RULES, ...SOCKET_RULES, ...CALLBACK_RULES, signal: aSignal };

/** Connects to a TCP port or a Unix socket. The promise settles before the first message is delivered. */
export function connect<In, Out = In>(options: ConnectOptions<In, Out>): Promise<Socket<In, Out>> {
  return connectWith(options, {});
}

/** @internal */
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
