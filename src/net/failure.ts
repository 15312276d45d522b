import { getSystemErrorMap } from 'node:util';
import { TagwireError } from '../errors.js';
import type { NativeFailure } from './native.js';

let systemErrors: Map<number, [string, string]> | undefined;

/** `context` goes before the message. A system error becomes the `cause`, in the shape that Node gives it. */
export function toError({ code, message, errno }: NativeFailure, context?: string): TagwireError {
  const prefix = context ? `${context}: ` : '';
  if (errno === 0) return new TagwireError(code, prefix + message);
  systemErrors ??= getSystemErrorMap();
  const [name, meaning] = systemErrors.get(errno) ?? ['UNKNOWN', `error ${-errno}`];
  const cause = Object.assign(new Error(`${message} ${name}`), { code: name, errno, syscall: message });
  return new TagwireError(code, `${prefix || `${message}: `}${meaning} (${name})`, { cause });
}

export function socketClosed(cause?: TagwireError): TagwireError {
  return new TagwireError('ERR_SOCKET_CLOSED', 'the socket is closed', cause && { cause });
}
