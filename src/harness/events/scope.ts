import { messageOf, TagwireError } from '../../errors.js';
import { aFunction, anInteger, aString, checkArgument, checkOptions, oneOf, type Rule } from '../../options.js';
import {
  type DiagnosticLevel,
  type EntityType,
  type EventBody,
  type Metric,
  type Origin,
  type Progress,
  passes,
  type Result,
  type ResultStatus,
} from './event.js';
import type { EventStream } from './event-stream.js';
import { Lifecycle, type Transition } from './lifecycle.js';
import type { Selection } from './selection.js';

/** What all the scopes of one run share. */
export interface RunContext {
  readonly stream: EventStream;
  readonly selection: Selection;
  readonly stop: AbortController;
  entityCount: number;
}

export type ScopeBody = (scope: Scope) => unknown;
type Verdict = Omit<Result, 'durationMs'>;

const MAX_DEPTH = 32;
const MAX_ENTITIES = 2 ** 20;
/** The worst that was seen is the result. */
const BEST_TO_WORST: readonly ResultStatus[] = [
  'success',
  'skipped',
  'ignored',
  'pending',
  'canceled',
  'failure',
  'error',
];

const aStatus = oneOf(...BEST_TO_WORST);
const aLevel = oneOf('info', 'warning', 'output');
const aFiniteNumber: Rule = { expected: 'a finite number', accepts: Number.isFinite };
const METRIC_RULES = { unit: aString, better: oneOf('lower', 'higher') };

/**
 * A run, suite, test, step or service in progress. Its methods nest further scopes and report to the observers. Once it
 * has finished, they throw `ERR_ILLEGAL_TRANSITION`.
 */
export class Scope {
  readonly #context: RunContext;
  readonly #type: EntityType;
  readonly #origin: Origin;
  readonly #lifecycle: Lifecycle;
  readonly #children = new Set<Promise<Result>>();
  #seen: Verdict = { status: 'success' };
  #concluded: Verdict | undefined;
  #numbered = 0;
  /** Counts the suites and tests from the first `plan` on. */
  #plan: { planned: number; announced: number; made: number } | undefined;

  /** @internal */
  constructor(context: RunContext, type: EntityType, name: string, parent?: Origin) {
    const path = parent ? [...parent.path, name] : [];
    if (path.length > MAX_DEPTH) throw new TagwireError('ERR_TOO_DEEP', `${name}: nested deeper than ${MAX_DEPTH}`);
    if (context.entityCount >= MAX_ENTITIES) {
      throw new TagwireError('ERR_TOO_LARGE', `${name}: a run holds at most ${MAX_ENTITIES} suites, tests and steps`);
    }
    this.#context = context;
    this.#type = type;
    this.#origin = { id: context.entityCount++, parentId: parent?.id, name, path };
    this.#lifecycle = new Lifecycle(type, name);
  }

  /** Aborted once the run bails out or is interrupted. */
  get signal(): AbortSignal {
    return this.#context.stop.signal;
  }

