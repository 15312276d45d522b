import type { Step } from '../step.js';
import { asFinding, type Finding } from '../target.js';
import type { Aftermath, Protocol } from './protocol.js';

/** The conversations of one screening. */
export class Round {
  started = 0;
  slowestMs = 0;
  /** A failure to connect. */
  refusal: Finding | undefined;
  #failure: { error: unknown } | undefined;
  readonly #aftermaths: Aftermath[] = [];

  constructor(
    private readonly protocol: Protocol,
    private readonly conversations: readonly Step[][],
    private readonly hurries: boolean,
  ) {}

  get hasSurplus(): boolean {
    return this.#aftermaths.some(({ hasSurplus }) => hasSurplus);
  }

  get lateFinding(): Finding | undefined {
    return this.#aftermaths.find(({ finding }) => finding)?.finding;
  }

  /** Has `width` of them under way at a time, and starts none after a failure. */
  async run(width: number): Promise<void> {
    await Promise.all(Array.from({ length: width }, () => this.#work()));
    if (!this.#failure) return;
    const finding = asFinding(this.#failure.error);
    if (!finding.step) this.refusal = finding;
    throw finding;
  }

  async #work(): Promise<void> {
    while (!this.#failure && this.started < this.conversations.length) {
      const steps = this.conversations[this.started++];
      const start = performance.now();
      try {
        const aftermath = steps.length > 0 ? await this.protocol.converse(steps, this.hurries) : undefined;
        if (aftermath) this.#aftermaths.push(aftermath);
      } catch (error) {
        this.#failure ??= { error };
      }
      this.slowestMs = Math.max(this.slowestMs, performance.now() - start);
    }
  }
}
