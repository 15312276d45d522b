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
};

/** ichannel's name for a way to fail. */
export type RpcStatus = keyof typeof MEANINGS;

const aStatus = oneOf(...Object.keys(MEANINGS));

/** A call that failed. A handler or an interceptor may throw one of its own, to answer with that status. */
export class RpcError extends TagwireError {
  readonly status: RpcStatus;

  constructor(status: RpcStatus, message: string = MEANINGS[status], options?: ErrorOptions) {
    checkArgument('RpcError: status', status, aStatus);
    super(`ERR_RPC_${status}`, message, options);
    this.status = status;
  }

  static {
    nameErrorClass(RpcError, 'RpcError');
  }
}

/** The exception that an RPC declares with `throw`. */
export class RpcException<Value = unknown> extends TagwireError {
  readonly value: Value;

  constructor(value: Value, message = 'a handler threw an RpcException', options?: ErrorOptions) {
    super('ERR_RPC_EXCEPTION', message, options);
    this.value = value;
  }

  static {
    nameErrorClass(RpcException, 'RpcException');
  }
}

const ofCalls = new WeakSet<RpcError>();

/** The failure of a call that this process made. `name` is the RPC's. */
export function callFailed(name: string, status: RpcStatus, reason?: string, cause?: unknown): RpcError {
  const message = `${name}: ${status}: ${reason || MEANINGS[status]}`;
  const error = new RpcError(status, message, cause === undefined ? undefined : { cause });
  ofCalls.add(error);
  return error;
}

/**
 * Whether a handler means `error` as its answer. One that escapes from a call of the handler's own does not count:
 * its RETRY, say, would claim that the handler had not run.
 */
export function isAnswer(error: unknown): error is RpcError {
  return error instanceof RpcError && !ofCalls.has(error) && error.status !== 'TIMEDOUT' && error.status !== 'CANCELED';
}

export function protocolError(message: string): TagwireError {
  return new TagwireError('ERR_PROTOCOL', message);
}
