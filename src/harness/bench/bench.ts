import { setImmediate } from 'node:timers/promises';
import { aFunction, anInteger, anObject, aString, checkArgument, checkOptions } from '../../options.js';
import { aListOf } from '../../schema/builder/arguments.js';
import { ProgressMeter } from '../events/progress.js';
import type { Scope } from '../events/scope.js';
import { aScope } from '../option-rules.js';
import { BatchTimer, type BenchCase } from './batch-timer.js';
import { mean, reportTimings, summarize, type Timings } from './statistics.js';

/** How long `bench` measures, and where it reports. */
export interface BenchOptions {
  /** How long each case is measured, over all rounds, in milliseconds. Default 500. */
  timeMs?: number;
  /** How long each case runs before it is measured, in milliseconds. Default 100. */
  warmupMs?: number;
  /** How many turns each case gets. Default 10. */
  rounds?: number;
  /** Reports the group as a suite of this scope, with a test and its metrics for each case. Default none. */
  scope?: Scope;
}

/**
 * The times of one call of a case. Calls are timed in batches, so the minimum, maximum and percentiles are those of the
 * batches' means.
 */
export interface BenchResult extends Timings {
  /** The name that `bench` was given. */
  group: string;
  /** The name of the case. */
  name: string;
  /** The mean of each round in nanoseconds, in order. Cases of one group can be compared round by round. */
  roundsNs: number[];
  /** How many calls were measured, not counting the warm-up. */
  calls: number;
  /** How many calls were timed together in each batch, from 1 to 1,024. */
  batchCalls: number;
}

const MAX_TIME_MS = 600_000;
const MAX_TURN_SAMPLES = 10_000;
/** A turn ends early once preparing and checking have made it last this many times its share. */
const MAX_TURN_STRETCH = 3;

const OPTION_RULES = {
  timeMs: anInteger(1, MAX_TIME_MS),
  warmupMs: anInteger(0, MAX_TIME_MS),
  rounds: anInteger(1, 1000),
  scope: aScope,
};
const CASE_RULES = {
  name: aString,
  setup: aFunction,
  prepare: aFunction,
  run: aFunction,
  check: aFunction,
  teardown: aFunction,
};

/** One case, and what is known of it so far. */
interface Entry {
  readonly subject: BenchCase<unknown, unknown>;
  readonly timer: BatchTimer;
  readonly turns: number[][];
  failure?: { error: unknown };
}

/**
 * Times a group of cases, and gives their results. The cases take turns, so that a busy spell of the machine slows all
 * of them alike. If a case throws or fails its check, the promise rejects. With a `scope`, that case is a failed test
 * instead, and has no result.
 *
 * @example
 * const [{ p50Ns }] = await bench('json', [{ name: 'stringify', run: (index) => JSON.stringify({ index }) }]);
 */
export async function bench(
  group: string,
  cases: readonly BenchCase[],
  options: BenchOptions = {},
): Promise<BenchResult[]> {
  checkArguments(group, cases, options);
  if (!options.scope) return (await measure(cases, options)).map((entry) => resultOf(group, entry));
  const results: BenchResult[] = [];
  await options.scope.suite(group, async (suite) => {
    suite.announce(cases.length);
    const entries = await measure(
      cases.filter(({ name }) => suite.selects(name)),
      options,
    );
    for (const subject of cases) {
      await suite.test(subject.name, (test) => {
        const result = resultOf(group, entries.find((entry) => entry.subject === subject) as Entry);
        reportTimings(test, result, ['p50']);
        results.push(result);
      });
    }
  });
  return results;
}

function checkArguments(group: string, cases: readonly BenchCase[], options: BenchOptions): void {
  checkArgument('bench: group', group, aString);
  checkArgument('bench: cases', cases, aListOf('cases', anObject.accepts));
  checkOptions('bench', options, OPTION_RULES);
  cases.forEach((subject, index) => {
    checkOptions(`bench: cases[${index}]`, subject, CASE_RULES);
    checkArgument(`bench: cases[${index}].name`, subject.name, aString);
    checkArgument(`bench: cases[${index}].run`, subject.run, aFunction);
  });
}

async function measure(cases: readonly BenchCase[], options: BenchOptions): Promise<Entry[]> {
  const { timeMs = 500, warmupMs = 100, rounds = 10, scope } = options;
  const subjects = cases as BenchCase<unknown, unknown>[];
  const entries = subjects.map((subject): Entry => ({ subject, timer: new BatchTimer(subject), turns: [] }));
  const forEach = async (order: readonly Entry[], work: (entry: Entry) => unknown) => {
    for (const entry of order) {
      try {
        if (!entry.failure && !scope?.signal.aborted) await work(entry);
      } catch (error) {
        if (!scope) throw error;
        entry.failure = { error };
      }
    }
  };
  const ready: BenchCase[] = [];
  try {
    await forEach(entries, async ({ subject }) => {
      await subject.setup?.();
      ready.push(subject);
    });
    await forEach(entries, ({ timer }) => timer.warmUp(warmupMs));
    const meter = new ProgressMeter(scope, 'runs');
    let [runs, turnCount] = [0, 0];
    const takeNext = async ({ timer, turns }: Entry) => {
      const samples = await takeTurn(timer, timeMs / rounds);
      turns.push(samples);
      runs += samples.length * timer.calls;
      meter.update(runs, ++turnCount / (rounds * entries.length));
    };
    for (let round = 0; round < rounds; round++) {
      // Reversing changes whose garbage and whose cache lines each case inherits.
      const order = round % 2 ? entries.toReversed() : entries;
      await forEach(order, takeNext);
    }
    return entries;
  } finally {
    for (const subject of ready.reverse()) await subject.teardown?.();
  }
}

function resultOf(group: string, { subject, timer, turns, failure }: Entry): BenchResult {
  if (failure) throw failure.error;
  const samples = turns.flat();
  const counts = { calls: samples.length * timer.calls, batchCalls: timer.calls };
  return { group, name: subject.name, ...summarize(samples), roundsNs: turns.map(mean), ...counts };
}

/** The nanoseconds of one call, for each batch of the turn. */
async function takeTurn(timer: BatchTimer, shareMs: number): Promise<number[]> {
  const { Bench } = await import('tinybench');
  // Lets finalizers, timers and signals run outside the measured part.
  await setImmediate();
  const stop = new AbortController();
  const deadline = performance.now() + shareMs * MAX_TURN_STRETCH;
  let batches = 0;
  const turn = new Bench({ time: shareMs, iterations: 1, warmup: false, throws: true, signal: stop.signal });
  turn.add('batch', async () => {
    const overriddenDuration = await timer.time();
    if (++batches >= MAX_TURN_SAMPLES || performance.now() > deadline) stop.abort();
    return { overriddenDuration };
  });
  const [{ result }] = await turn.run();
  return (result?.latency.samples ?? []).map((batchMs) => (batchMs * 1e6) / timer.calls);
}
