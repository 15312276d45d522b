// What every function of `t` does with its arguments.
import { aString, checkArgument, invalidArgument, type Rule } from '../../options.js';
import { isInterface, isModule, isType } from '../brand.js';
import type { Fail } from '../rules/members.js';

/** The option that every declaration and field takes. */
export interface DocOptions {
  /** A description, as a doc comment gives one in a .iop file. It is kept as `doc`, and is in no message. */
  readonly doc?: string;
}

export const DOC_RULES = { doc: aString };

export const aType: Rule = { expected: 'a type, such as t.int or the result of t.struct', accepts: isType };

export function aListOf(expected: string, accepts: (value: unknown) => boolean): Rule {
  return { expected: `a list of ${expected}`, accepts: (value) => Array.isArray(value) && [...value].every(accepts) };
}

export const aListOfStrings = aListOf('strings', aString.accepts);

export function failIn(caller: string): Fail {
  return (message) => {
    throw invalidArgument(`${caller}: ${message}`);
  };
}

/** Checks the name of a declaration, and returns how messages name the call: `t.struct('market.Tick')`. */
export function callerOf(method: string, name: unknown): string {
  checkArgument(`t.${method}: the name`, name, {
    expected: 'a string that is not empty',
    accepts: (value) => typeof value === 'string' && value !== '',
  });
  return `t.${method}('${name}')`;
}

const aTable: Rule = {
  expected: 'an object that has them by name',
  accepts: (value) => typeof value === 'object' && value !== null && !(Symbol.iterator in value),
};

/** The entries of an object that holds fields, members or RPCs by name. */
export function namedEntries<Value>(what: string, table: Readonly<Record<string, Value>>): [string, Value][] {
  checkArgument(what, table, aTable);
  if ([isType, isInterface, isModule].some((is) => is(table)) || !isPlain(table)) {
    throw invalidArgument(`${what} must be a plain object; a key named __proto__ is written ['__proto__']`);
  }
  return Object.entries(table);
}

/** Looks at the depth of the prototype chain, since an object from another realm has another Object.prototype. */
function isPlain(table: object): boolean {
  const prototype = Object.getPrototypeOf(table);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Calls `compute` until it has once succeeded, and then keeps its result. */
export function once<Value>(compute: () => Value): () => Value {
  let kept: { value: Value } | undefined;
  return () => {
    kept ??= { value: compute() };
    return kept.value;
  };
}

/** Gives `target` a property that is computed now or, if it may mention what does not exist yet, on first use. */
export function defineProperty<Target, Key extends keyof Target>(
  target: Target,
  key: Key,
  isLazy: boolean,
  compute: () => Target[Key],
): Target {
  const descriptor = isLazy ? { get: once(compute) } : { value: compute() };
  return Object.defineProperty(target, key, { ...descriptor, enumerable: true });
}

/** Whether `defineProperty`, of any copy of the package, left the property to its first use. */
export function isDeferred<Target extends object>(target: Target, key: keyof Target): boolean {
  return Object.getOwnPropertyDescriptor(target, key)?.get !== undefined;
}

export function force<Value>(value: Value | (() => Value)): Value {
  return typeof value === 'function' ? (value as () => Value)() : value;
}
