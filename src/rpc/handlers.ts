// Finds the function for each RPC among those that a user gave.
import { aFunction, anObject, checkArgument, invalidArgument } from '../options.js';
import type { Method, Methods } from './methods.js';

export interface Binding {
  readonly method: Method;
  readonly handler: (args: unknown, context: unknown) => unknown;
}

/** Methods of a class count, but not what every object has. */
export function memberOf(holder: object, name: string): unknown {
  for (let level = holder; level && level !== Object.prototype; level = Object.getPrototypeOf(level)) {
    const isImplicit = name === 'constructor' && level !== holder;
    if (Object.hasOwn(level, name) && !isImplicit) return (holder as Record<string, unknown>)[name];
  }
  return undefined;
}

/** A function or an interface that the module does not name is a slip. An instance of a class may hold anything. */
function refuseStrays(what: string, holder: object, names: readonly string[], kinds: readonly string[]): void {
  if (Object.getPrototypeOf(holder) !== Object.prototype) return;
  for (const [name, value] of Object.entries(holder)) {
    if (kinds.includes(typeof value) && !names.includes(name)) {
      throw invalidArgument(`${what}.${name} is not in the module, which has ${names.join(', ') || 'nothing'} there`);
    }
  }
}

/** By command. */
export function bindHandlers(caller: string, methods: Methods, handlers: object): Map<number, Binding> {
  const what = `${caller}: handlers`;
  checkArgument(what, handlers, anObject);
  refuseStrays(what, handlers, [...methods.keys()], ['object', 'function']);
  const bindings = new Map<number, Binding>();
  for (const [name, list] of methods) {
    const group = memberOf(handlers, name) as object | undefined;
    if (group === undefined) continue;
    checkArgument(`${what}.${name}`, group, anObject);
    refuseStrays(
      `${what}.${name}`,
      group,
      list.flatMap(({ keys }) => keys),
      ['function'],
    );
    for (const method of list) {
      const handler = method.keys.map((key) => memberOf(group, key)).find((found) => found !== undefined);
      if (handler === undefined) continue;
      checkArgument(`${what}.${method.name}`, handler, aFunction);
      bindings.set(method.command, { method, handler: (handler as Binding['handler']).bind(group) });
    }
  }
  return bindings;
}
