// Signals that many calls share. Node prints a warning at a signal's eleventh listener, so ours have no such limit, and
// a user's gets only one listener from us.
import { setMaxListeners } from 'node:events';

export interface Cancelable {
  cancel(reason: unknown): void;
}

const watchers = new WeakMap<AbortSignal, Set<Cancelable>>();

/** For a signal that handlers are given. */
export function sharedController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}

function cancelAll(this: AbortSignal): void {
  for (const call of watchers.get(this) ?? []) call.cancel(this.reason);
}

export function watch(signal: AbortSignal, call: Cancelable): void {
  const calls = watchers.get(signal);
  if (calls) {
    calls.add(call);
  } else {
    watchers.set(signal, new Set([call]));
    signal.addEventListener('abort', cancelAll);
  }
}

/** The listener goes with the last call: Node keeps a signal of `AbortSignal.any` or `timeout` alive while it has one. */
export function unwatch(signal: AbortSignal, call: Cancelable): void {
  const calls = watchers.get(signal);
  if (!calls?.delete(call) || calls.size > 0) return;
  watchers.delete(signal);
  signal.removeEventListener('abort', cancelAll);
}
