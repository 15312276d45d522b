import { createHistogram } from 'node:perf_hooks';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../errors.js';
import { aFunction, anInteger, checkArgument, checkOptions } from '../../options.js';
import { eventually } from '../../waiting.js';
import { ProgressMeter } from '../events/progress.js';
import type { Scope } from '../events/scope.js';
import { aDuration, aScope } from '../option-rules.js';
import { reportTimings, type Timings } from './statistics.js';

/** The rate and the length of a load. */
export interface LoadOptions {
  /** How many calls to make each second, up to 10,000,000. */
  rate: number;
  /** How long to go on making calls, in milliseconds. Default 10,000. */
  timeMs?: number;
  /** How long to wait for answers after the last call, in milliseconds. Default 5,000. */
  timeoutMs?: number;
  /** Gets the figures as metrics, and fails if any call failed. Default none. */
  scope?: Scope;
}

/**
 * How a load went. The times are those of the answered calls, each counted from when the call was due. They are 0 if no
 * call was answered.
 */
export interface LoadResult extends Timings {
  /** How many calls succeeded. */
  answered: number;
  /** How many calls were rejected, had no answer in time, or were not made because 100,000 were already waiting. */
  failed: number;
  /** The rate that was reached: `answered` over `timeMs`, or over the time to the last answer if that is longer. */
  answeredPerSecond: number;
  /** The message of the first failure. Undefined if no call failed. */
  firstError?: string;
}

const MAX_WAITING_CALLS = 100_000;
/** Answers are read between bursts. */
const MAX_BURST_CALLS = 1000;
/** Timers fire about this late, so the rest of a wait is spent turning the event loop. */
const TIMER_SLACK_MS = 2;

const aRate = anInteger(1, 10_000_000);
export const LOAD_RULES = { rate: aRate, timeMs: aDuration, timeoutMs: aDuration, scope: aScope };

/**
 * Makes calls at a fixed rate, whether or not earlier ones are answered. A call is timed from when it was due, so a
 * stall on either side shows in every call that it delays: there is no coordinated omission.
 */
export async function load(call: (index: number) => unknown, options: LoadOptions): Promise<LoadResult> {
  checkArgument('load: call', call, aFunction);
  checkOptions('load', options, LOAD_RULES);
  checkArgument('load: rate', options.rate, aRate);
  const { rate, timeMs = 10_000, timeoutMs = 5000, scope } = options;
  const tally = new Tally(call);
  const total = Math.ceil((rate * timeMs) / 1000);
  const meter = new ProgressMeter(scope, 'calls');
  const start = performance.now();
  for (let index = 0; index < total && !scope?.signal.aborted; index++) {
    const due = start + (index * 1000) / rate;
    if (index % MAX_BURST_CALLS === MAX_BURST_CALLS - 1) await setImmediate();
    for (let early = due - performance.now(); early > 0; early = due - performance.now()) {
      await (early > TIMER_SLACK_MS + 1 ? sleep(early - TIMER_SLACK_MS) : setImmediate());
    }
    tally.call(index, due);
    meter.update(index + 1, (index + 1) / total);
  }
  await eventually(timeoutMs, () => tally.waiting === 0, scope?.signal);
  const result = tally.result(start, timeMs);
  if (scope) report(scope, result);
  return result;
}

class Tally {
  waiting = 0;
  readonly #histogram = createHistogram();
  #failed = 0;
  #firstError: string | undefined;
  #lastAnswer = 0;

  constructor(private readonly makeCall: (index: number) => unknown) {}

  async call(index: number, due: number): Promise<void> {
    if (this.waiting >= MAX_WAITING_CALLS) return this.#fail(`${MAX_WAITING_CALLS} calls were already waiting`);
    this.waiting++;
    try {
      await this.makeCall(index);
      this.#lastAnswer = performance.now();
      this.#histogram.record(Math.max(1, Math.round((this.#lastAnswer - due) * 1e6)));
    } catch (error) {
      this.#fail(messageOf(error));
    }
    this.waiting--;
  }

  result(start: number, timeMs: number): LoadResult {
    const histogram = this.#histogram;
    const answered = histogram.count;
    const figures = [histogram.min, histogram.mean, ...[50, 90, 99, 100].map((rank) => histogram.percentile(rank))];
    const [minNs, meanNs, p50Ns, p90Ns, p99Ns, maxNs] = figures.map((figure) => (answered > 0 ? figure : 0));
    return {
      ...{ minNs, meanNs, p50Ns, p90Ns, p99Ns, maxNs, answered },
      failed: this.#failed + this.waiting,
      answeredPerSecond: (1000 * answered) / Math.max(timeMs, this.#lastAnswer - start),
      firstError: this.#firstError ?? (this.waiting > 0 ? 'no answer in time' : undefined),
    };
  }

  #fail(problem: string): void {
    this.#failed++;
    this.#firstError ??= problem;
  }
}

function report(scope: Scope, result: LoadResult): void {
  const { answered, failed, answeredPerSecond, firstError } = result;
  if (answered > 0) reportTimings(scope, result, ['p50', 'p99']);
  scope.metric('answered', answeredPerSecond, { unit: '/s', better: 'higher' });
  if (scope.signal.aborted) scope.conclude('canceled', String(scope.signal.reason));
  else if (failed > 0)
    scope.conclude('failure', `${failed} of ${answered + failed} calls failed`, () => `${firstError}`);
}
