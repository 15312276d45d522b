import type { Context } from '@opentelemetry/api';
import { iteratorOf } from '../rpc/streams/stream-source.js';
import { loadApi } from './api.js';

type Step = IteratorResult<unknown, unknown>;

export interface ItemsWatcher {
  ended(): void;
  failed(error: unknown): void;
  /** The reader wants no more. */
  left(): void;
}

/**
 * The same items, each asked for in `active`. It is no generator, since that could not be left while it waits for an
 * item, nor before its first.
 */
export function watchItems(items: unknown, active: Context, watcher: ItemsWatcher): AsyncIterableIterator<unknown> {
  const { context } = loadApi();
  const iterator = context.with(active, () => iteratorOf("a stream's result", items));
  return {
    async next(): Promise<Step> {
      try {
        const step = await context.with(active, () => iterator.next());
        if (step.done) watcher.ended();
        return step;
      } catch (error) {
        watcher.failed(error);
        throw error;
      }
    },
    async return(value?: unknown): Promise<Step> {
      watcher.left();
      await context.with(active, () => iterator.return?.());
      return { done: true, value };
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
