import { type Arbitrary, asyncProperty, check, PreconditionFailure } from 'fast-check';
import { applyDamages, type Damage } from './mutator.js';
import type { Trial } from './saved-failure.js';
import { type FailureKind, Finding, type Target } from './target.js';

const MAX_SHRINK_TRIALS = 5000;
const MAX_SHRINK_MS = 60_000;

export interface Candidate {
  readonly value: unknown;
  /** Empty for a valid message. */
  readonly damages: readonly Damage[];
}

export interface Found {
  readonly trial: Trial;
  readonly finding: Finding;
}

/** What is wrong with the target's handling of one input, if anything. `bytes` counts only if it is damaged. */
export async function runTrial(
  target: Target,
  input: Trial,
  damages: readonly Damage[] = [],
): Promise<Found | undefined> {
  const { value } = input;
  let trial: Trial = input.damaged ? input : { value, bytes: undefined, damaged: false };
  try {
    let bytes = trial.bytes ?? (await target.pack(value));
    if (damages.length > 0) bytes = applyDamages(bytes, target.layout, damages);
    trial = { value, bytes, damaged: input.damaged || damages.length > 0 };
    await (trial.damaged ? target.tryDamaged(bytes, value) : target.tryValid(bytes, value));
    return undefined;
  } catch (finding) {
    if (finding instanceof Finding) return { trial, finding };
    throw finding;
  }
}

/** Looks for one failure of a kind that is not known yet, and shrinks it. */
export class Search {
  /** The smallest so far. It outlasts an error that ends the search. */
  found: Found | undefined;
  /** The inputs that were drawn, not counting those of the shrinking. */
  runs = 0;
  #shrinkTrials = 0;
  #shrinkDeadline = Infinity;

  constructor(
    private readonly target: Target,
    private readonly known: ReadonlySet<FailureKind>,
    private readonly signal: AbortSignal,
  ) {}

  async run(candidates: Arbitrary<Candidate>, seed: number, numRuns: number): Promise<void> {
    const errors: unknown[] = [];
    const property = asyncProperty(candidates, async ({ value, damages }) => {
      // fast-check would take any other exception for a failure, and shrink it.
      const stop = new PreconditionFailure(true);
      if (!this.#mayGoOn()) throw stop;
      return this.#passes({ value, bytes: undefined, damaged: false }, damages).catch((error) => {
        errors.push(error);
        throw stop;
      });
    });
    await check(property, { seed, numRuns });
    if (errors.length > 0) throw errors[0];
    if (this.found?.trial.damaged) await this.#removeBytes();
  }

  #mayGoOn(): boolean {
    return !this.signal.aborted && this.#shrinkTrials < MAX_SHRINK_TRIALS && performance.now() < this.#shrinkDeadline;
  }

  async #passes(input: Trial, damages?: readonly Damage[]): Promise<boolean> {
    if (this.found) this.#shrinkTrials++;
    else this.runs++;
    const outcome = await runTrial(this.target, input, damages);
    if (!outcome) return true;
    const { kind } = outcome.finding;
    // Shrinking must not slide from one fault into another.
    if (this.found ? kind !== this.found.finding.kind : this.known.has(kind)) return true;
    if (!this.found) this.#shrinkDeadline = performance.now() + MAX_SHRINK_MS;
    this.found = outcome;
    return false;
  }

  /** A smaller value moves the place of the damage, so damaged bytes shrink better by leaving runs of them out. */
  async #removeBytes(): Promise<void> {
    const current = () => (this.found as Found).trial as Trial & { bytes: Uint8Array };
    for (let size = current().bytes.length; size > 0; size >>= 1) {
      for (let start = 0; start < current().bytes.length && this.#mayGoOn(); ) {
        const { bytes } = current();
        const shorter = Buffer.concat([bytes.subarray(0, start), bytes.subarray(start + size)]);
        if (await this.#passes({ ...current(), bytes: shorter })) start += size;
      }
    }
  }
}
