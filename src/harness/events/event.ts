/**
 * `failure` is a wrong outcome, and `error` something that kept the outcome from being known. `ignored` is a failure
 * that does not count, and `pending` one that is expected until some work is done.
 */
export type ResultStatus = 'success' | 'failure' | 'error' | 'skipped' | 'ignored' | 'canceled' | 'pending';
export type EntityType = 'run' | 'suite' | 'test' | 'step' | 'service';

export interface Result {
  readonly status: ResultStatus;
  readonly durationMs: number;
  /** Why it is not a success. */
  readonly message?: string;
  readonly details?: string;
}

export interface Metric {
  readonly name: string;
  readonly value: number;
  readonly unit?: string;
  /** Set on the metrics that `tagwire metrics check` watches. */
  readonly better?: 'lower' | 'higher';
}

export type DiagnosticLevel = 'info' | 'warning' | 'output';

/** Things that may rightly happen twice carry a `number`, which keeps them from counting as duplicates. */
export type EventBody =
  | { readonly type: EntityType; readonly state: 'started' }
  | { readonly type: 'service'; readonly state: 'ready' }
  | { readonly type: EntityType; readonly state: 'finished'; readonly result: Result }
  | { readonly type: 'assertion'; readonly number: number; readonly name: string; readonly result: Result }
  | { readonly type: 'plan'; readonly count: number }
  | { readonly type: 'diagnostic'; readonly number?: number; readonly level: DiagnosticLevel; readonly message: string }
  | ({ readonly type: 'metric'; readonly number: number } & Metric)
  | { readonly type: 'bail-out'; readonly reason: string };

/** The run, suite, test, step or service that an event is about. */
export interface Origin {
  /** Unique within the run, which is 0. */
  readonly id: number;
  readonly parentId: number | undefined;
  readonly name: string;
  /** The names from below the run down to this one. */
  readonly path: readonly string[];
}

export type HarnessEvent = EventBody & {
  /** A UUIDv5 of `origin.id` and the body. Its namespace is `runId`, which is random, so no two runs share one. */
  readonly id: string;
  readonly runId: string;
  /** Counts from 1, with no gaps. */
  readonly sequence: number;
  /** Milliseconds since 1970. */
  readonly time: number;
  readonly origin: Origin;
};

/** Gets every event in order. If it returns a promise, its next event waits for it; the run does not. */
export type Observer = (event: HarnessEvent) => unknown;

/** How far a long job is. It is no event: it is not numbered or stored, and only a terminal shows it. */
export interface Progress {
  readonly done: number;
  readonly unit: string;
  readonly perSecond: number;
  readonly leftMs: number;
}

export type ProgressObserver = Observer & { showProgress?(progress: Progress): void };

/** Stands between the names of a path, in reports and in selectors. */
export const PATH_SEPARATOR = ' > ';

/** Whether a result lets what holds it succeed. */
export function passes(status: ResultStatus): boolean {
  return status !== 'failure' && status !== 'error' && status !== 'canceled';
}

export function endsRun(event: HarnessEvent): event is HarnessEvent & { result: Result } {
  return event.type === 'run' && event.state === 'finished';
}
