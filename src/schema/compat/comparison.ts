import type { Declared } from '../model.js';

export type Format = 'binary' | 'json';

export interface Finding {
  /** The declaration or field, by its old name if it had one. */
  readonly where: string;
  readonly problem: string;
  /** False where old data is still read, but may mean something else. */
  readonly isBreaking: boolean;
  /** Another problem which says as much, if it is reported for the same place. */
  readonly repeats?: string;
}

/** The search, for one format, for old data that the new schema would refuse or misread. */
export class Comparison {
  readonly findings: Finding[] = [];
  /** Every old declaration that was compared with some new one. */
  readonly paired = new Set<Declared>();
  private readonly seen = new Map<unknown, Map<Declared, Map<Declared, unknown>>>();
  private readonly queue: (() => void)[] = [];

  constructor(readonly format: Format) {}

  breaks(where: string, problem: string): void {
    this.findings.push({ where, problem, isBreaking: true });
  }

  warns(where: string, problem: string, repeats?: string): void {
    this.findings.push({ where, problem, isBreaking: false, repeats });
  }

  /** Whether the new declaration opts out, with `@(compat:ignore, true)` or its form for this format. */
  ignores({ attributes }: Declared): boolean {
    const own = this.format === 'binary' ? 'compat:ignoreBin' : 'compat:ignoreJson';
    return attributes?.get('compat:ignore') === 'true' || attributes?.get(own) === 'true';
  }

  /** Calls `compute` the first time that it is given this pair, and afterwards repeats its result. */
  once<Old extends Declared, Next extends Declared, Result>(
    compute: (comparison: Comparison, old: Old, next: Next) => Result,
    old: Old,
    next: Next,
  ): Result {
    const results = this.resultsOf(compute, old);
    if (!results.has(next)) results.set(next, compute(this, old, next));
    return results.get(next) as Result;
  }

  /** Queues a comparison, once for each pair: types may be recursive, and chains of them longer than the stack. */
  later<Old extends Declared, Next extends Declared>(
    compare: (comparison: Comparison, old: Old, next: Next) => void,
    old: Old,
    next: Next,
  ): void {
    const partners = this.resultsOf(compare, old);
    if (partners.has(next)) return;
    partners.set(next, undefined);
    this.paired.add(old);
    if (!this.ignores(next)) this.queue.push(() => compare(this, old, next));
  }

  private resultsOf(step: unknown, old: Declared): Map<Declared, unknown> {
    const pairs = this.seen.get(step) ?? new Map<Declared, Map<Declared, unknown>>();
    const results = pairs.get(old) ?? new Map<Declared, unknown>();
    this.seen.set(step, pairs.set(old, results));
    return results;
  }

  /** Runs what is queued, and what that queues. */
  settle(): void {
    for (const compare of this.queue) compare();
    this.queue.length = 0;
  }
}
