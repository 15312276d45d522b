import { compileFunction } from 'node:vm';
import { describeValue, TagwireError } from '../../errors.js';

/** One operation to time. `index` counts the calls, so that inputs can vary; it wraps to 0 near 2^30. */
export interface BenchCase<Input = never, Result = never> {
  /** Names the case in its result, in reports and in selectors. */
  name: string;
  /** Runs once before the group is measured. */
  setup?(): unknown;
  /** Makes the input of one call, outside the measured part. */
  prepare?(index: number): unknown;
  /** The measured part. If it returns a promise, each call is awaited. */
  run(index: number, input: Input): unknown;
  /** Sees every result, outside the measured part. It refuses one by throwing or by returning false. */
  check?(result: Result, index: number, input: Input): unknown;
  /** Runs once after the group, even if measuring failed. */
  teardown?(): unknown;
}

type Loop = (run: unknown, first: number, inputs: unknown[], results: unknown[]) => number | Promise<number>;

/** Long enough to dwarf the two readings of the clock. */
const BATCH_MS = 0.25;
/** A batch's results stay alive until they are checked, so a larger one would measure the collector. */
const MAX_BATCH_CALLS = 1024;
const MAX_INDEX = 2 ** 30 - MAX_BATCH_CALLS;

/** V8 keeps type feedback for each piece of source, so a loop shared by cases would be slower for the later ones. */
function compileLoop(name: string, awaits: boolean): Loop {
  const source = `return ${awaits ? 'async ' : ''}(run, first, inputs, results) => {
    const start = performance.now();
    for (let call = 0; call < results.length; call++) {
      results[call] = ${awaits ? 'await ' : ''}run(first + call, inputs[call]);
    }
    return performance.now() - start;
  };`;
  return compileFunction(source, ['performance'], { filename: `bench:${name}` })(performance);
}

/** Times the calls of one case, a batch at a time. */
export class BatchTimer {
  calls = 1;
  #index = 0;
  #loop: Loop | undefined;

  constructor(private readonly subject: BenchCase<unknown, unknown>) {}

  /** Prepares, times and checks one batch, and gives its milliseconds. */
  async time(): Promise<number> {
    this.#loop ??= await this.#firstCall();
    const { prepare, run, check } = this.subject;
    const first = this.#index;
    this.#index = first < MAX_INDEX ? first + this.calls : 0;
    const inputs = new Array<unknown>(this.calls).fill(undefined);
    const results = inputs.slice();
    for (let call = 0; prepare && call < inputs.length; call++) inputs[call] = prepare(first + call);
    const elapsedMs = await this.#loop(run, first, inputs, results);
    for (let call = 0; check && call < results.length; call++) {
      const verdict = check(results[call], first + call, inputs[call]);
      this.#judge(verdict instanceof Promise ? await verdict : verdict, results[call], first + call);
    }
    return elapsedMs;
  }

  /** Runs for about `durationMs`, so that the code is optimized, and meanwhile finds the size of a batch. */
  async warmUp(durationMs: number): Promise<void> {
    const deadline = performance.now() + durationMs;
    let bestCallMs = Infinity;
    do {
      bestCallMs = Math.min(bestCallMs, (await this.time()) / this.calls);
      this.calls = Math.min(MAX_BATCH_CALLS, this.calls * 8, Math.ceil(BATCH_MS / bestCallMs));
    } while (performance.now() < deadline);
  }

  /** Only a call can tell whether the case gives promises. */
  async #firstCall(): Promise<Loop> {
    const { name, prepare, run, check } = this.subject;
    const input = prepare?.(0);
    const returned = run(this.#index++, input);
    const result = await returned;
    this.#judge(await check?.(result, 0, input), result, 0);
    return compileLoop(name, typeof (returned as PromiseLike<unknown> | undefined)?.then === 'function');
  }

  #judge(verdict: unknown, result: unknown, index: number): void {
    if (verdict !== false) return;
    const message = `${this.subject.name}: the check refused the result of call ${index}: ${describeValue(result)}`;
    throw new TagwireError('ERR_CHECK_FAILED', message);
  }
}
