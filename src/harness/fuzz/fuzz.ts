import { randomInt } from 'node:crypto';
import { type Arbitrary, constant, record } from 'fast-check';
import { hexDump } from '../../codec/hex-dump.js';
import { messageOf } from '../../errors.js';
import {
  aBoolean,
  anInteger,
  aString,
  checkArgument,
  checkOptions,
  invalidArgument,
  type Rule,
} from '../../options.js';
import { aType } from '../../schema/builder/arguments.js';
import { typeName } from '../../schema/model.js';
import type { Type } from '../../schema/types.js';
import type { Scope } from '../events/scope.js';
import { aDuration, aScope } from '../option-rules.js';
import { arbitrary } from './arbitrary.js';
import { aSeed, damages } from './mutator.js';
import { showValue } from './same-value.js';
import { type Failure, readFailure, saveFailure } from './saved-failure.js';
import { type Candidate, type Found, runTrial, Search } from './search.js';
import type { FailureKind, FuzzCodec, Target } from './target.js';

export interface FuzzOptions {
  /** From 0 to 2^31-1. Default: a random one, which is reported. */
  seed?: number;
  /** How many valid messages to try, and how many damaged ones. Default 1,000. */
  runs?: number;
  /** What takes longer is a hang. Default 2,000. */
  timeoutMs?: number;
  /** After a failure, go on looking for the other kinds. Default false. */
  keepGoing?: boolean;
  /** The folder that failures are saved in. Default `.tagwire/failures`. */
  failuresDir?: string;
  /** A name for the codec. It is saved with a failure, and a replay under another name is refused. Default none. */
  format?: string;
  /** A saved failure, to try in place of new inputs. */
  replay?: string;
}

export interface FuzzFailure extends Failure {
  /** Where it is saved. */
  readonly file: string;
}

export const DEFAULT_TIMEOUT_MS = 2000;

const SHOWN_BYTES = 256;

const RULES: Readonly<Record<keyof FuzzOptions, Rule>> = {
  seed: aSeed,
  runs: anInteger(1, 1e9),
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
  checkOptions(caller, options, { ...RULES, ...moreRules });
}

export function randomSeed(): number {
  return randomInt(2 ** 31);
}

/** Tries valid messages as one test of `scope` and damaged ones as another, or else replays a saved failure. */
export async function fuzz(scope: Scope, type: Type, target: Target, options: FuzzOptions): Promise<FuzzFailure[]> {
  const campaign = new Campaign(typeName(type), target, options);
  const { replay } = options;
  if (replay === undefined) {
    const value = arbitrary(type);
    scope.announce(2);
    await scope.test('valid messages', (test) => campaign.search(test, record({ value, damages: constant([]) })));
    await scope.test('damaged messages', (test) => campaign.search(test, record({ value, damages })));
  } else await scope.test('replay', (test) => campaign.replay(test, replay));
  return campaign.failures;
}

class Campaign {
  readonly failures: FuzzFailure[] = [];
  readonly #seed: number;
  #isTargetLost = false;

  constructor(
    private readonly typeName: string,
    private readonly target: Target,
    private readonly options: FuzzOptions,
  ) {
    this.#seed = options.seed ?? randomSeed();
  }

  async search(test: Scope, candidates: Arbitrary<Candidate>): Promise<void> {
    if (this.#isTargetLost) return test.conclude('canceled', 'there is nothing left to try them on');
    const { runs = 1000, keepGoing = false } = this.options;
    const known = new Set<FailureKind>();
    let done = 0;
    test.diagnostic(`seed ${this.#seed}`);
    do {
      const search = new Search(this.target, known, test.signal);
      await search
        .run(candidates, this.#seed + known.size, runs - done)
        .catch((error) => this.#lose(test, search, error));
      done += search.runs;
      if (!search.found) break;
      known.add(search.found.finding.kind);
      await this.#report(test, search.found, this.#seed);
    } while (keepGoing && done < runs && !this.#isTargetLost);
    test.metric('runs', done);
    if (test.signal.aborted && known.size === 0) test.conclude('canceled', String(test.signal.reason));
  }

  async replay(test: Scope, file: string): Promise<void> {
    const saved = readFailure(file);
    const [was, is] = [saved, { typeName: this.typeName, format: this.options.format ?? saved.format }].map(
      ({ typeName, format }) => (format ? `${typeName} in ${format}` : typeName),
    );
    if (was !== is) throw invalidArgument(`${file} is a failure of ${was}, not of ${is}`);
    const found = await runTrial(this.target, saved);
    if (found) await this.#report(test, found, saved.seed, file);
  }

  /** A failure that took its target with it is still reported, as small as it has become. */
  #lose(test: Scope, search: Search, error: unknown): void {
    this.#isTargetLost = true;
    if (!search.found) throw error;
    test.diagnostic(`shrinking stopped: ${messageOf(error)}`, 'warning');
  }

  #report(test: Scope, { trial, finding }: Found, seed: number, savedAs?: string): Promise<unknown> {
    const { format, failuresDir = '.tagwire/failures' } = this.options;
    const { value, bytes, damaged } = trial;
    const failure = { ...finding, typeName: this.typeName, format, seed, damaged, value, bytes };
    return test.step(finding.kind, (step) => {
      const file = savedAs ?? saveFailure(failuresDir, failure);
      this.failures.push({ ...failure, file });
      const shown = [damaged ? 'damaged bytes:' : showValue(value), bytes && shortDump(bytes)];
      step.conclude('failure', finding.message, () =>
        [...shown, `seed ${seed}, saved as ${file}`].filter(Boolean).join('\n'),
      );
    });
  }
}

function shortDump(bytes: Uint8Array): string {
  const rows = hexDump(bytes.subarray(0, SHOWN_BYTES), -1);
  return `${rows}(${bytes.length} bytes in all)`.trimStart();
}
