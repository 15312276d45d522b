import { types } from 'node:util';
import { toPlainData } from './plain-data.js';

/** A stable name for a kind of failure. docs/errors.md lists them all. */
export type ErrorCode = `ERR_${string}`;

/** The base of every error that tagwire raises. */
export class TagwireError extends Error {
  /**
   * The kind of failure, such as `ERR_CONNECT_FAILED`. It stays the same across releases, while the message may not.
   */
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  /** What `JSON.stringify` writes: the name, the message and the error's fields, with bigints as decimal strings. */
  toJSON(): Record<string, unknown> {
    return toPlainData(this) as Record<string, unknown>;
  }

  static {
    nameErrorClass(TagwireError, 'TagwireError');
  }
}

/** Whether a class of that name, as `nameErrorClass` sets it, is among the value's. */
function descendsFrom(value: object, name: string): boolean {
  for (let level = Object.getPrototypeOf(value); level; level = Object.getPrototypeOf(level)) {
    if (Object.getOwnPropertyDescriptor(level, 'name')?.value === name) return true;
  }
  return false;
}

/**
 * Sets `name` on the prototype, where stack traces find it and minifiers leave it alone. `instanceof` then goes by that
 * name, so it also knows the errors of another load or another installed copy, of any release.
 */
export function nameErrorClass(errorClass: { prototype: Error }, name: string): void {
  Object.defineProperty(errorClass.prototype, 'name', { value: name, writable: true, configurable: true });
  Object.defineProperty(errorClass, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      if (Function.prototype[Symbol.hasInstance].call(this, value)) return true;
      // A user's subclass inherits this method, and has no other copy.
      if (this !== errorClass || typeof value !== 'object' || value === null) return false;
      return descendsFrom(value, name) && descendsFrom(value, 'TagwireError');
    },
  });
}

/** A short rendering of any value for an error message. Runs none of the value's own code. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}...` : value);
  if (typeof value === 'bigint') return BigInt.asIntN(256, value) === value ? `${value}n` : 'a huge bigint';
  if (typeof value === 'function') return 'a function';
  if (Array.isArray(value)) return 'an array';
  if (ArrayBuffer.isView(value)) return 'a typed array';
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}

export function messageOf(error: unknown): string {
  // Under Jest, Node's own errors come from another realm.
  return error instanceof Error || types.isNativeError(error) ? error.message : describeValue(error);
}
