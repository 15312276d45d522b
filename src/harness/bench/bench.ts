import { setImmediate } from 'node:timers/promises';
import { aFunction, anInteger, aString, checkArgument, checkOptions, type Rule } from '../../options.js';
import { BatchTimer, type BenchCase } from './batch-timer.js';
import { mean, summarize, type Timings } from './statistics.js';

export interface BenchOptions {
  /** The measured time of each case, over all rounds. Default 500. */
  timeMs?: number;
  /** How long each case runs before it is measured. Default 100. */
  warmupMs?: number;
  /** How many turns each case gets. Default 10. */
  rounds?: number;
}

/** Times are for one call. A sample is the mean of a batch, so the spread is that of batches. */
export interface BenchResult extends Timings {
  group: string;
  name: string;
  /** The mean of each round, in order. Cases of one group can be compared round by round. */
  roundsNs: number[];
  calls: number;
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
};
const CASE_RULES = {
  name: aString,
  setup: aFunction,
  prepare: aFunction,
  run: aFunction,
  check: aFunction,
  teardown: aFunction,
};
const aList: Rule = { expected: 'an array', accepts: Array.isArray };

/** Times a group of cases. They take turns, so that a busy spell of the machine falls on all of them alike. */
export async function bench(
  group: string,
  cases: readonly BenchCase[],
  options: BenchOptions = {},
): Promise<BenchResult[]> {
  checkArguments(group, cases, options);
  const ready: BenchCase[] = [];
  try {
    for (const subject of cases) {
      await subject.setup?.();
      ready.push(subject);
    }
    return await measure(group, cases as BenchCase<unknown, unknown>[], options);
  } finally {
    for (const subject of ready.reverse()) await subject.teardown?.();
  }
}

function checkArguments(group: string, cases: readonly BenchCase[], options: BenchOptions): void {
  checkArgument('bench: group', group, aString);
  checkArgument('bench: cases', cases, aList);
  checkOptions('bench', options, OPTION_RULES);
  cases.forEach((subject, index) => {
    checkOptions(`bench: cases[${index}]`, subject, CASE_RULES);
    checkArgument(`bench: cases[${index}].name`, subject.name, aString);
    checkArgument(`bench: cases[${index}].run`, subject.run, aFunction);
  });
}

async function measure(
  group: string,
  cases: readonly BenchCase<unknown, unknown>[],
  { timeMs = 500, warmupMs = 100, rounds = 10 }: BenchOptions,
): Promise<BenchResult[]> {
  const entries = cases.map((subject) => ({
    name: subject.name,
    timer: new BatchTimer(subject),
    turns: [] as number[][],
  }));
  for (const { timer } of entries) await timer.warmUp(warmupMs);
  for (let round = 0; round < rounds; round++) {
    // Reversing changes whose garbage and whose cache lines each case inherits.
    for (const { timer, turns } of round % 2 ? entries.toReversed() : entries) {
      turns.push(await takeTurn(timer, timeMs / rounds));
    }
  }
  return entries.map(({ name, timer, turns }) => ({
    group,
    name,
    ...summarize(turns.flat()),
    roundsNs: turns.map(mean),
    calls: turns.flat().length * timer.calls,
    batchCalls: timer.calls,
  }));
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
