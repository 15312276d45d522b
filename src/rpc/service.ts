// The answering side: from queries to handlers, and from what they give to replies.

import { callSafely } from '../callbacks.js';
import { PackError } from '../codec/errors.js';
import type { TagwireError } from '../errors.js';
import { NO_PAYLOAD } from '../net/receiving.js';
import { AsyncScope } from './async-scope.js';
import { begin, events, isObserved } from './diagnostics.js';
import { isAnswer, type RpcError, RpcException, type RpcStatus } from './errors.js';
import { factsOf, type QueryFacts } from './facts.js';
import { type Binding, bindHandlers } from './handlers.js';
import type { IncomingCall } from './incoming-call.js';
import { intercept } from './intercept.js';
import { type Method, type Methods, type Part, streamsIn, streamsOut } from './methods.js';
import { StreamAnswer } from './streams/stream-answer.js';
import { deferErrors } from './streams/stream-source.js';
import { isThenable } from './streams/stream-writer.js';
import type { HandlerInterceptor } from './types.js';
import { reasonOf, Status, type StreamKind } from './wire.js';

/** Where a query came from, and where its answer goes. Each query gets exactly one `reply`. */
export interface Origin<C> {
  readonly remoteAddress: string | undefined;
  /** Throws, and does not count, if the payload is too large. */
  reply(query: IncomingCall, status: Status, payload?: Uint8Array): void;
  /** The bytes are no value of the arguments' type. An INVALID reply follows. */
  unreadable(error: TagwireError, isOneWay: boolean): void;
  contextOf(facts: QueryFacts): C;
}

export interface ServiceOptions<C> {
  readonly interceptors?: readonly HandlerInterceptor<C>[];
  readonly skipExpired?: boolean;
  /** For calls that are not the user's, and so publish no events. */
  readonly isHidden?: boolean;
  onError?(error: unknown): void;
}

/** The faults of arguments that are well formed, but that this side's schema or limits refuse. */
const REFUSALS = new Set([
  'ERR_CONSTRAINT',
  'ERR_UNKNOWN_CLASS',
  'ERR_UNKNOWN_MEMBER',
  'ERR_INVALID_UTF8',
  'ERR_UNSAFE_INTEGER',
  'ERR_TOO_DEEP',
  'ERR_TOO_LARGE',
]);

/** Packs a message where a result would go. */
const REASON = { pack: reasonOf };

/** The statuses whose message a handler sends along. */
const EXPLAINED = new Set<RpcStatus>(['INVALID', 'UNAUTHENTICATED', 'PERMISSION_DENIED']);

/** Whether `error` only shows that the handler stopped because its call was given up. */
function isFromGivingUp(error: unknown, call: IncomingCall): boolean {
  if (!call.isGivenUp()) return false;
  const { name, cause, status } = (error ?? {}) as Partial<RpcError>;
  return error === call.reason || cause === call.reason || name === 'AbortError' || status === 'TIMEDOUT';
}

function describe(stream: StreamKind | undefined): string {
  return stream ? `a stream "${stream}"` : 'a plain call';
}

/** One call, from the moment that its arguments have been read. */
interface Job<C> {
  readonly method: Method;
  readonly call: IncomingCall;
  readonly origin: Origin<C>;
  /** Set if the call is observed. */
  end: ((status: string, error: unknown) => void) | undefined;
}

/** The handlers of one module. Each call runs in a fresh child of the async context in which this was made. */
export class Service<C> {
  private readonly scope = new AsyncScope();
  private readonly bindings: ReadonlyMap<number, Binding>;
  private readonly interceptors: readonly HandlerInterceptor<C>[];
  private readonly skipExpired: boolean;
  private readonly isHidden: boolean;
  private readonly onError: ((error: unknown) => void) | undefined;

  constructor(caller: string, methods: Methods, handlers: object, options: ServiceOptions<C>) {
    this.bindings = bindHandlers(caller, methods, handlers);
    this.interceptors = [...(options.interceptors ?? [])];
    this.skipExpired = options.skipExpired ?? false;
    this.isHidden = options.isHidden ?? false;
    this.onError = options.onError;
  }

  handles(command: number): boolean {
    return this.bindings.has(command);
  }

  /** Never throws. It takes the payload out of the call. */
  handle(call: IncomingCall, origin: Origin<C>): void {
    this.scope.child().runInAsyncScope(this.start, this, call, origin);
  }

  private start(call: IncomingCall, origin: Origin<C>): void {
    const { payload } = call;
    // The query lives until its reply is sent, and the payload would keep its whole batch alive as long.
    call.payload = NO_PAYLOAD;
    const binding = this.bindings.get(call.command);
    if (!binding) {
      origin.reply(call, Status.UNIMPLEMENTED);
      return;
    }
    const { method } = binding;
    const job: Job<C> = { method, call, origin, end: undefined };
    if (!this.admits(job)) return;
    let facts: QueryFacts;
    let args: unknown;
    try {
      facts = factsOf(method, call, payload, origin.remoteAddress);
      const packed = facts.headerBytes ? payload.subarray(facts.headerBytes.length) : payload;
      if (!streamsIn(method)) args = method.args.unpack(packed);
    } catch (error) {
      this.refuse(job, error as TagwireError);
      return;
    }
    const context = origin.contextOf(facts);
    if (method.stream) this.runStream(job, binding, args, context);
    else this.run(job, binding, args, context);
  }

