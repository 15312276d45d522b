import { isDeepStrictEqual } from 'node:util';
import { median } from '../bench/statistics.js';
import { PATH_SEPARATOR } from '../events/event.js';
import { matchesWildcard } from '../events/selection.js';
import type { RunRecord, StoredMetric } from './store.js';

/** Three standard deviations of normal noise, in median absolute deviations. */
const NOISE_DEVIATIONS = 3 * 1.4826;
/** Fewer runs say nothing about their spread. */
const MIN_RUNS_FOR_NOISE = 3;

export interface Comparison {
  readonly metric: StoredMetric;
  /** The median of the earlier runs. */
  readonly baseline: number;
  /** How much worse the metric is, in percent of the baseline. Negative if it is better. */
  readonly worsePercent: number;
  readonly regressed: boolean;
}

export function metricPath({ scope, name }: StoredMetric): string {
  return scope === '' ? name : scope + PATH_SEPARATOR + name;
}

/** Whether `earlier` can serve as a baseline for `run`. */
export function isComparable(run: RunRecord, earlier: RunRecord): boolean {
  const { type, name, tags, status } = earlier;
  return status === 'success' && type === run.type && name === run.name && isDeepStrictEqual(tags, run.tags);
}

/**
 * Compares the metrics that `patterns` name, or else those that say which way is better. One has regressed if it is
 * worse by more than the threshold, and also by more than the earlier runs differ among themselves.
 */
export function compareRuns(
  run: RunRecord,
  earlier: readonly RunRecord[],
  thresholdPercent: number,
  patterns: readonly string[],
): Comparison[] {
  const histories = earlier.map(({ metrics }) => new Map(metrics.map((metric) => [metricPath(metric), metric])));
  return run.metrics.flatMap((metric) => {
    const path = metricPath(metric);
    const watched = patterns.length > 0 ? patterns.some((pattern) => matchesWildcard(pattern, path)) : metric.better;
    const before = histories.flatMap((history) => history.get(path) ?? []).filter(({ unit }) => unit === metric.unit);
    const values = before.map(({ value }) => value);
    return watched && values.length > 0 ? compare(metric, values, thresholdPercent) : [];
  });
}

function compare(metric: StoredMetric, values: readonly number[], thresholdPercent: number): Comparison {
  const baseline = median(values);
  const deviation = values.length < MIN_RUNS_FOR_NOISE ? 0 : median(values.map((value) => Math.abs(value - baseline)));
  const worse = metric.better === 'higher' ? baseline - metric.value : metric.value - baseline;
  const worsePercent = worse === 0 ? 0 : (100 * worse) / Math.abs(baseline);
  const regressed = worsePercent > thresholdPercent && worse > NOISE_DEVIATIONS * deviation;
  return { metric, baseline, worsePercent, regressed };
}
