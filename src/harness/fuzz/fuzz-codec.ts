import { createContext, Script } from 'node:vm';
import { isBytes } from '../../codec/value-checks.js';
import { messageOf } from '../../errors.js';
import type { Type } from '../../schema/types.js';
import type { Scope } from '../events/scope.js';
import { checkFuzzArguments, DEFAULT_TIMEOUT_MS, type FuzzFailure, type FuzzOptions, fuzz } from './fuzz.js';
import { describeDifference, firstDifference, showValue } from './same-value.js';
import { Finding, type FuzzCodec, type Target } from './target.js';

export type Operation = 'pack' | 'unpack';

/** `refused` is an error that was thrown on purpose, and `broke` any other. */
export interface Outcome {
  readonly result?: unknown;
  readonly refused?: string;
  readonly broke?: string;
}

/** Runs one operation of a codec, wherever that is. It rejects with a `Finding` if the operation never ends. */
export type CodecCaller = (operation: Operation, input: unknown) => Promise<Outcome>;

/** The errors that the language and Node raise for a program's own mistakes. */
const ACCIDENTS = new Set(['TypeError', 'RangeError', 'ReferenceError']);

export function callCodec(codec: FuzzCodec, operation: Operation, input: unknown): Outcome {
  try {
    return {
      result: operation === 'pack' ? codec.pack(input as never) : codec.unpack(Buffer.from(input as Uint8Array)),
    };
  } catch (error) {
    if (!(error instanceof Error)) return { broke: messageOf(error) };
    return ACCIDENTS.has(error.name) ? { broke: `${error.name}: ${error.message}` } : { refused: error.message };
  }
}

export function hung(operation: Operation, timeoutMs: number): Finding {
  return new Finding('hang', `${operation} did not end within ${timeoutMs} ms`);
}

/** A valid value must come back as it was. Damaged bytes must be refused, or give a value that does. */
export function codecTarget(call: CodecCaller, layout: object): Target {
  const attempt = async (operation: Operation, input: unknown) => {
    const outcome = await call(operation, input);
    if (outcome.broke !== undefined) throw new Finding('crash', `${operation} threw ${outcome.broke}`);
    return outcome;
  };
  const demand = async (operation: Operation, input: unknown, what: string) => {
    const { result, refused } = await attempt(operation, input);
    if (refused !== undefined) throw new Finding('wrong-answer', `${operation} refused ${what}: ${refused}`);
    return result;
  };
  const pack = async (value: unknown, what = 'a valid value') => {
    const bytes = await demand('pack', value, what);
    if (!isBytes(bytes)) throw new Finding('wrong-answer', `pack gave ${showValue(bytes)}, not bytes`);
    return bytes;
  };
  const tryValid = async (bytes: Uint8Array, value: unknown) => {
    const difference = firstDifference(value, await demand('unpack', bytes, 'what pack gave'));
    if (difference) throw new Finding('wrong-answer', `changed by a round trip: ${describeDifference(difference)}`);
  };
  const tryDamaged = async (bytes: Uint8Array) => {
    const { result, refused } = await attempt('unpack', bytes);
    if (refused === undefined) await tryValid(await pack(result, 'what unpack gave'), result);
  };
  return { layout, pack, tryValid, tryDamaged };
}

/** Only a script's time limit can end a loop on this thread. */
function callerWithin(codec: FuzzCodec, timeoutMs: number): CodecCaller {
  const script = new Script('work()');
  const context = createContext({});
  return async (operation, input) => {
    context.work = () => callCodec(codec, operation, input);
    try {
      return script.runInContext(context, { timeout: timeoutMs });
    } catch {
      throw hung(operation, timeoutMs);
    }
  };
}

/** Fuzzes a codec of `type` in this process, as tests of `scope`. Gives the failures, shrunk and saved. */
export async function fuzzCodec(
  scope: Scope,
  type: Type,
  codec: FuzzCodec,
  options: FuzzOptions = {},
): Promise<FuzzFailure[]> {
  checkFuzzArguments('fuzzCodec', [scope, type, codec, options]);
  return fuzz(scope, type, codecTarget(callerWithin(codec, options.timeoutMs ?? DEFAULT_TIMEOUT_MS), codec), options);
}
