import { TagwireError } from '../../errors.js';
import { newContext } from '../../net/context.js';
import { type Cancelable, unwatch, watch } from '../cancellation.js';
import { callFailed } from '../errors.js';
import { type Method, streamsIn, streamsOut } from '../methods.js';
import type { Flow, QueryStream, StreamKind } from '../wire.js';
import { StreamReader } from './stream-reader.js';
import { checkItems, deferErrors, type Items } from './stream-source.js';
import { StreamWriter } from './stream-writer.js';

/** The caller's end of a stream. */
export class StreamCall implements QueryStream, Cancelable {
  readonly kind: StreamKind;
  /** Unless only the arguments are a stream. */
  readonly results: StreamReader | undefined;
  private readonly writer: StreamWriter | undefined;
  /** Until the handler has started, so that a call that was not run has taken no item. */
  private source: Items | undefined;
  /** Why this side gave the call up. */
  private failure: { error: unknown } | undefined;
  private readonly canceling = new AbortController();
  /** That of the call, for the source of its items. */
  private readonly context = newContext();

  constructor(
    method: Method,
    args: unknown,
    private readonly given: AbortSignal | undefined,
  ) {
    const { name } = method;
    this.kind = method.stream as StreamKind;
    if (streamsIn(method)) {
      checkItems(`${name}: the items`, args);
      this.source = deferErrors(args);
      this.writer = new StreamWriter(method.args, (error) =>
        error instanceof TagwireError ? callFailed(name, 'INVALID', error.message, error) : error,
      );
    }
    if (streamsOut(method)) {
      this.results = new StreamReader(method.result, {
        fault: (status, reason, cause) => this.giveUp(callFailed(name, status, reason, cause)),
        left: () => this.cancel(undefined),
        signal: given,
      });
    }
    if (given?.aborted) this.cancel(given.reason);
    else if (given) watch(given, this);
  }

  /** For the request. */
  get signal(): AbortSignal {
    return this.canceling.signal;
  }

  opened(flow: Flow): void {
    const { results, writer } = this;
    flow.listener = {
      items: (batch, cost) => results?.add(batch, cost),
      ended() {},
      credited: () => (this.source ? this.pour(this.source, flow) : writer?.wake()),
      ready: () => writer?.wake(),
    };
    results?.attach(flow);
  }

  cancel(reason: unknown): void {
    this.canceling.abort(reason);
  }

  /** Takes the outcome of the request, and gives that of the call. */
  async follow(outcome: Promise<unknown>): Promise<unknown> {
    try {
      const result = await outcome;
      this.results?.end();
      return result;
    } catch (error) {
      const failure = this.failure ?? { error };
      this.results?.end(failure);
      throw failure.error;
    } finally {
      this.source = undefined;
      this.writer?.stop();
      if (this.given) unwatch(this.given, this);
    }
  }

  private pour(source: Items, flow: Flow): void {
    const writer = this.writer as StreamWriter;
    this.source = undefined;
    this.context
      .runInAsyncScope(() => writer.pour(source, flow))
      .then(
        () => flow.end(),
        (error) => this.giveUp(error),
      );
  }

  private giveUp(error: unknown): unknown {
    this.failure ??= { error };
    this.cancel(error);
    return error;
  }
}
