import { getSystemErrorMap } from 'node:util';
import type { CompiledType } from '../codec/binary/compiled-type.js';
import { UnpackError } from '../codec/errors.js';
import { messageOf, TagwireError } from '../errors.js';
import type { NativeFailure } from './native.js';

let systemErrors: Map<number, [string, string]> | undefined;

/** `context` goes before the message. An error of the system or of TLS becomes the `cause`, with Node's code for it. */
export function toError({ code, message, errno, nodeCode }: NativeFailure, context?: string): TagwireError {
  const prefix = context ? `${context}: ` : '';
  if (nodeCode) {
    return new TagwireError(code, prefix + message, { cause: Object.assign(new Error(message), { code: nodeCode }) });
  }
  if (errno === 0) return new TagwireError(code, prefix + message);
  systemErrors ??= getSystemErrorMap();
  const [name, meaning] = systemErrors.get(errno) ?? ['UNKNOWN', `error ${-errno}`];
  const cause = Object.assign(new Error(`${message} ${name}`), { code: name, errno, syscall: message });
  return new TagwireError(code, `${prefix || `${message}: `}${meaning} (${name})`, { cause });
}

/** For a frame that could not be read. Without a `type`, `showsBytes` says whether the message may have a dump. */
export function toReadError(failure: NativeFailure, type: CompiledType | undefined, showsBytes: boolean): TagwireError {
  const { code, message: reason, fault, payload, headerOffset } = failure;
  if (payload && fault && type) return type.unpackError(fault, payload);
  if (!payload || headerOffset === undefined) return toError(failure);
  const dumpInMessage = type?.dumpInMessage ?? showsBytes;
  return new UnpackError({ code, reason, dumpInMessage, typeName: '', path: '' }, payload, headerOffset);
}

export function socketClosed(cause?: TagwireError): TagwireError {
  return new TagwireError('ERR_SOCKET_CLOSED', 'the socket is closed', cause && { cause });
}

export function queueOverflow(maxQueuedBytes: number): TagwireError {
  const message = `more than maxQueuedBytes (${maxQueuedBytes}) were queued; wait for drained() when send returns false`;
  return new TagwireError('ERR_SEND_QUEUE_OVERFLOW', message);
}

export function batchLost(cause: unknown): TagwireError {
  const message = `out of memory or stack for the messages that came: ${messageOf(cause)}`;
  return new TagwireError('ERR_OUT_OF_MEMORY', message, { cause });
}

/** The error of a socket that ended with bytes unsent. One of a subclass, such as `UnpackError`, stays as it is. */
export function withUnsentBytes(given: TagwireError | undefined, bytes: number, wasDestroyed: boolean): TagwireError {
  const error =
    given ?? new TagwireError('ERR_SOCKET_CLOSED', `the socket was ${wasDestroyed ? 'destroyed' : 'closed'}`);
  if (error.name !== 'TagwireError') return error;
  const { code, message, cause } = error;
  return new TagwireError(code, `${message}; ${bytes} bytes were not sent`, cause ? { cause } : undefined);
}
