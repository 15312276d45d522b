// Whatever a stream's items come from.
import type { Readable } from 'node:stream';
import { describeValue } from '../../errors.js';
import { invalidArgument } from '../../options.js';

export type Items = Iterable<unknown> | AsyncIterable<unknown>;

type Step = IteratorResult<unknown, unknown>;

const DONE: Step = Object.freeze({ done: true, value: undefined });

export function checkItems(what: string, value: unknown): asserts value is Items {
  if (typeof value === 'object' && value && (Symbol.asyncIterator in value || Symbol.iterator in value)) return;
  throw invalidArgument(`${what} must be an iterable or an async iterable, got ${describeValue(value)}`);
}

/** By its shape, since many packages bring their own copy of the class. */
function isReadable(source: unknown): source is Readable {
  const { on, pipe, destroy } = (source ?? {}) as Partial<Readable>;
  return typeof on === 'function' && typeof pipe === 'function' && typeof destroy === 'function';
}

function ignore(): void {}

/** A `Readable` that fails before it is first read would end the process. Its iterator throws the error later. */
export function deferErrors<Source>(source: Source): Source {
  if (isReadable(source) && source.listenerCount('error', ignore) === 0) source.on('error', ignore);
  return source;
}

function readableIterator(source: Readable): AsyncIterator<unknown> {
  const iterator = source[Symbol.asyncIterator]();
  let isLeft = false;
  const failed = (error: unknown): Step | Promise<Step> => (isLeft ? DONE : Promise.reject(error));
  return {
    next: () => iterator.next().catch(failed),
    async return() {
      isLeft = true;
      source.destroy();
      return DONE;
    },
  };
}

function webIterator(source: ReadableStream): AsyncIterator<unknown> {
  const reader = source.getReader();
  return { next: () => reader.read() as Promise<Step>, return: () => reader.cancel().then(() => DONE) };
}

/** The iterators that Node's and the web's streams bring would leave them open until their next item, or for good. */
export function asyncIteratorOf(source: AsyncIterable<unknown>): AsyncIterator<unknown> {
  deferErrors(source);
  if (isReadable(source)) return readableIterator(source);
  return source instanceof ReadableStream ? webIterator(source) : source[Symbol.asyncIterator]();
}

async function* fromIterable(items: Iterable<unknown>): AsyncGenerator<unknown> {
  yield* items;
}

export function iteratorOf(what: string, items: unknown): AsyncIterator<unknown> {
  checkItems(what, items);
  return Symbol.asyncIterator in items ? asyncIteratorOf(items) : fromIterable(items);
}
