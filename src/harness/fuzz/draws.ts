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

const BATCH_STEPS = 1024;
/** The trials of a batch take turns with these, as starting one costs a good part of a trial. */
const GENERATORS = 64;
/** Making a value and finding its fields cost more than trying it, so after the first few each serves many times. */
const FRESH_VALUES = 128;
const DAMAGES_PER_VALUE = 16;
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

/** Draws only as far as it is asked to, since a value may be large, and draws an earlier trial again. */
export class Draws {
  #batch: Batch | undefined;
  #randoms: Random[] = [];
  #count = 0;
  #last: Draft[] = [];
  #kept: { batch: Batch; from: number; trials: Draft[][] } | undefined;

  constructor(readonly inputs: Arbitrary<Input>) {}

  trial(batch: Batch, index: number): Draft[] {
    if (this.#batch !== batch || index < this.#count - 1) {
      const seed = (batch.seed + Math.imul(batch.number, SEED_STRIDE)) | 0;
      [this.#batch, this.#randoms, this.#count] = [batch, randoms(seed, GENERATORS), 0];
    }
    while (this.#count <= index) this.#last = this.#draw(batch, this.#count++);
    return this.#last;
  }

  /** These are kept, since a failure among them leaves the rest to be asked for again. */
  trials(batch: Batch, from: number, end: number): Draft[][] {
    const kept = this.#kept?.batch === batch ? this.#kept : undefined;
    const trials: Draft[][] = [];
    for (let index = from; index < Math.min(end, batch.count); index++) {
      trials.push(kept?.trials[index - kept.from] ?? this.trial(batch, index));
    }
    if (!kept || from < kept.from || end > kept.from + kept.trials.length) this.#kept = { batch, from, trials };
    return trials;
  }

  #draw({ number, damaged, sequence }: Batch, index: number): Draft[] {
    const random = this.#randoms[index % GENERATORS];
    // As in fast-check's own runs, small values grow rarer.
    const bias = 2 + Math.floor(Math.log10(1 + number * BATCH_STEPS + index));
    const isReused =
      damaged && (number > 0 || index >= FRESH_VALUES) && sequence === 1 && index % DAMAGES_PER_VALUE > 0;
    const drafts = isReused ? this.#last : this.#sequence(random, bias, sequence);
    return damaged ? drafts.with(-1, { input: drafts[drafts.length - 1].input, damages: drawDamages(random) }) : drafts;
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
