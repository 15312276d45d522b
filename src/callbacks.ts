// Calls into users' code.
import { setImmediate } from './timers.js';

/** Lets what a user's callback threw surface as an uncaught exception, without unwinding our own work. */
export function rethrowLater(error: unknown): void {
  let isThrown = false;
  const rethrow = (): void => {
    if (isThrown) return;
    isThrown = true;
    throw error;
  };
  process.nextTick(rethrow);
  // Jest's fake timers hold back the tick.
  setImmediate(rethrow);
}

export function callSafely<Args extends unknown[]>(
  callback: ((...args: Args) => void) | undefined,
  ...args: Args
): void {
  try {
    callback?.(...args);
  } catch (error) {
    rethrowLater(error);
  }
}
