import { iteratorOf } from './stream-source.js';

type Step = IteratorResult<unknown, unknown>;
type Open = () => Promise<unknown>;

const RESULT = "an interceptor's result for a stream";

/** What a stub gives at once, while its interceptors are still to give the stream. */
export class PendingStream implements AsyncIterableIterator<unknown> {
  #iterator: AsyncIterator<unknown> | undefined;
  #isLeft = false;
  readonly #opening: Promise<AsyncIterator<unknown>>;
  /** Those that were opened under the interceptors, whose wrappers cannot be relied on to pass a `return` on. */
  readonly #streams: Promise<unknown>[] = [];

  /** `start` must open each stream through `adopt`. */
  constructor(start: (adopt: (open: Open) => Promise<unknown>) => Promise<unknown>) {
    this.#opening = start((open) => this.#adopt(open)).then((items) => {
      this.#iterator = iteratorOf(RESULT, items);
      return this.#iterator;
    });
    this.#opening.catch(() => this.#cancel());
  }

  next(): Promise<Step> {
    return this.#iterator ? this.#iterator.next() : this.#opening.then((iterator) => iterator.next());
  }

  async return(value?: unknown): Promise<Step> {
    this.#cancel();
    await (await this.#opening.catch(() => undefined))?.return?.();
    return { done: true, value };
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #adopt(open: Open): Promise<unknown> {
    const stream = open();
    this.#streams.push(stream);
    if (this.#isLeft) this.#cancel();
    return stream;
  }

  #cancel(): void {
    this.#isLeft = true;
    for (const stream of this.#streams.splice(0))
      stream.then((items) => iteratorOf(RESULT, items).return?.()).catch(() => {});
  }
}
