import { setImmediate } from 'node:timers/promises';
import type { Scope } from '../events/scope.js';
import { type Batch, batchesOf, type Draft, type Recipe, stepOf } from './draws.js';
import { type Found, runTrial, Shrinker } from './shrinker.js';
import { asFinding, type Finding, type Screening, type Target } from './target.js';

/** How many batches back the cause of a failure is looked for, if the service remembers across connections. */
const REMEMBERED_BATCHES = 2;

export interface SearchLimits {
  readonly runs: number;
  /** Told how many runs are done, between screenings. */
  mayGoOn(runs: number): boolean;
}

/**
 * Looks for one failure that is not known yet, and shrinks it. Trials are screened many at a time, and tried one by one
 * only where that shows something.
 */
export class Search {
  /** The trials that were drawn, not counting those of the shrinking. */
  runs = 0;
  #found: Found | undefined;
  #shrinker: Shrinker | undefined;
  /** Set while `#found` has been seen only once, in a screening. */
  #isUnrepeated = false;
  #recent: Batch[] = [];

  constructor(
    private readonly target: Target,
    private readonly known: ReadonlySet<string>,
    private readonly test: Scope,
  ) {}

  /** The smallest so far. It outlasts an error that ends the search. */
  get found(): Found | undefined {
    return this.#shrinker?.found ?? this.#found;
  }

  async run(recipe: Recipe, limits: SearchLimits): Promise<void> {
    for (const batch of batchesOf(recipe, limits.runs)) {
      this.#recent = [...this.#recent.slice(1 - REMEMBERED_BATCHES), batch];
      for (let from = 0; from < batch.count; ) {
        if (!limits.mayGoOn(this.runs)) return;
        const screening = await this.target.screen(batch, from);
        const end = from + screening.count;
        this.runs += screening.count;
        if (screening.isSuspect) await this.#pin(this.target.draws.trials(batch, from, end), screening);
        if (this.#found) return this.#shrink(this.#found, batch, end);
        if (screening.doubt && this.known.size === 0) this.test.diagnostic(screening.doubt, 'warning');
        from = end;
        // A codec in this process never waits, and signals and timers need their turn.
        await setImmediate();
      }
    }
  }

  #isNew(finding: Finding | undefined): finding is Finding {
    return finding !== undefined && !this.known.has(finding.identity);
  }

  /** Finds the trial at fault, or else the trials that are at fault together. */
  async #pin(trials: Draft[][], { finding, isPinned, steps }: Screening): Promise<void> {
    if (isPinned && !this.#isNew(finding)) return;
    const drafts = trials.flat();
    // It stands if the target never comes back.
    const asSeen = this.#isNew(finding) ? { drafts, steps: steps ?? drafts.map(stepOf), finding } : undefined;
    this.#found = asSeen;
    this.#isUnrepeated = false;
    let isExplained = false;
    for (const trial of isPinned ? [...trials.slice(-1), ...trials.slice(0, -1)] : trials) {
      if (this.test.signal.aborted) return;
      const outcome = await runTrial(this.target, trial);
      isExplained ||= outcome !== undefined && outcome.finding.identity === (finding ?? outcome.finding).identity;
      if (!this.#isNew(outcome?.finding)) continue;
      this.runs -= trials.length - 1 - trials.indexOf(trial);
      this.#found = outcome;
      return;
    }
    if (isExplained) this.#found = undefined;
    else if (trials.length > 1) await this.#tryTogether(drafts, asSeen);
  }

  async #tryTogether(drafts: Draft[], asSeen: Found | undefined): Promise<void> {
    const steps = drafts.map(stepOf);
    const outcome = await runTrial(this.target, drafts, steps);
    if (!outcome || !this.#isNew(outcome.finding)) {
      this.#found = asSeen && { ...asSeen, steps };
      this.#isUnrepeated = true;
    } else if (await this.target.excuses?.(outcome.finding)) {
      this.#found = undefined;
      const advice = 'each message gets its own from here on, and --sequence looks into it';
      this.test.diagnostic(`on a shared connection, ${outcome.finding.message}; ${advice}`, 'warning');
    } else this.#found = outcome;
  }

  /** `end` trials of the last batch were tried. */
  async #shrink(found: Found, last: Batch, end: number): Promise<void> {
    const { target, test } = this;
    this.#shrinker = new Shrinker(found, target, test.signal);
    if (this.#isUnrepeated) test.diagnostic('the failure did not come again when its inputs were repeated', 'warning');
    else await this.#shrinker.run();
    const isSimple = last.sequence === 1 && found.drafts.length === 1 && target.noun === 'messages';
    // A service may go down some time after the message at fault, while another is tried.
    const isCertain = isSimple && found.finding.kind === 'wrong-answer';
    if (isCertain || test.signal.aborted || !target.renew?.()) return;
    if (await runTrial(target, this.#shrinker.found.drafts)) return;
    // It leaned on what earlier trials left in the service, so those steps belong to it.
    const history = this.#recent.flatMap((batch) => target.draws.trials(batch, 0, batch === last ? end : batch.count));
    for (const drafts of [found.drafts, history.flat()]) {
      target.renew();
      const steps = drafts.map(stepOf);
      const outcome = await runTrial(target, drafts, steps);
      if (!outcome && found.finding.kind !== 'wrong-answer' && (await this.#failsLate(drafts, steps))) return;
      if (!outcome || !this.#isNew(outcome.finding)) continue;
      this.#shrinker = new Shrinker(outcome, target, test.signal, true);
      return this.#shrinker.run();
    }
    test.diagnostic('the failure does not come again in a service that has just started', 'warning');
  }

  /** Keeps the steps just tried if the target goes down after them. They are not shrunk, as each try would wait. */
  async #failsLate(drafts: Found['drafts'], steps: Found['steps']): Promise<boolean> {
    const finding = (await this.target.linger?.().catch(asFinding)) ?? undefined;
    if (!this.#isNew(finding)) return false;
    this.#shrinker = undefined;
    this.#found = { drafts, steps, finding };
    return true;
  }
}
