// The calling side: from values to requests, and from replies to values.
import { TagwireError } from '../errors.js';
import { aSignal } from '../net/connect.js';
import { NO_PAYLOAD } from '../net/receiving.js';
import { aBoolean, anObject, checkOptions, invalidArgument, oneOf, type Rule } from '../options.js';
import { rejectCall, throwFromCall } from './call-stack.js';
import type { Request } from './caller.js';
import { events, isObserved, observe } from './diagnostics.js';
import { callFailed, callOf, ofCall, type RpcError, RpcException, type RpcStatus } from './errors.js';
import { packHeader } from './header.js';
import { intercept } from './intercept.js';
import { checkEntries, packMetadata, someMetadata } from './metadata.js';
import { type Method, type Methods, type Part, streamsIn, streamsOut } from './methods.js';
import { aTimeout } from './options.js';
import { StreamCall } from './streams/stream-call.js';
import { PendingStream } from './streams/stream-pending.js';
import { deferErrors } from './streams/stream-source.js';
import type { CallInterceptor, CallOptions, Throwing } from './types.js';
import { Flag, PRIORITY_FLAGS, type QueryStream, Status, textOf } from './wire.js';

const RULES: Record<keyof CallOptions, Rule> = {
  timeoutMs: aTimeout,
  signal: aSignal,
  priority: oneOf(...Object.keys(PRIORITY_FLAGS)),
  traced: aBoolean,
  header: anObject,
  metadata: someMetadata,
};

/** Holds the name of a stub's RPC. Registered, so that other copies read it too. */
const NAME = Symbol.for('tagwire.stubName');
const NO_OPTIONS: CallOptions = {};

/** A fault of the data becomes the call's failure. What a getter throws stays as it is. */
function invalid(method: Method, error: unknown, context = ''): unknown {
  return error instanceof TagwireError ? callFailed(method.name, 'INVALID', context + error.message, error) : error;
}

function unpackReply(method: Method, part: Part, payload: Buffer): unknown {
  try {
    return part.unpack(payload);
  } catch (error) {
    throw invalid(method, error, 'cannot read the reply: ');
  }
}

/** The result of a call. Throws whatever else the reply says. */
export function readReply(method: Method, status: Status, payload: Buffer): unknown {
  if (status === Status.OK)
    return method.oneWay || streamsOut(method) ? undefined : unpackReply(method, method.result, payload);
  if (status === Status.EXN) {
    if (!method.exception) throw callFailed(method.name, 'INVALID', 'the reply is an exception, but none is declared');
    const value = unpackReply(method, method.exception, payload);
    throw ofCall(method.name, new RpcException(value, `${method.name} threw its declared exception`));
  }
  throw callFailed(method.name, Status[status] as RpcStatus, textOf(payload));
}

/** Checks and packs a call, or throws. */
export class TypedRequest implements Request {
  readonly name: string;
  readonly command: number;
  readonly oneWay: boolean;
  readonly flags: number;
  payload: Uint8Array;
  readonly timeoutMs: number | undefined;
  readonly signal: AbortSignal | undefined;
  dueAt = 0;
  readonly metadata: Uint8Array | undefined;

  constructor(
    private readonly method: Method,
    args: unknown,
    options: CallOptions,
    private readonly resolve: (result: unknown) => void,
    readonly stream: QueryStream | undefined = undefined,
  ) {
    if (options !== NO_OPTIONS) checkOptions(method.name, options, RULES);
    if (method.args.isVoid && !streamsIn(method) && Object.keys(args ?? NO_OPTIONS).length > 0) {
      throw callFailed(method.name, 'INVALID', 'it takes no arguments; options go second');
    }
    const { timeoutMs, signal, priority, traced, header, metadata } = options;
    if (metadata) checkEntries(method.name, metadata);
    this.name = method.name;
    this.command = method.command;
    this.oneWay = method.oneWay;
    this.flags = (priority ? PRIORITY_FLAGS[priority] : 0) | (traced ? Flag.Traced : 0) | (header ? Flag.Header : 0);
    this.timeoutMs = timeoutMs;
    this.signal = signal;
    try {
      this.metadata = metadata && packMetadata(metadata);
      const packed = streamsIn(method) ? NO_PAYLOAD : method.args.pack(args);
      this.payload = header ? Buffer.concat([packHeader(header, method.args.options), packed]) : packed;
    } catch (error) {
      throw invalid(method, error);
    }
  }

