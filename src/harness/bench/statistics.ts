import type { Scope } from '../events/scope.js';

/** The value that `fraction` of the ascending samples do not exceed, by nearest rank. */
function percentile(sorted: ArrayLike<number>, fraction: number): number {
  return sorted[Math.max(0, Math.ceil(sorted.length * fraction) - 1)];
}

export function median(samples: readonly number[]): number {
  const sorted = Float64Array.from(samples).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function mean(samples: readonly number[]): number {
  return samples.reduce((sum, sample) => sum + sample, 0) / samples.length;
}

/** A distribution of times, in nanoseconds. */
export interface Timings {
  /** The shortest time, in nanoseconds. */
  minNs: number;
  /** The mean time, in nanoseconds. */
  meanNs: number;
  /** The median time, in nanoseconds. */
  p50Ns: number;
  /** The time that 90% did not exceed, in nanoseconds. */
  p90Ns: number;
  /** The time that 99% did not exceed, in nanoseconds. */
  p99Ns: number;
  /** The longest time, in nanoseconds. */
  maxNs: number;
}

export function summarize(samplesNs: readonly number[]): Timings {
  const sorted = Float64Array.from(samplesNs).sort();
  const [minNs, p50Ns, p90Ns, p99Ns, maxNs] = [0, 0.5, 0.9, 0.99, 1].map((fraction) => percentile(sorted, fraction));
  return { minNs, meanNs: mean(samplesNs), p50Ns, p90Ns, p99Ns, maxNs };
}

const STATISTICS = ['min', 'mean', 'p50', 'p90', 'p99', 'max'] as const;

/** Only the `watched` figures are steady enough to be checked for regressions. */
export function reportTimings(scope: Scope, timings: Timings, watched: readonly (typeof STATISTICS)[number][]): void {
  for (const name of STATISTICS) {
    scope.metric(name, timings[`${name}Ns`], { unit: 'ns', better: watched.includes(name) ? 'lower' : undefined });
  }
}
