import type { Scope } from './scope.js';

const INTERVAL_MS = 200;

/** Tells a terminal how far a job is, and when it will end at this pace. */
export class ProgressMeter {
  readonly #start = performance.now();
  #next = this.#start + INTERVAL_MS;

  constructor(
    private readonly scope: Scope | undefined,
    private readonly unit: string,
  ) {}

  /** `share` of the job is done, from 0 to 1. It is cheap enough to call for each unit. */
  update(done: number, share: number): void {
    const now = performance.now();
    if (now < this.#next || share <= 0) return;
    this.#next = now + INTERVAL_MS;
    const elapsedMs = now - this.#start;
    const leftMs = Math.max(0, elapsedMs / share - elapsedMs);
    this.scope?.progress({ done, unit: this.unit, perSecond: (1000 * done) / elapsedMs, leftMs });
  }
}
