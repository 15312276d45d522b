// The async context, which AsyncLocalStorage follows. One wake-up brings the events of many sockets, so each is run in
// its socket's own.
import { AsyncResource } from 'node:async_hooks';

export type AsyncContext = AsyncResource;

/** A child of the current context. What is stored in it later, as by `enterWith`, stays in it. */
export function newContext(): AsyncContext {
  return new AsyncResource('tagwire');
}

export function childOf(parent: AsyncContext): AsyncContext {
  return parent.runInAsyncScope(newContext);
}

/** Runs `action` in a fresh child of `parent`. */
export function inChildOf<T>(parent: AsyncContext, action: () => T): T {
  return childOf(parent).runInAsyncScope(action);
}
