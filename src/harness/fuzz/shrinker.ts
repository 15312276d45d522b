import { Value } from 'fast-check';
import { type Draft, stepOf } from './draws.js';
import { damages } from './mutator.js';
import type { Step } from './step.js';
import { asFinding, type Finding, type Target } from './target.js';

const MAX_SHRINK_TRIALS = 5000;
const MAX_SHRINK_MS = 60_000;

export interface Found {
  readonly drafts: readonly Draft[];
  readonly steps: readonly Step[];
  readonly finding: Finding;
}

/** What is wrong with the target's handling of a trial, if anything. Steps that were not reached are left out. */
export async function runTrial(
  target: Target,
  drafts: readonly Draft[],
  steps = drafts.map(stepOf),
): Promise<Found | undefined> {
  const finding = await target.try(steps).then(() => undefined, asFinding);
  if (!finding) return undefined;
  const end = steps.indexOf(finding.step as Step) + 1 || steps.length;
  return { drafts: drafts.slice(0, end), steps: steps.slice(0, end), finding };
}

/** Makes a failure as small as it can: first its number of steps, then each value, then any damaged bytes. */
export class Shrinker {
  #trials = 0;
  readonly #deadline = performance.now() + MAX_SHRINK_MS;

  constructor(
    /** The smallest so far. It outlasts an error that ends the shrinking. */
    public found: Found,
    private readonly target: Target,
    private readonly signal: AbortSignal,
    /** Whether each try gets a new instance of the service. */
    private readonly renews = false,
  ) {}

  async run(): Promise<void> {
    await this.#removeSteps();
    for (let index = 0; index < this.found.drafts.length; index++) await this.#shrinkStep(index);
    // Simpler values may have made a step needless.
    await this.#removeSteps();
    if (this.#lastStep.damaged) await this.#removeBytes();
  }

  get #lastStep(): Step {
    return this.found.steps[this.found.steps.length - 1];
  }

  #mayGoOn(): boolean {
    return !this.signal.aborted && this.#trials < MAX_SHRINK_TRIALS && performance.now() < this.#deadline;
  }

  async #stillFails(drafts: readonly Draft[]): Promise<boolean> {
    this.#trials++;
    if (this.renews) this.target.renew?.();
    const outcome = await runTrial(this.target, drafts);
    // Shrinking must not slide from one fault into another.
    if (outcome?.finding.identity !== this.found.finding.identity) return false;
    this.found = outcome;
    return true;
  }

  /** Leaves out runs of items, from long to short, down to `least` items. */
  async #removeRuns(
    length: () => number,
    least: number,
    without: (start: number, size: number) => readonly Draft[],
  ): Promise<void> {
    for (let size = length(); size > 0; size >>= 1) {
      for (let start = 0; start < length() && this.#mayGoOn(); ) {
        const left = Math.max(start, length() - size);
        if (left < least || !(await this.#stillFails(without(start, size)))) start += size;
      }
    }
  }

  #removeSteps(): Promise<void> {
    return this.#removeRuns(
      () => this.found.drafts.length,
      1,
      (start, size) => this.found.drafts.toSpliced(start, size),
    );
  }

  async #shrinkStep(index: number): Promise<void> {
    const { input } = this.found.drafts[index];
    // A step and its repeats may have to stay equal, so they shrink together first.
    const repeats = this.found.drafts.flatMap((draft, at) => (draft.input === input ? at : []));
    for (const places of repeats.length > 1 ? [repeats, [index]] : [[index]]) {
      const start = this.found.drafts[index]?.input;
      if (!start) return;
      await this.#descend(this.target.draws.inputs, start, places, (smaller) => ({ input: smaller }));
    }
    const list = this.found.drafts[index]?.damages;
    if (list)
      await this.#descend(damages, new Value([...list], undefined), [index], ({ value }) => ({ damages: value }));
  }

  /** Follows fast-check's smaller values for as long as one of them fails. */
  async #descend<T>(
    arbitrary: { shrink(value: T, context: unknown): Iterable<Value<T>> },
    start: Value<T>,
    places: readonly number[],
    change: (smaller: Value<T>) => Partial<Draft>,
  ): Promise<void> {
    for (let next: Value<T> | undefined = start; next; ) {
      const current: Value<T> = next;
      next = undefined;
      for (const smaller of arbitrary.shrink(current.value_, current.context)) {
        if (!this.#mayGoOn() || places[0] >= this.found.drafts.length) return;
        const drafts = this.found.drafts.map((draft, at) =>
          places.includes(at) ? { ...draft, ...change(smaller) } : draft,
        );
        if (!(await this.#stillFails(drafts))) continue;
        next = smaller;
        break;
      }
    }
  }

  /** A smaller value moves the place of the damage, so damaged bytes shrink better by leaving runs of them out. */
  #removeBytes(): Promise<void> {
    const length = () => (this.#lastStep.damaged ? (this.#lastStep.bytes?.length ?? 0) : 0);
    return this.#removeRuns(length, 0, (start, size) => {
      const { drafts } = this.found;
      const { bytes = Buffer.alloc(0), framed } = this.#lastStep;
      const shorter = Buffer.concat([bytes.subarray(0, start), bytes.subarray(start + size)]);
      return drafts.with(-1, { input: drafts[drafts.length - 1].input, damagedAs: { bytes: shorter, framed } });
    });
  }
}
