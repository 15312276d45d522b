import { callSafely } from '../callbacks.js';
import { type AsyncContext, childOf, inChildOf, newContext } from '../net/context.js';

/**
 * The async context in which it was made. Code runs in a fresh child each time, never in the context itself: before
 * Node 24, `enterWith` writes to the resource that is running, where the next user would find it.
 */
export class AsyncScope {
  private readonly parent = newContext();

  child(): AsyncContext {
    return childOf(this.parent);
  }

  /** As `callSafely`. */
  call<Args extends unknown[]>(callback: ((...args: Args) => void) | undefined, ...args: Args): void {
    if (callback) inChildOf(this.parent, () => callSafely(callback, ...args));
  }
}
