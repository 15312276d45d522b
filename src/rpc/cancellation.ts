// One listener for each signal, however many calls share it. Node prints a warning at the eleventh.

export interface Cancelable {
  cancel(reason: unknown): void;
}

const watchers = new WeakMap<AbortSignal, Set<Cancelable>>();

export function watch(signal: AbortSignal, call: Cancelable): void {
  const known = watchers.get(signal);
  const calls = (known ?? new Set<Cancelable>()).add(call);
  if (known) return;
  watchers.set(signal, calls);
  // The latest go first, so that canceling a call in flight does not let out one that waits with the same signal.
  const cancelAll = (): void => {
    for (const each of [...calls].reverse()) each.cancel(signal.reason);
  };
  signal.addEventListener('abort', cancelAll, { once: true });
}

export function unwatch(signal: AbortSignal, call: Cancelable): void {
  watchers.get(signal)?.delete(call);
}
