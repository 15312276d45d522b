import { inspect, types } from 'node:util';
import { isBytes, isList, joinPath } from './value-checks.js';

export interface Difference {
  /** As in `lines[2].price`; empty for the top level. */
  readonly path: string;
  readonly expected: unknown;
  readonly actual: unknown;
}

/**
 * Where two values first differ. What a codec's options decide is no difference: a Buffer for a Uint8Array, a typed
 * array for a list, a number for a bigint, or an absent key for `undefined`.
 */
export function firstDifference(expected: unknown, actual: unknown): Difference | undefined {
  if (Object.is(expected, actual)) return undefined;
  if (typeof expected === 'bigint' && Number.isSafeInteger(actual) && expected === BigInt(actual as number))
    return undefined;
  if (isBytes(expected) && isBytes(actual) && Buffer.compare(expected, actual) === 0) return undefined;
  if (types.isMap(expected) || types.isMap(actual)) return mapDifference(expected, actual);
  const steps = commonSteps(expected, actual);
  if (!steps) return { path: '', expected, actual };
  for (const step of steps) {
    const inner = firstDifference(own(expected as object, step), own(actual as object, step));
    if (inner) return { ...inner, path: joinPath(step, inner.path) };
  }
  return undefined;
}

/** The order of the entries is no difference. */
function mapDifference(expected: unknown, actual: unknown): Difference | undefined {
  if (!types.isMap(expected) || !types.isMap(actual)) return { path: '', expected, actual };
  const keys = new Set([...expected.keys(), ...actual.keys()].map(plainKey));
  const [wanted, got] = [expected, actual].map((map) => new Map([...map].map(([key, held]) => [plainKey(key), held])));
  for (const key of keys) {
    const inner = firstDifference(wanted.get(key), got.get(key));
    if (inner) return { ...inner, path: joinPath(`[${showValue(key)}]`, inner.path) };
  }
  return undefined;
}

function plainKey(key: unknown): unknown {
  return typeof key === 'bigint' && Number.isSafeInteger(Number(key)) ? Number(key) : key;
}

/** The indexes or keys to compare by, or undefined if the two differ in their very shape. */
function commonSteps(expected: unknown, actual: unknown): Iterable<string | number> | undefined {
  if (isList(expected) && isList(actual))
    return expected.length === actual.length ? Array(actual.length).keys() : undefined;
  const isRecord = (value: unknown): value is object => typeof value === 'object' && value !== null && !isList(value);
  if (!isRecord(expected) || !isRecord(actual)) return undefined;
  const keys = Object.keys(expected);
  for (const key of Object.keys(actual)) if (!Object.hasOwn(expected, key)) keys.push(key);
  return keys;
}

function own(holder: object, step: string | number): unknown {
  return Object.hasOwn(holder, step) ? Reflect.get(holder, step) : undefined;
}

export function showValue(value: unknown): string {
  return inspect(value, { depth: 12, maxArrayLength: 32, maxStringLength: 320, breakLength: 100 });
}

export function describeDifference({ path, expected, actual }: Difference): string {
  return `${path ? `${path}: ` : ''}expected ${showValue(expected)}, got ${showValue(actual)}`;
}
