// The answering side: from queries to handlers, and from what they give to replies.

import { callSafely } from '../callbacks.js';
import type { TagwireError } from '../errors.js';
import { type Frame, NO_PAYLOAD } from '../net/receiving.js';
import { AsyncScope } from './async-scope.js';
import { isAnswer, RpcException } from './errors.js';
import { type Binding, bindHandlers } from './handlers.js';
import { type Header, headerSize, unpackHeader } from './header.js';
import { intercept } from './intercept.js';
import type { Method, Methods, Part } from './methods.js';
import type { HandlerInterceptor } from './types.js';
import { Flag, type Priority, priorityOf, reasonOf, Status } from './wire.js';

/** Where a query came from, and where its answer goes. Each query gets exactly one `reply`. */
export interface Origin<C> {
  readonly remoteAddress: string | undefined;
  /** Throws, and does not count, if the payload is too large. */
  reply(query: Frame, status: Status, payload?: Uint8Array): void;
  /** The bytes are no value of the arguments' type. An INVALID reply follows. */
  unreadable(error: TagwireError): void;
  contextOf(facts: QueryFacts): C;
}

/** What the query itself says of a call. */
export interface QueryFacts {
  readonly name: string;
  readonly header: Header | undefined;
  readonly headerBytes: Uint8Array | undefined;
  readonly priority: Priority;
  readonly traced: boolean;
}

/** The base of a handler's context. */
export class Facts implements QueryFacts {
  readonly name: string;
  readonly header: Header | undefined;
  readonly headerBytes: Uint8Array | undefined;
  readonly priority: Priority;
  readonly traced: boolean;

  constructor(facts: QueryFacts) {
    this.name = facts.name;
    this.header = facts.header;
    this.headerBytes = facts.headerBytes;
    this.priority = facts.priority;
    this.traced = facts.traced;
  }
}

export interface ServiceOptions<C> {
  readonly interceptors?: readonly HandlerInterceptor<C>[];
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

const REASON = { pack: reasonOf };

const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';

/** The handlers of one module. Each call runs in a fresh child of the async context in which this was made. */
export class Service<C> {
  private readonly scope = new AsyncScope();
  private readonly bindings: ReadonlyMap<number, Binding>;
  private readonly interceptors: readonly HandlerInterceptor<C>[];
  private readonly onError: ((error: unknown) => void) | undefined;

  constructor(caller: string, methods: Methods, handlers: object, { interceptors = [], onError }: ServiceOptions<C>) {
    this.bindings = bindHandlers(caller, methods, handlers);
    this.interceptors = [...interceptors];
    this.onError = onError;
  }

  handles(command: number): boolean {
    return this.bindings.has(command);
  }

  /** Never throws. It takes the payload out of the query. */
  handle(query: Frame, origin: Origin<C>): void {
    this.scope.child().runInAsyncScope(this.start, this, query, origin);
  }

  private start(query: Frame, origin: Origin<C>): void {
    const { slotAndFlags, payload } = query;
    // The query lives until its reply is sent, and the payload would keep its whole batch alive as long.
    (query as { payload: Buffer }).payload = NO_PAYLOAD;
    const binding = this.bindings.get(query.command);
    if (!binding) {
      origin.reply(query, Status.UNIMPLEMENTED);
      return;
    }
    let facts: QueryFacts;
    let args: unknown;
    try {
      facts = factsOf(binding.method, slotAndFlags, payload, origin.remoteAddress);
      args = binding.method.args.unpack(facts.headerBytes ? payload.subarray(facts.headerBytes.length) : payload);
    } catch (error) {
      this.refuse(binding.method, query, origin, error as TagwireError);
      return;
    }
    this.run(binding, args, origin.contextOf(facts), query, origin);
  }

  private refuse({ oneWay }: Method, query: Frame, origin: Origin<C>, error: TagwireError): void {
    // Our own schema is at fault, and not the query.
    if (error.code === 'ERR_UNSUPPORTED_TYPE') {
      this.serverError(query, origin, error);
      return;
    }
    if (!REFUSALS.has(error.code)) origin.unreadable(error);
    else if (oneWay) callSafely(this.onError, error);
    this.answer(query, origin, Status.INVALID, REASON, error.message.split('\n')[0]);
  }

  private run({ method, handler }: Binding, args: unknown, context: C, query: Frame, origin: Origin<C>): void {
    try {
      const result =
        this.interceptors.length === 0 ? handler(args, context) : this.wrap(method, handler, args, context);
      if (isThenable(result)) this.answerLater(method, query, origin, result);
      else this.answer(query, origin, Status.OK, method.result, result);
    } catch (error) {
      this.fail(method, query, origin, error);
    }
  }

  /** Apart from `run`, so that a handler that answers at once costs no closure. */
  private answerLater(method: Method, query: Frame, origin: Origin<C>, pending: PromiseLike<unknown>): void {
    Promise.resolve(pending).then(
      (result) => this.answer(query, origin, Status.OK, method.result, result),
      (error) => this.fail(method, query, origin, error),
    );
  }

  private wrap({ name }: Method, handler: Binding['handler'], args: unknown, context: C): Promise<unknown> {
    const call = { name, args, context };
    return intercept(this.interceptors, call, () => handler(call.args, context));
  }

  private fail({ name, exception, oneWay }: Method, query: Frame, origin: Origin<C>, error: unknown): void {
    if (error instanceof RpcException && exception) {
      this.answer(query, origin, Status.EXN, exception, error.value);
    } else if (error instanceof RpcException) {
      this.serverError(
        query,
        origin,
        new RpcException(error.value, `${name} declares no exception, but its handler threw one`, { cause: error }),
      );
    } else if (isAnswer(error) && !oneWay) {
      const { status, message } = error;
      this.answer(query, origin, Status[status], status === 'INVALID' ? REASON : undefined, message);
    } else {
      this.serverError(query, origin, error);
    }
  }

  private answer(
    query: Frame,
    origin: Origin<C>,
    status: Status,
    part: Pick<Part, 'pack'> | undefined,
    value: unknown,
  ): void {
    try {
      origin.reply(query, status, part?.pack(value));
    } catch (error) {
      this.serverError(query, origin, error);
    }
  }

  private serverError(query: Frame, origin: Origin<C>, error: unknown): void {
    origin.reply(query, Status.SERVER_ERROR);
    callSafely(this.onError, error);
  }
}

function factsOf({ name, args }: Method, slotAndFlags: number, payload: Buffer, address?: string): QueryFacts {
  // A copy, since the context keeps it.
  const headerBytes = slotAndFlags & Flag.Header ? Buffer.from(payload.subarray(0, headerSize(payload))) : undefined;
  return {
    name,
    header: headerBytes && unpackHeader(headerBytes, payload.length, address, args.options),
    headerBytes,
    priority: priorityOf(slotAndFlags),
    traced: (slotAndFlags & Flag.Traced) !== 0,
  };
}
