import { setMaxListeners } from 'node:events';
import { messageOf } from '../errors.js';
import { aSignal } from '../net/connect.js';
import { aBoolean, aFunction, anObject, aString, checkArgument, checkOptions, type Rule } from '../options.js';
import { aListOf, aListOfStrings } from '../schema/builder/arguments.js';
import type { Observer, Result } from './events/event.js';
import { EventStream } from './events/event-stream.js';
import { Scope, type ScopeBody } from './events/scope.js';
import { Selection } from './events/selection.js';
import { metricsRecorder } from './metrics/recorder.js';

/** Who hears of a run, which of its tests run, and how it is stored. */
export interface RunOptions {
  /** The kind of run, as the metrics store lists it. Default `'test'`. */
  type?: string;
  /** Reporters, and functions of your own. Default none. */
  observers?: readonly Observer[];
  /** The suites and tests to run, as paths such as `codec > json *`. The others are skipped. Default all. */
  select?: readonly string[];
  /** Stored with the metrics. Only runs with the same type, name and tags are compared. */
  tags?: Readonly<Record<string, string>>;
  /** Whether to append a record to the metrics store. Default true. */
  record?: boolean;
  /** Aborting it makes the run bail out. */
  signal?: AbortSignal;
}

/** The outcome of a whole run. */
export interface RunResult extends Result {
  /** The UUID that the run's events and its record in the metrics store have. */
  readonly runId: string;
  /** The first error of each observer that threw or fell behind. They do not change the status. */
  readonly observerErrors: readonly unknown[];
}

const RULES: Readonly<Record<keyof RunOptions, Rule>> = {
  type: aString,
  observers: aListOf('functions', aFunction.accepts),
  select: aListOfStrings,
  tags: {
    expected: 'an object of strings',
    accepts: (value) => anObject.accepts(value) && Object.values(value as object).every(aString.accepts),
  },
  record: aBoolean,
  signal: aSignal,
};

/**
 * Runs `body` as one run, and resolves once the observers have had every event. A failure or an exception in `body`
 * does not reject: it shows in the result's `status`.
 *
 * @example
 * const { status } = await runHarness('sums', (run) => run.test('adds', (test) => test.assert(1 + 1 === 2, 'two')), {
 *   observers: [reporter('pretty', process.stdout)],
 * });
 */
export async function runHarness(name: string, body: ScopeBody, options: RunOptions = {}): Promise<RunResult> {
  checkArgument('runHarness: name', name, aString);
  checkArgument('runHarness: body', body, aFunction);
  checkOptions('runHarness', options, RULES);
  const { type = 'test', observers = [], select = [], tags = {}, record = true, signal } = options;
  const recorder = record ? metricsRecorder(type, tags) : undefined;
  const stream = new EventStream(recorder ? [...observers, recorder] : observers);
  const selection = new Selection(select);
  const stop = new AbortController();
  // Every command that is running listens, and a batch may run many.
  setMaxListeners(0, stop.signal);
  const root = new Scope({ stream, selection, stop, entityCount: 0 }, 'run', name);
  const interrupt = () => root.bailOut(messageOf(signal?.reason));
  const result = await root.execute(async () => {
    if (signal?.aborted) interrupt();
    signal?.addEventListener('abort', interrupt);
    try {
      await body(root);
      await root.settle();
    } finally {
      signal?.removeEventListener('abort', interrupt);
    }
    const [unused] = stop.signal.aborted ? [] : selection.unused;
    if (unused !== undefined) root.conclude('error', `nothing matches the selector ${JSON.stringify(unused)}`);
  });
  return { ...result, runId: stream.runId, observerErrors: await stream.close() };
}
