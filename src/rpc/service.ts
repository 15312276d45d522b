// The answering side: from queries to handlers, and from what they give to replies.

import { callSafely } from '../callbacks.js';
import type { TagwireError } from '../errors.js';
import type { Frame } from '../net/receiving.js';
import { isAnswer, RpcException } from './errors.js';
import { type Binding, bindHandlers } from './handlers.js';
import { type Header, headerSize, unpackHeader } from './header.js';
import { intercept } from './intercept.js';
import type { Method, Methods } from './methods.js';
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

const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';

/** The handlers of one module. */
export class Service<C> {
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

  /** Never throws. */
  handle(query: Frame, origin: Origin<C>): void {
    const binding = this.bindings.get(query.command);
    if (!binding) {
      origin.reply(query, Status.UNIMPLEMENTED);
      return;
    }
    let facts: QueryFacts;
    let args: unknown;
    try {
      facts = factsOf(binding.method, query, origin.remoteAddress);
      args = binding.method.args.unpack(
        facts.headerBytes ? query.payload.subarray(facts.headerBytes.length) : query.payload,
      );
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
    this.answer(query, origin, Status.INVALID, () => reasonOf(error.message.split('\n')[0]));
  }

  private run({ method, handler }: Binding, args: unknown, context: C, query: Frame, origin: Origin<C>): void {
    const succeed = (result: unknown): void => this.answer(query, origin, Status.OK, () => method.result.pack(result));
    const fail = (error: unknown): void => this.fail(method, query, origin, error);
    try {
      const result =
        this.interceptors.length === 0 ? handler(args, context) : this.wrap(method, handler, args, context);
      if (isThenable(result)) Promise.resolve(result).then(succeed, fail);
      else succeed(result);
    } catch (error) {
      fail(error);
    }
  }

  private wrap({ name }: Method, handler: Binding['handler'], args: unknown, context: C): Promise<unknown> {
    const call = { name, args, context };
    return intercept(this.interceptors, call, () => handler(call.args, context));
  }

  private fail({ name, exception, oneWay }: Method, query: Frame, origin: Origin<C>, error: unknown): void {
    if (error instanceof RpcException && exception) {
      this.answer(query, origin, Status.EXN, () => exception.pack(error.value));
    } else if (error instanceof RpcException) {
      this.serverError(
        query,
        origin,
        new RpcException(error.value, `${name} declares no exception, but its handler threw one`, { cause: error }),
      );
    } else if (isAnswer(error) && !oneWay) {
      const { status, message } = error;
      this.answer(query, origin, Status[status], () => (status === 'INVALID' ? reasonOf(message) : undefined));
    } else {
      this.serverError(query, origin, error);
    }
  }

  private answer(query: Frame, origin: Origin<C>, status: Status, pack: () => Uint8Array | undefined): void {
    try {
      origin.reply(query, status, pack());
    } catch (error) {
      this.serverError(query, origin, error);
    }
  }

  private serverError(query: Frame, origin: Origin<C>, error: unknown): void {
    origin.reply(query, Status.SERVER_ERROR);
    callSafely(this.onError, error);
  }
}

function factsOf({ name }: Method, { slotAndFlags, payload }: Frame, address: string | undefined): QueryFacts {
  const headerBytes = slotAndFlags & Flag.Header ? payload.subarray(0, headerSize(payload)) : undefined;
  return {
    name,
    header: headerBytes && unpackHeader(headerBytes, payload.length, address),
    headerBytes,
    priority: priorityOf(slotAndFlags),
    traced: (slotAndFlags & Flag.Traced) !== 0,
  };
}
