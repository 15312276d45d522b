import { nameErrorClass, TagwireError } from '../errors.js';
import { checkArgument, oneOf } from '../options.js';

const MEANINGS = {
  RETRY: 'the call was not run, and may be made again',
  ABORT: 'the call was cut off, and may or may not have run',
  INVALID: 'the call is not valid',
  UNIMPLEMENTED: 'the peer has no handler for it',
  SERVER_ERROR: "the peer's handler failed",
  PROXY_ERROR: 'a proxy could not pass it on',
  TIMEDOUT: 'the deadline passed',
  CANCELED: 'the call was canceled',
  UNAUTHENTICATED: 'the caller is not known',
  PERMISSION_DENIED: 'the caller may not do this',
};

/**
 * Why a call failed. After RETRY or UNIMPLEMENTED it has not run. After ABORT, TIMEDOUT, CANCELED or PROXY_ERROR it may
 * have.
 */
export type RpcStatus = keyof typeof MEANINGS;

const aStatus = oneOf(...Object.keys(MEANINGS));

/** Holds the name of the call that an error is the failure of. Registered, so that other copies read it too. */
const CALL = Symbol.for('tagwire.failedCall');

/**
 * A call that failed. Its `code` is `ERR_RPC_` and the status. A handler or an interceptor may throw one to answer with
 * that status, except TIMEDOUT and CANCELED.
 */
export class RpcError extends TagwireError {
  /** Why the call failed. */
  readonly status: RpcStatus;

  /** The caller is told `message` only with INVALID, UNAUTHENTICATED and PERMISSION_DENIED. */
  constructor(status: RpcStatus, message: string = MEANINGS[status], options?: ErrorOptions) {
    checkArgument('RpcError: status', status, aStatus);
    super(`ERR_RPC_${status}`, message, options);
    this.status = status;
  }

  static {
    nameErrorClass(RpcError, 'RpcError');
    // Tells our errors from those of release 0.1, which marks none.
    Object.defineProperty(RpcError.prototype, CALL, { value: undefined });
  }
}

/**
 * The exception that an RPC declares with `throw`. A handler throws it, and the call rejects with it. `isExceptionOf`
 * gives a caught one its type.
 */
export class RpcException<Value = unknown> extends TagwireError {
  /** The exception's fields, of the type that the RPC declares. */
  readonly value: Value;

  /** Only `value` goes to the caller. In a handler, prefer `context.exception(value)`, which the compiler checks. */
  constructor(value: Value, message = 'a handler threw an RpcException', options?: ErrorOptions) {
    super('ERR_RPC_EXCEPTION', message, options);
    this.value = value;
  }

  static {
    nameErrorClass(RpcException, 'RpcException');
  }
}

/** Marks an error as the failure of a call that this process made. `name` is the RPC's. */
export function ofCall<Failure extends Error>(name: string, error: Failure): Failure {
  return Object.defineProperty(error, CALL, { value: name });
}

/** The name that `ofCall` was given, if any. */
export function callOf(error: unknown): string | undefined {
  return (error as { [CALL]?: string } | null | undefined)?.[CALL];
}

export function callFailed(name: string, status: RpcStatus, reason?: string, cause?: unknown): RpcError {
  const message = `${name}: ${status}: ${reason || MEANINGS[status]}`;
  return ofCall(name, new RpcError(status, message, cause === undefined ? undefined : { cause }));
}

/** In release 0.1, only the form of the message shows it. */
function isOfCall(error: RpcError): boolean {
  if (CALL in error) return callOf(error) !== undefined;
  return /^[^\s:]+\.[^\s:]+: ([A-Z_]+): /.exec(error.message)?.[1] === error.status;
}

/**
 * Whether a handler means `error` as its answer. One that escapes from a call of the handler's own does not count:
 * its RETRY, say, would claim that the handler had not run. Nor does a status that only a later release has.
 */
export function isAnswer(error: unknown): error is RpcError {
  if (!(error instanceof RpcError) || isOfCall(error)) return false;
  return aStatus.accepts(error.status) && error.status !== 'TIMEDOUT' && error.status !== 'CANCELED';
}

export function protocolError(message: string): TagwireError {
  return new TagwireError('ERR_PROTOCOL', message);
}