  /** The changes of state so far, refused ones included. */
  get history(): readonly Transition[] {
    return [...this.#lifecycle.history];
  }

  /** Runs `body` as a suite. What it throws becomes the result: a failure for an AssertionError, or else an error. */
  suite(name: string, body: ScopeBody): Promise<Result> {
    return this.#nest('suite', name, body);
  }

  /**
   * Runs `body` as a test, which reports count. What it throws becomes the result, as in `suite`. A test that is not
   * selected is skipped.
   */
  test(name: string, body: ScopeBody): Promise<Result> {
    return this.#nest('test', name, body);
  }

  /**
   * Runs `body` as a part of a test. It runs whatever the selectors say, and after a bail-out, so that it can clean up.
   */
  step(name: string, body: ScopeBody): Promise<Result> {
    return this.#nest('step', name, body);
  }

  /** Runs `body` as a step that stands for a running service, and that can call `ready()`. */
  service(name: string, body: ScopeBody): Promise<Result> {
    return this.#nest('service', name, body);
  }

  /** Says that this service has come up. Throws `ERR_ILLEGAL_TRANSITION` if it is no service, or is ready already. */
  ready(): void {
    this.#lifecycle.moveTo('ready');
    this.#emit({ type: 'service', state: 'ready' });
  }

  /** Whether a suite or test of this name would run here. */
  selects(name: string): boolean {
    return this.#context.selection.includes([...this.#origin.path, name]);
  }

  /** Records a check, and returns whether it held. `details` is called only if it did not. */
  assert(condition: unknown, name: string, details?: () => string): boolean {
    checkArgument('assert: name', name, aString);
    const verdict: Verdict = condition ? { status: 'success' } : explained('failure', name, details);
    this.#emit({ type: 'assertion', number: ++this.#numbered, name, result: { ...verdict, durationMs: 0 } });
    this.#see(verdict);
    return Boolean(condition);
  }

  /** Sets the result, whatever assertions and children say. `details` is not called for a success or a skip. */
  conclude(status: ResultStatus, message?: string, details?: () => string): void {
    checkArgument('conclude: status', status, aStatus);
    checkArgument('conclude: message', message ?? '', aString);
    this.#lifecycle.requireUnfinished();
    this.#concluded = explained(status, message, status === 'success' || status === 'skipped' ? undefined : details);
  }

  /** Says how many suites and tests follow here. Any other number is a failure. A further plan adds to it. */
  plan(count: number): void {
    checkArgument('plan: count', count, anInteger(0, MAX_ENTITIES));
    this.#emit({ type: 'plan', count });
    this.#plan ??= { planned: 0, announced: 0, made: 0 };
    this.#plan.planned += count;
  }

  /**
   * A runner's plan for its own tests. It binds nobody, since the scope is the caller's and may hold others.
   * @internal
   */
  announce(count: number): void {
    this.#emit({ type: 'plan', count });
    if (this.#plan) this.#plan.announced += count;
  }

  /** @internal */
  progress(progress: Progress): void {
    this.#context.stream.showProgress(progress);
  }

  /**
   * Adds a note to the report. A note that was already made in this scope is dropped, unless its level is `'output'`.
   */
  diagnostic(message: string, level: DiagnosticLevel = 'info'): void {
    checkArgument('diagnostic: message', message, aString);
    checkArgument('diagnostic: level', level, aLevel);
    this.#emit({ type: 'diagnostic', level, message, ...(level === 'output' && { number: ++this.#numbered }) });
  }

  /**
   * Records a finite number for the reports and the metrics store. With `better`, `tagwire metrics check` watches it
   * for regressions.
   */
  metric(name: string, value: number, options: Pick<Metric, 'unit' | 'better'> = {}): void {
    checkArgument('metric: name', name, aString);
    checkArgument('metric: value', value, aFiniteNumber);
    checkOptions('metric', options, METRIC_RULES);
    this.#emit({ type: 'metric', number: ++this.#numbered, name, value, ...options });
  }

  /** Gives up on the run: suites and tests that have not started are canceled. */
  bailOut(reason: string): void {
    checkArgument('bailOut: reason', reason, aString);
    this.#emit({ type: 'bail-out', reason });
    this.#see({ status: 'canceled', message: reason });
    this.#context.stop.abort(reason);
  }

  /** @internal */
  async execute(body: ScopeBody): Promise<Result> {
    const start = performance.now();
    this.#lifecycle.moveTo('started');
    this.#emit({ type: this.#type, state: 'started' });
    try {
      await body(this);
    } catch (error) {
      const verdict = verdictOn(error);
      this.#concluded =
        this.#concluded?.status === 'pending' ? { ...this.#concluded, details: verdict.message } : verdict;
    }
    await this.settle();
    if (!this.#concluded && !this.signal.aborted) this.#checkPlan();
    return this.#finish(this.#concluded ?? this.#seen, performance.now() - start);
  }

  /**
   * Waits for the children that the body did not wait for.
   * @internal
   */
  async settle(): Promise<void> {
    while (this.#children.size > 0) await Promise.all(this.#children);
  }

  /** A plan may count a runner's tests, or leave them to the runner's own. */
  #checkPlan(): void {
    if (!this.#plan) return;
    const { planned, announced, made } = this.#plan;
    if (made !== planned && made !== planned + announced) this.assert(false, `planned ${planned}, but ran ${made}`);
  }

  #nest(type: EntityType, name: string, body: ScopeBody): Promise<Result> {
    checkArgument(`${type}: name`, name, aString);
    checkArgument(`${type}: body`, body, aFunction);
    this.#lifecycle.requireUnfinished();
    const child = new Scope(this.#context, type, name, this.#origin);
    const isCounted = type === 'suite' || type === 'test';
    if (isCounted && this.#plan) this.#plan.made++;
    const excuse = isCounted ? this.#excuse(name) : undefined;
    const running = excuse ? Promise.resolve(child.#finish(excuse, 0)) : child.execute(body);
    const counted = running.then((result) => {
      this.#children.delete(counted);
      if (!passes(result.status)) this.#see(blame(name, result));
      return result;
    });
    this.#children.add(counted);
    return counted;
  }

  #excuse(name: string): Verdict | undefined {
    if (!this.selects(name)) return { status: 'skipped', message: 'not selected' };
    return this.signal.aborted ? { status: 'canceled', message: String(this.signal.reason) } : undefined;
  }

  #see(verdict: Verdict): void {
    if (BEST_TO_WORST.indexOf(verdict.status) > BEST_TO_WORST.indexOf(this.#seen.status)) this.#seen = verdict;
  }

  #finish(verdict: Verdict, durationMs: number): Result {
    const result = { ...verdict, durationMs };
    this.#lifecycle.moveTo('finished');
    this.#context.stream.emit(this.#origin, { type: this.#type, state: 'finished', result });
    return result;
  }

  #emit(body: EventBody): void {
    this.#lifecycle.requireUnfinished();
    this.#context.stream.emit(this.#origin, body);
  }
}

function explained(status: ResultStatus, message: string | undefined, details: (() => string) | undefined): Verdict {
  return { status, ...(message !== undefined && { message }), ...(details && { details: String(details()) }) };
}

function blame(name: string, { status, message }: Result): Verdict {
  return { status, message: message === undefined ? name : `${name}: ${message}` };
}

function verdictOn(error: unknown): Verdict {
  const message = messageOf(error);
  if (error instanceof TagwireError)
    return { status: error.code === 'ERR_CHECK_FAILED' ? 'failure' : 'error', message };
  if (!(error instanceof Error)) return { status: 'error', message };
  return { status: error.name === 'AssertionError' ? 'failure' : 'error', message, details: error.stack };
}
