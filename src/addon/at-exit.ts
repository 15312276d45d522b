// One 'exit' listener for every load of the package. A listener each would keep each load in memory, and Node warns at
// the eleventh.
const KEY = Symbol.for('tagwire.atExit');

type Actions = Set<WeakRef<() => void>>;

function listen(): Actions {
  const actions: Actions = new Set();
  Object.defineProperty(process, KEY, { value: actions, configurable: true });
  process.on('exit', () => {
    for (const action of actions) action.deref()?.();
  });
  return actions;
}

/** Calls `action` as the process exits, unless it has been collected by then. */
export function atExit(action: () => void): void {
  const actions = (process as { [KEY]?: Actions })[KEY] ?? listen();
  for (const each of actions) if (!each.deref()) actions.delete(each);
  actions.add(new WeakRef(action));
}
