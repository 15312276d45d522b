// Where trials come from. A batch depends on its description alone, so another process can draw it too.
import { type Arbitrary, constant, type Random, sample, tuple, Value } from 'fast-check';
import { type Damage, drawDamages } from './mutator.js';
import { Biased, oneIn, pick } from './scalar-arbitraries.js';
import type { Input, Step } from './step.js';

/** What a test draws. */
export interface Recipe {
  readonly seed: number;
  /** Whether the last step of each trial is damaged. */
  readonly damaged: boolean;
  /** The most steps in a trial. */
  readonly sequence: number;
}

export interface Batch extends Recipe {
  readonly number: number;
  readonly count: number;
}

/** A step, with what fast-check needs to shrink it. */
export interface Draft {
  readonly input: Value<Input>;
  readonly damages?: readonly Damage[];
  /** Stands in for the damages, once the shrinking has come to single bytes. */
  readonly damagedAs?: Pick<Step, 'bytes' | 'framed'>;
}

const BATCH_STEPS = 256;
/** Making a value and finding its fields cost more than trying it, so after the first batch each serves several times. */
const DAMAGES_PER_VALUE = 8;
const SEED_STRIDE = 0x9e3779b1;

export function* batchesOf(recipe: Recipe, runs: number): Generator<Batch> {
  const size = Math.ceil(BATCH_STEPS / recipe.sequence);
  for (let number = 0; number * size < runs; number++) {
    yield { ...recipe, number, count: Math.min(size, runs - number * size) };
  }
}

export function stepOf({ input, damages, damagedAs }: Draft): Step {
  const { value, call } = input.value_;
  return { value, call, damages, bytes: damagedAs?.bytes, damaged: damagedAs !== undefined, framed: damagedAs?.framed };
}

export function messages(values: Arbitrary<unknown>): Arbitrary<Input> {
  return tuple(values).map(([value]) => ({ value }));
}

export class Draws {
  #last: { batch: Batch; trials: Draft[][] } | undefined;

  constructor(readonly inputs: Arbitrary<Input>) {}

  trialsOf(batch: Batch): Draft[][] {
    if (this.#last?.batch !== batch) this.#last = { batch, trials: this.#draw(batch) };
    return this.#last.trials;
  }

  #draw({ seed, number, count, damaged, sequence }: Batch): Draft[][] {
    const uses = damaged && number > 0 && sequence === 1 ? DAMAGES_PER_VALUE : 1;
    const trials: Draft[][] = [];
    for (const random of randoms((seed + Math.imul(number, SEED_STRIDE)) | 0, Math.ceil(count / uses))) {
      // As in fast-check's own runs, small values grow rarer.
      const bias = 2 + Math.floor(Math.log10(1 + number * BATCH_STEPS + trials.length));
      const drafts = this.#sequence(random, bias, sequence);
      if (!damaged) trials.push(drafts);
      for (let use = 0; damaged && use < uses && trials.length < count; use++) {
        trials.push(drafts.with(-1, { input: drafts[drafts.length - 1].input, damages: drawDamages(random) }));
      }
    }
    return trials;
  }

  /** Mostly of full length, which tries every shorter start too. Repeats find what is wrong the second time. */
  #sequence(random: Random, bias: number, most: number): Draft[] {
    const length = most > 1 && oneIn(random, 4) ? random.nextInt(1, most) : most;
    const drafts: Draft[] = [];
    while (drafts.length < length) {
      const repeats = drafts.length > 0 && oneIn(random, 8);
      drafts.push(repeats ? pick(random, drafts) : { input: this.inputs.generate(random, bias) });
    }
    return drafts;
  }
}

/** fast-check gives out its generators only to an arbitrary. */
function randoms(seed: number, numRuns: number): Random[] {
  const own = new Biased<unknown>(constant(undefined), (random) => new Value(random, undefined));
  return sample(own, { seed, numRuns }) as Random[];
}
