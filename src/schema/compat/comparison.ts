import type { Declared } from '../model.js';

export type Format = 'binary' | 'json';

export interface Finding {
  /** The declaration or field, by its old name if it had one. */
  readonly where: string;
  readonly problem: string;
  /** False where old data is still read, but may mean something else. */
  readonly isBreaking: boolean;
}

/** The search, for one format, for old data that the new schema would refuse or misread. */
export class Comparison {
  readonly findings: Finding[] = [];
  /** Every old declaration that was compared with some new one. */
  readonly paired = new Set<Declared>();
  private readonly seen = new Map<unknown, Map<Declared, Set<Declared>>>();
  private readonly queue: (() => void)[] = [];

  constructor(readonly format: Format) {}

  breaks(where: string, problem: string): void {
    this.findings.push({ where, problem, isBreaking: true });
  }

  warns(where: string, problem: string): void {
    this.findings.push({ where, problem, isBreaking: false });
  }

  /** Whether the new declaration opts out, with `@(compat:ignore, true)` or its form for this format. */
  ignores({ attributes }: Declared): boolean {
    const own = this.format === 'binary' ? 'compat:ignoreBin' : 'compat:ignoreJson';
    return attributes?.get('compat:ignore') === 'true' || attributes?.get(own) === 'true';
  }

  /** Queues a comparison, once for each pair: types may be recursive, and chains of them longer than the stack. */
  later<Old extends Declared, Next extends Declared>(
    compare: (comparison: Comparison, old: Old, next: Next) => void,
    old: Old,
    next: Next,
  ): void {
    const pairs = this.seen.get(compare) ?? new Map<Declared, Set<Declared>>();
    const partners = pairs.get(old) ?? new Set();
    if (partners.has(next)) return;
    this.seen.set(compare, pairs.set(old, partners.add(next)));
    this.paired.add(old);
    if (!this.ignores(next)) this.queue.push(() => compare(this, old, next));
  }

  /** Runs what is queued, and what that queues. */
  settle(): void {
    for (const compare of this.queue) compare();
    this.queue.length = 0;
  }
}
