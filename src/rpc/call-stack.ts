// Gives a failed call's error the stack of whoever awaits it, at no cost to a call that succeeds.
// Within a promise's callback, V8 adds a frame for each async function that waits for that promise, or for one that
// follows from it. So the stack is taken again, in a callback whose promise the call's own is made to follow.
import { callOf } from './errors.js';

/** Throws `error`, with a new stack if it is the failure of a call of that name. Only for a promise's callback. */
export function throwFromCall(name: string, error: unknown): never {
  if (callOf(error) === name) Error.captureStackTrace(error as Error, throwFromCall);
  throw error;
}

/** Rejects the promise that `resolve` belongs to. */
export function rejectCall(name: string, resolve: (outcome: Promise<never>) => void, error: unknown): void {
  let start = (): void => {};
  const started = new Promise<void>((done) => {
    start = done;
  });
  resolve(started.then(throwFromCall.bind(undefined, name, error)));
  // Only now, since `resolve` takes a microtask to tie the two promises together.
  start();
}
