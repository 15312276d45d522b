import { randomInt } from 'node:crypto';
import { aBoolean, anInteger, aString, checkArgument, checkOptions, type Rule } from '../../options.js';
import { aType } from '../../schema/builder/arguments.js';
import { aDuration, aScope } from '../option-rules.js';
import { aSeed } from './mutator.js';
import { readFailure } from './saved-failure.js';
import type { FuzzCodec } from './target.js';

/** How long to fuzz, and what to do with a failure. */
export interface FuzzOptions {
  /** Decides the inputs, so that a run can be repeated. From 0 to 2^31-1. Default: a random one, which is reported. */
  seed?: number;
  /** How many valid messages to try, and how many damaged ones. Default 1,000, or with `timeMs` no limit. */
  runs?: number;
  /**
   * Ends the search after this many milliseconds, half for each test. Shrinking takes its own time. Default: no limit.
   */
  timeMs?: number;
  /** A call or a reply that takes more milliseconds is a hang. Default 2,000, or that of the failure to replay. */
  timeoutMs?: number;
  /** After a failure, go on looking for the other kinds. Default false. */
  keepGoing?: boolean;
  /** The folder that failures are saved in. Default `.tagwire/failures`. */
  failuresDir?: string;
  /** A name for the codec. It is saved with a failure, and a replay under another name is refused. Default none. */
  format?: string;
  /** The path of a saved failure, to try in place of new inputs. */
  replay?: string;
}

const DEFAULT_TIMEOUT_MS = 2000;

export const FUZZ_RULES: Readonly<Record<keyof FuzzOptions, Rule>> = {
  seed: aSeed,
  runs: anInteger(1, 1e9),
  timeMs: aDuration,
  timeoutMs: aDuration,
  keepGoing: aBoolean,
  failuresDir: aString,
  format: aString,
  replay: aString,
};

export const aCodec: Rule = {
  expected: 'an object with pack and unpack',
  accepts: (value) =>
    [(value as FuzzCodec)?.pack, (value as FuzzCodec)?.unpack].every((part) => typeof part === 'function'),
};

export function checkFuzzArguments(
  caller: string,
  [scope, type, codec, options]: readonly unknown[],
  moreRules: Readonly<Record<string, Rule>> = {},
): void {
  checkArgument(`${caller}: scope`, scope, aScope);
  checkArgument(`${caller}: type`, type, aType);
  checkArgument(`${caller}: codec`, codec, aCodec);
  checkOptions(caller, options, { ...FUZZ_RULES, ...moreRules });
}

export function randomSeed(): number {
  return randomInt(2 ** 31);
}

/** A longer limit than a hang was found with could let it pass. */
export function timeoutOf({ timeoutMs, replay }: FuzzOptions): number {
  if (timeoutMs !== undefined || replay === undefined) return timeoutMs ?? DEFAULT_TIMEOUT_MS;
  try {
    return readFailure(replay).timeoutMs ?? DEFAULT_TIMEOUT_MS;
  } catch {
    // The replay's own test reports the file.
    return DEFAULT_TIMEOUT_MS;
  }
}
