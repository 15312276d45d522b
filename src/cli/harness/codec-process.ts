import { type ChildProcess, fork } from 'node:child_process';
import { join } from 'node:path';
import type { Batch } from '../../harness/fuzz/draws.js';
import { type CodecRunner, hung } from '../../harness/fuzz/fuzz-codec.js';
import type { Operation, Outcome } from '../../harness/fuzz/round-trip.js';
import { Finding, type Screening } from '../../harness/fuzz/target.js';
import { invalidArgument } from '../../options.js';
import { within } from '../../waiting.js';
import type { CodecSource, Request } from './codec-worker.js';

const START_TIMEOUT_MS = 60_000;

/** A codec in a process of its own, so that the fuzzer outlives a crash in native code or an exhausted heap. */
export class CodecProcess implements CodecRunner {
  #child: ChildProcess | undefined;
  /** The one that the child has drawn. */
  #batch: Batch | undefined;
  /** Takes the child's next answer, or how it ended. */
  #onAnswer = (_answer: Outcome | string) => {};

  constructor(
    private readonly source: CodecSource,
    private readonly timeoutMs: number,
  ) {}

  call(operation: Operation, input: unknown): Promise<Outcome> {
    return this.#ask(operation, [operation, input]);
  }

  async screen(batch: Batch, from: number): Promise<Screening> {
    const unknown = batch === this.#batch ? undefined : batch;
    this.#batch = batch;
    const screening = (await this.#ask('the codec', ['screen', unknown, from])).result as Screening;
    const { finding } = screening;
    return { ...screening, finding: finding && new Finding(finding.kind, finding.message) };
  }

  readonly stop = (): void => {
    process.off('exit', this.stop);
    this.#child?.removeAllListeners('exit').removeAllListeners('message').kill('SIGKILL');
    this.#child = this.#batch = undefined;
  };

  async #ask(what: string, request: Request): Promise<Outcome> {
    (this.#child ?? (await this.#start())).send(request);
    const answer = await this.#answer(this.timeoutMs);
    if (typeof answer === 'object') return answer;
    this.stop();
    throw answer ? new Finding('crash', `${what} ended the process: ${answer}`) : hung(what, this.timeoutMs);
  }

  async #start(): Promise<ChildProcess> {
    const child = fork(join(__dirname, 'codec-worker.js'), [JSON.stringify(this.source)], {
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    this.#child = child;
    process.on('exit', this.stop);
    child.on('message', (outcome) => this.#onAnswer(outcome as Outcome));
    child.on('exit', (status, signal) => this.#onAnswer(signal ?? `exit status ${status}`));
    child.on('error', (error) => child === this.#child && this.#onAnswer(error.message));
    const answer = (await this.#answer(START_TIMEOUT_MS)) ?? 'it takes too long';
    const problem = typeof answer === 'string' ? `the codec cannot be loaded: ${answer}` : answer.broke;
    if (problem === undefined) return child;
    this.stop();
    throw invalidArgument(problem);
  }

  async #answer(timeoutMs: number): Promise<Outcome | string | undefined> {
    const answer = new Promise<Outcome | string>((resolve) => {
      this.#onAnswer = resolve;
    });
    return (await within(timeoutMs, answer)) ? answer : undefined;
  }
}