  replied(status: Status, payload: Buffer): void {
    try {
      this.resolve(readReply(this.method, status, payload));
    } catch (error) {
      rejectCall(this.name, this.resolve, error);
    }
  }

  failed(error: RpcError): void {
    rejectCall(this.name, this.resolve, error);
  }
}

/** Makes one call. It rejects, and never throws. Where the results are a stream, it gives an iterator of them at once. */
export type Invoke = (method: Method, args: unknown, options: CallOptions) => Promise<unknown>;

interface Target {
  submit(request: Request): void;
}

function call(
  target: Target,
  method: Method,
  args: unknown,
  options: CallOptions,
  stream?: QueryStream,
): Promise<unknown> {
  return new Promise((resolve) => target.submit(new TypedRequest(method, args, options, resolve, stream)));
}

async function callStream(target: Target, method: Method, args: unknown, options: CallOptions): Promise<unknown> {
  checkOptions(method.name, options, RULES);
  const stream = new StreamCall(method, args, options.signal);
  const own = { ...options, timeoutMs: options.timeoutMs ?? 0, signal: stream.signal };
  const outcome = stream.follow(call(target, method, args, own, stream));
  const observed = observeCall(method, args, options, outcome);
  if (!stream.results) return observed;
  // The iterator throws the failure.
  observed.catch(() => {});
  return stream.results;
}

export function observeCall(
  { name, stream }: Method,
  args: unknown,
  options: CallOptions,
  outcome: Promise<unknown>,
): Promise<unknown> {
  return isObserved(events.call) ? observe(events.call, { name, stream, args, options }, outcome) : outcome;
}

export function invokeThrough(target: Target): Invoke {
  return (method, args, options) =>
    method.stream
      ? callStream(target, method, args, options)
      : observeCall(method, args, options, call(target, method, args, options));
}

type AnyStub = (args?: unknown, options?: CallOptions) => unknown;

function intercepted(
  method: Method,
  invoke: Invoke,
  interceptors: readonly CallInterceptor[],
): (args?: unknown, options?: CallOptions) => Promise<unknown> {
  if (interceptors.length === 0) return (args, options = NO_OPTIONS) => invoke(method, args, options);
  // The stack is taken once more, since V8 loses the way through an interceptor that uses its promise twice.
  const fail = throwFromCall.bind(undefined, method.name);
  return (args, options) => {
    if (streamsIn(method)) deferErrors(args);
    const call = { name: method.name, stream: method.stream, args, options: { ...options } };
    return intercept(interceptors, call, () => invoke(method, call.args, call.options)).catch(fail);
  };
}

function streamStubOf(method: Method, invoke: Invoke, interceptors: readonly CallInterceptor[]): AnyStub {
  return (args, options) =>
    new PendingStream((adopt) =>
      intercepted(method, (...call) => adopt(() => invoke(...call)), interceptors)(args, options),
    );
}

function stubOf(method: Method, invoke: Invoke, interceptors: readonly CallInterceptor[]): AnyStub {
  const stub = (streamsOut(method) ? streamStubOf : intercepted)(method, invoke, interceptors);
  return Object.defineProperty(stub, NAME, { value: method.name });
}

/**
 * Whether `error` is the exception that the stub's RPC declares, thrown by a call of that RPC. If so, the compiler knows
 * the type of `error.value`. Throws `ERR_INVALID_ARGUMENT` if `stub` is not one, such as `client.rpc.orders.place`.
 */
export function isExceptionOf<Value>(stub: Throwing<Value>, error: unknown): error is RpcException<Value> {
  const name = (stub as { [NAME]?: string } | undefined)?.[NAME];
  if (name === undefined)
    throw invalidArgument('isExceptionOf: the first argument must be a stub, as in rpc.orders.place');
  return error instanceof RpcException && callOf(error) === name;
}

/** The object behind `client.rpc`. */
export function makeStubs<T>(methods: Methods, invoke: Invoke, interceptors: readonly CallInterceptor[] = []): T {
  const chain = [...interceptors];
  const stubsOf = (method: Method): [string, AnyStub][] =>
    method.keys.map((key) => [key, stubOf(method, invoke, chain)]);
  return Object.fromEntries([...methods].map(([name, list]) => [name, Object.fromEntries(list.flatMap(stubsOf))])) as T;
}
