// What a codec must do, apart from where it runs.

import { describeDifference, firstDifference, showValue } from '../../codec/same-value.js';
import { isBytes } from '../../codec/value-checks.js';
import { messageOf } from '../../errors.js';
import { type Batch, type Draws, stepOf } from './draws.js';
import { Mutator } from './mutator.js';
import type { Step } from './step.js';
import { asFinding, Finding, type FuzzCodec, type Screening } from './target.js';

export type Operation = 'pack' | 'unpack';

/** `refused` is an error that was thrown on purpose, and `broke` any other. */
export interface Outcome {
  readonly result?: unknown;
  readonly refused?: string;
  readonly broke?: string;
}

/** Yields each operation, and is given its outcome. So it runs without a wait here, or with one elsewhere. */
type Routine<Result = void> = Generator<[Operation, unknown], Result, Outcome>;

/** The errors that the language and Node raise for a program's own mistakes. */
const ACCIDENTS = new Set(['TypeError', 'RangeError', 'ReferenceError']);
const SCREENING_MS = 20;

export function callCodec(codec: FuzzCodec, operation: Operation, input: unknown): Outcome {
  try {
    return {
      result: operation === 'pack' ? codec.pack(input as never) : codec.unpack(Buffer.from(input as Uint8Array)),
    };
  } catch (error) {
    if (!(error instanceof Error)) return { broke: messageOf(error) };
    return ACCIDENTS.has(error.name) ? { broke: `${error.name}: ${error.message}` } : { refused: error.message };
  }
}

function resultOf(operation: Operation, { result, refused, broke }: Outcome, what: string): unknown {
  if (broke !== undefined) throw new Finding('crash', `${operation} threw ${broke}`);
  if (refused !== undefined) throw new Finding('wrong-answer', `${operation} refused ${what}: ${refused}`);
  return result;
}

function packed(outcome: Outcome, what: string): Uint8Array {
  const bytes = resultOf('pack', outcome, what);
  if (!isBytes(bytes)) throw new Finding('wrong-answer', `pack gave ${showValue(bytes)}, not bytes`);
  return bytes;
}

/**
 * A valid value must come back as it was. Damaged bytes must be refused, or give a value that does.
 * `intact` is the packed value, if that is known.
 */
export function* roundTrip(step: Step, mutator: Mutator, intact?: Uint8Array): Routine {
  let { value } = step;
  let bytes = step.damaged ? (step.bytes as Uint8Array) : (intact ?? packed(yield ['pack', value], 'a valid value'));
  if (step.damages && !step.damaged) [bytes, step.damaged] = [mutator.damage(bytes, step.damages), true];
  step.bytes = bytes;
  if (step.damaged) {
    const outcome = yield ['unpack', bytes];
    if (outcome.refused !== undefined) return;
    value = resultOf('unpack', outcome, 'damaged bytes');
    bytes = packed(yield ['pack', value], 'what unpack gave');
  }
  const difference = firstDifference(value, resultOf('unpack', yield ['unpack', bytes], 'what pack gave'));
  if (difference) throw new Finding('wrong-answer', `changed by a round trip: ${describeDifference(difference)}`);
}

/** Screens a codec on this thread. Whoever calls it must catch a loop that never ends. */
export class CodecScreen {
  readonly #mutator: Mutator;
  /** The last value that was damaged, which is not packed again for its next damages. */
  #damaged: { value: unknown } | undefined;

  constructor(
    private readonly codec: FuzzCodec,
    layout: object,
    private readonly draws: Draws,
  ) {
    this.#mutator = new Mutator(layout);
  }

  run(batch: Batch, from: number): Screening {
    const deadline = performance.now() + SCREENING_MS;
    let count = 0;
    try {
      do this.#try(stepOf(this.draws.trial(batch, from + count++)[0]));
      while (from + count < batch.count && performance.now() < deadline);
      return { count };
    } catch (error) {
      return { count, isSuspect: true, isPinned: true, finding: asFinding(error) };
    }
  }

  #try(step: Step): void {
    const isRepeat = step.damages && this.#damaged && Object.is(this.#damaged.value, step.value);
    const routine = roundTrip(step, this.#mutator, isRepeat ? this.#mutator.intact : undefined);
    this.#damaged = undefined;
    for (let next = routine.next(); !next.done; )
      next = routine.next(callCodec(this.codec, next.value[0], next.value[1]));
    if (step.damages) this.#damaged = { value: step.value };
  }
}

/** Nobody reads the stack of a refusal, and making it is most of the cost of one. */
export function withoutStacks<Result>(work: () => Result): Result {
  const { stackTraceLimit } = Error;
  Reflect.set(Error, 'stackTraceLimit', 0);
  try {
    return work();
  } finally {
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}
