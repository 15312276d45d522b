import { getSystemErrorMap } from 'node:util';
import { TagwireError } from '../errors.js';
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

export function socketClosed(cause?: TagwireError): TagwireError {
  return new TagwireError('ERR_SOCKET_CLOSED', 'the socket is closed', cause && { cause });
}
