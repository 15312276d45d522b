/**
 * How a scope ended. `failure` is a wrong outcome, and `error` something that kept the outcome from being known. These
 * two and `canceled` fail the parent too. `ignored` is a failure that does not count, and `pending` one that is
 * expected until some work is done.
 */
export type ResultStatus = 'success' | 'failure' | 'error' | 'skipped' | 'ignored' | 'canceled' | 'pending';
export type EntityType = 'run' | 'suite' | 'test' | 'step' | 'service';

/** The outcome of a run, suite, test, step, service or assertion. */
export interface Result {
  /**
   * The status given to `conclude`, or else the worst of what the body threw, its assertions and its failed children.
   */
  readonly status: ResultStatus;
  /** How long it took, in milliseconds. 0 if it never started. */
  readonly durationMs: number;
  /** Why it is not a success. */
  readonly message?: string;
  /** More about a failure, such as a stack trace or a hex dump. It may have many lines. */
  readonly details?: string;
}

/** A figure that a run measured. */
export interface Metric {
  /** What was measured, such as `latency`. */
  readonly name: string;
  /** A finite number. */
  readonly value: number;
  /** Any text, such as `ms`, `bytes` or `/s`. */
  readonly unit?: string;
  /** Which way is better. `tagwire metrics check` watches the metrics that have it. */
  readonly better?: 'lower' | 'higher';
}

export type DiagnosticLevel = 'info' | 'warning' | 'output';

/** What an event says. One that may rightly come twice has a `number`, so that it is not dropped as a duplicate. */
export type EventBody =
  | {
      /** The kind of scope that has started. */
      readonly type: EntityType;
      /** A scope that is skipped, or canceled before its turn, has no such event. */
      readonly state: 'started';
    }
  | {
      /** Only a service can be ready. */
      readonly type: 'service';
      /** The service has called `ready()`. */
      readonly state: 'ready';
    }
  | {
      /** The kind of scope that has finished. */
      readonly type: EntityType;
      /** This is the scope's last event. */
      readonly state: 'finished';
      /** How the scope ended. */
      readonly result: Result;
    }
  | {
      /** Made by `scope.assert`. */
      readonly type: 'assertion';
      /** Counts the assertions, metrics and lines of output of one scope, from 1. */
      readonly number: number;
      /** What was checked. */
      readonly name: string;
      /** A success or a failure, with a duration of 0. */
      readonly result: Result;
    }
  | {
      /** Made by `scope.plan`, and by the runners for their own tests. */
      readonly type: 'plan';
      /** How many suites and tests are to follow in the scope. */
      readonly count: number;
    }
  | {
      /** Made by `scope.diagnostic`. */
      readonly type: 'diagnostic';
      /** Set for `'output'` only. Counts the assertions, metrics and lines of output of one scope, from 1. */
      readonly number?: number;
      /** `'output'` is a line that a program printed. The others are notes of the test's own. */
      readonly level: DiagnosticLevel;
      /** The text of the note, or the line of output. */
      readonly message: string;
    }
  | ({
      /** Made by `scope.metric`. */
      readonly type: 'metric';
      /** Counts the assertions, metrics and lines of output of one scope, from 1. */
      readonly number: number;
    } & Metric)
  | {
      /** Made by `scope.bailOut`, or by an abort of the run's signal. */
      readonly type: 'bail-out';
      /** Why the run was given up. */
      readonly reason: string;
    };

/** The run, suite, test, step or service that an event is about. */
export interface Origin {
  /** Unique within the run. The run itself has 0. */
  readonly id: number;
  /** The `id` of the scope that holds this one. Undefined for the run. */
  readonly parentId: number | undefined;
  /** The name that the scope was given. */
  readonly name: string;
  /** The names from below the run down to this one. Empty for the run. */
  readonly path: readonly string[];
}

/** Something that happened in a run, as observers get it. Tell the kinds apart by `type` and `state`. */
export type HarnessEvent = EventBody & {
  /** A UUIDv5 of `origin.id` and the body. Its namespace is `runId`, which is random, so no two runs share one. */
  readonly id: string;
  /** A random UUID, the same for every event of one run. */
  readonly runId: string;
  /** The event's place in its run. It counts from 1, with no gaps. */
  readonly sequence: number;
  /** When it happened, in milliseconds since 1970. */
  readonly time: number;
  /** The run, suite, test, step or service that the event is about. */
  readonly origin: Origin;
};

/** Gets every event in order. If it returns a promise, its next event waits for it; the run does not. */
export type Observer = (event: HarnessEvent) => unknown;

/** How far a long job is. It is no event: it is not numbered or stored, and only a terminal shows it. */
export interface Progress {
  /** How many units of work are done. */
  readonly done: number;
  /** What is counted, such as `runs` or `calls`. */
  readonly unit: string;
  /** Units of work each second, so far. */
  readonly perSecond: number;
  /** How long the rest will take at this pace, in milliseconds. */
  readonly leftMs: number;
}

export type ProgressObserver = Observer & {
  /** Called up to five times a second during a long job. */
  showProgress?(progress: Progress): void;
};

/** Stands between the names of a path, in reports and in selectors. */
export const PATH_SEPARATOR = ' > ';

/** Whether a result lets what holds it succeed. */
export function passes(status: ResultStatus): boolean {
  return status !== 'failure' && status !== 'error' && status !== 'canceled';
}

export function endsRun(event: HarnessEvent): event is HarnessEvent & { result: Result } {
  return event.type === 'run' && event.state === 'finished';
}
