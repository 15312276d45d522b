import { hexDump } from '../../codec/hex-dump.js';
import { showValue } from '../../codec/same-value.js';
import { messageOf } from '../../errors.js';
import { invalidArgument } from '../../options.js';
import { ProgressMeter } from '../events/progress.js';
import type { Scope } from '../events/scope.js';
import { type FuzzOptions, randomSeed, timeoutOf } from './options.js';
import { checkNeeds, type Setup } from './replay-needs.js';
import { type Failure, readFailure, saveFailure } from './saved-failure.js';
import { Search } from './search.js';
import { type Found, runTrial } from './shrinker.js';
import { type FuzzStep, settled } from './step.js';
import { asFinding, type Target } from './target.js';

/** A fault that fuzzing found, with the smallest input that shows it. */
export interface FuzzFailure extends Failure {
  /** The path of the saved failure. Give it as `replay` to try it again. */
  readonly file: string;
}

/** What is fuzzed, and how it was set up. */
export interface Subject extends Setup {
  /** Of the type, or of the module. */
  readonly name: string;
  readonly target: Target;
  readonly sequence?: number;
}

const SHOWN_BYTES = 256;
const SHOWN_STEPS = 16;

/** Tries valid inputs as one test of `scope` and damaged ones as another, or else replays a saved failure. */
export async function fuzz(scope: Scope, subject: Subject, options: FuzzOptions): Promise<FuzzFailure[]> {
  const campaign = new Campaign(subject, options);
  const { replay, timeMs = Infinity } = options;
  if (replay === undefined) {
    const [valid, damaged] = ['valid', 'damaged'].map((kind) => `${kind} ${subject.target.noun}`);
    const shareMs = timeMs / (scope.selects(valid) && scope.selects(damaged) ? 2 : 1);
    scope.announce(2);
    await scope.test(valid, (test) => campaign.search(test, false, shareMs));
    await scope.test(damaged, (test) => campaign.search(test, true, shareMs));
  } else await scope.test('replay', (test) => campaign.replay(test, replay));
  return campaign.failures;
}

class Campaign {
  readonly failures: FuzzFailure[] = [];
  readonly #seed: number;
  #isTargetLost = false;

  constructor(
    private readonly subject: Subject,
    private readonly options: FuzzOptions,
  ) {
    this.#seed = options.seed ?? randomSeed();
  }

  async search(test: Scope, damaged: boolean, timeMs: number): Promise<void> {
    if (this.#isTargetLost) return test.conclude('canceled', 'there is nothing left to try them on');
    const { target, sequence = 1 } = this.subject;
    const { runs = timeMs < Infinity ? Infinity : 1000, keepGoing = false } = this.options;
    const known = new Set<string>();
    let clock: { start: number; meter: ProgressMeter } | undefined;
    let done = 0;
    const mayGoOn = (more: number) => {
      if (done + more === 0) return !test.signal.aborted;
      // From the first screening on, so that the start of a process does not use up the time.
      clock ??= { start: performance.now(), meter: new ProgressMeter(test, 'runs') };
      const share = Math.max((done + more) / runs, (performance.now() - clock.start) / timeMs);
      clock.meter.update(done + more, share);
      return !test.signal.aborted && share < 1;
    };
    test.diagnostic(`seed ${this.#seed}`);
    do {
      const search = new Search(target, known, test);
      await search
        .run({ seed: this.#seed + known.size, damaged, sequence }, { runs: runs - done, mayGoOn })
        .catch((error) => this.#lose(test, search, error));
      done += search.runs;
      if (!search.found) break;
      known.add(search.found.finding.identity);
      await this.#report(test, search.found, this.#seed);
    } while (keepGoing && !this.#isTargetLost);
    test.metric('runs', done);
    if (test.signal.aborted && known.size === 0) test.conclude('canceled', String(test.signal.reason));
    else if (known.size === 0) target.review?.(test);
  }

  async replay(test: Scope, file: string): Promise<void> {
    const { name, target } = this.subject;
    const saved = readFailure(file);
    const [was, is] = [saved, { typeName: name, format: this.options.format ?? saved.format }].map(
      ({ typeName, format }) => (format ? `${typeName} in ${format}` : typeName),
    );
    if (was !== is) throw invalidArgument(`${file} is a failure of ${was}, not of ${is}`);
    const doubt = checkNeeds(file, saved, this.subject);
    if (doubt) test.diagnostic(doubt, 'warning');
    const found = await runTrial(target, [], saved.steps);
    if (found) return void (await this.#report(test, found, saved.seed, file));
    const finding = saved.kind === 'wrong-answer' ? undefined : await target.linger?.().catch(asFinding);
    if (finding) return void (await this.#report(test, { drafts: [], steps: saved.steps, finding }, saved.seed, file));
    target.review?.(test);
  }

  /** A failure that took its target with it is still reported, as small as it has become. */
  #lose(test: Scope, search: Search, error: unknown): void {
    this.#isTargetLost = true;
    if (!search.found) throw error;
    test.diagnostic(`shrinking stopped: ${messageOf(error)}`, 'warning');
  }

  #report(test: Scope, found: Found, seed: number, savedAs?: string): Promise<unknown> {
    const { format, failuresDir = '.tagwire/failures' } = this.options;
    const { kind, message } = found.finding;
    const steps = found.steps.map(settled);
    const facts = { kind, message, typeName: this.subject.name, format, seed };
    const failure = { ...facts, ...steps[steps.length - 1], earlier: steps.slice(0, -1) };
    return test.step(kind, (step) => {
      const file = savedAs ?? saveFailure(failuresDir, failure, this.subject, timeoutOf(this.options));
      this.failures.push({ ...failure, file });
      step.conclude('failure', message, () => [...showSteps(steps), `seed ${seed}, saved as ${file}`].join('\n'));
    });
  }
}

function showSteps(steps: readonly FuzzStep[]): string[] {
  if (steps.length === 1) return [showStep(steps[0])];
  const first = Math.max(0, steps.length - SHOWN_STEPS);
  return steps.slice(first).map((step, index) => `${first + index + 1} of ${steps.length}: ${showStep(step)}`);
}

function showStep({ value, call, bytes, damaged, framed }: FuzzStep): string {
  const words = [
    call?.rpc,
    damaged ? `damaged ${framed ? 'frame' : 'bytes'}:` : showValue(value),
    !damaged && call?.options && `with ${showValue(call.options)}`,
    !damaged && call?.cancelAfter !== undefined && `canceled after ${call.cancelAfter} items`,
  ];
  return [words.filter(Boolean).join(' '), bytes && shortDump(bytes)].filter(Boolean).join('\n');
}

function shortDump(bytes: Uint8Array): string {
  const rows = hexDump(bytes.subarray(0, SHOWN_BYTES), -1);
  return `${rows}(${bytes.length} bytes in all)`.trimStart();
}