  /** Answers the call if it is not to run. */
  private admits({ method, call, origin }: Job<C>): boolean {
    const kind = call.flow?.kind;
    if (kind !== method.stream) {
      const reason = `${method.name} is ${describe(method.stream)} here, but was called as ${describe(kind)}`;
      origin.reply(call, Status.UNIMPLEMENTED, call.isExtended ? reasonOf(reason) : undefined);
      return false;
    }
    if (!this.skipExpired || method.oneWay || !call.isGivenUp()) return true;
    origin.reply(call, call.givenUp as Status);
    return false;
  }

  private refuse(job: Job<C>, error: TagwireError): void {
    // Our own schema is at fault, and not the query.
    if (error.code === 'ERR_UNSUPPORTED_TYPE') {
      this.serverError(job, error);
      return;
    }
    if (!REFUSALS.has(error.code)) job.origin.unreadable(error, job.method.oneWay);
    else if (job.method.oneWay) callSafely(this.onError, error);
    this.answer(job, Status.INVALID, REASON, error.message.split('\n')[0]);
  }

  private run(job: Job<C>, binding: Binding, args: unknown, context: C): void {
    try {
      const result = this.invoke(job, binding, args, context);
      if (isThenable(result)) this.answerLater(job, result);
      else this.answer(job, Status.OK, job.method.result, result);
    } catch (error) {
      this.fail(job, error);
    }
  }

  private runStream(job: Job<C>, binding: Binding, args: unknown, context: C): void {
    const stream = new StreamAnswer(job.method, job.call);
    const onLateError = (error: unknown): void => {
      if (!isFromGivingUp(error, job.call) && !isMeant(error, job.method)) callSafely(this.onError, error);
    };
    const handler: Binding['handler'] = (...given) => deferErrors(binding.handler(...given));
    this.answerLater(
      job,
      stream.run(() => this.invoke(job, { ...binding, handler }, stream.args ?? args, context), onLateError),
    );
  }

  private invoke(job: Job<C>, { method, handler }: Binding, args: unknown, context: C): unknown {
    const { name, stream } = method;
    if (isObserved(events.handle) && !this.isHidden) job.end = begin(events.handle, { name, stream, args, context });
    return this.interceptors.length === 0
      ? handler(args, context)
      : this.wrap(handler, { name, stream, args, context });
  }

  private wrap(handler: Binding['handler'], call: Parameters<HandlerInterceptor<C>>[0]): Promise<unknown> {
    return intercept(this.interceptors, call, () => handler(call.args, call.context));
  }

  /** Apart from `run`, so that a handler that answers at once costs no closure. */
  private answerLater(job: Job<C>, pending: PromiseLike<unknown>): void {
    Promise.resolve(pending).then(
      (result) => this.answer(job, Status.OK, streamsOut(job.method) ? undefined : job.method.result, result),
      (error) => this.fail(job, error),
    );
  }

  private fail(job: Job<C>, error: unknown): void {
    const { method, call } = job;
    if (isFromGivingUp(error, call)) {
      this.answer(job, call.givenUp as Status, call.flow && REASON, call.reason?.message, error);
    } else if (!isMeant(error, method)) {
      const message = `${method.name} declares no exception, but its handler threw one`;
      const isStray = error instanceof RpcException;
      this.serverError(job, isStray ? new RpcException(error.value, message, { cause: error }) : error);
    } else if (error instanceof RpcException) {
      this.answer(job, Status.EXN, method.exception, error.value, error);
    } else {
      this.answer(job, Status[error.status], EXPLAINED.has(error.status) ? REASON : undefined, error.message, error);
    }
  }

  private answer(
    job: Job<C>,
    status: Status,
    part: Pick<Part, 'pack'> | undefined,
    value: unknown,
    error?: unknown,
  ): void {
    try {
      job.origin.reply(job.call, status, part?.pack(value));
    } catch (failure) {
      this.serverError(job, failure);
      return;
    }
    job.end?.(Status[status], error);
  }

  private serverError({ call, origin, end }: Job<C>, error: unknown): void {
    // Of all that can go wrong in a handler, only this is no secret.
    const isTooLarge = call.isExtended && error instanceof PackError && error.code === 'ERR_FRAME_TOO_LARGE';
    origin.reply(call, Status.SERVER_ERROR, isTooLarge ? reasonOf(`the result: ${error.message}`) : undefined);
    end?.('SERVER_ERROR', error);
    callSafely(this.onError, error);
  }
}

/** Whether a handler of that RPC may throw `error` as its answer. */
function isMeant(error: unknown, { exception, oneWay }: Method): error is RpcException | RpcError {
  return error instanceof RpcException ? exception !== undefined : isAnswer(error) && !oneWay;
}
