/** A stable name for a kind of failure. docs/errors.md lists them all. */
export type ErrorCode = `ERR_${string}`;

/** The base of every error that tagwire raises. */
export class TagwireError extends Error {
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  static {
    nameErrorClass(TagwireError, 'TagwireError');
  }
}

/** Sets `name` on the prototype, where stack traces find it and minifiers leave it alone. */
export function nameErrorClass(errorClass: { prototype: Error }, name: string): void {
  Object.defineProperty(errorClass.prototype, 'name', { value: name, writable: true, configurable: true });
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
  return error instanceof Error ? error.message : describeValue(error);
}
