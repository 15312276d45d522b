import { TagwireError } from '../../errors.js';
import { passes } from '../../harness/events/event.js';
import { runsToPrometheus, samplesOf, toCsv, toStatsd } from '../../harness/metrics/formats.js';
import { type Comparison, compareRuns, isComparable, metricPath } from '../../harness/metrics/regression.js';
import { type RunRecord, readRecords, storePath } from '../../harness/metrics/store.js';
import { formatQuantity, oneLine } from '../../harness/reporters/text.js';
import { table, warn, writeOutput } from '../output.js';

interface Filter {
  type?: string;
  name?: string;
  date?: string;
  tag?: Record<string, string>;
}

const EXPORTERS = {
  json: (records: RunRecord[]) => `${JSON.stringify(records.toReversed(), undefined, 2)}\n`,
  csv: (records: RunRecord[]) => toCsv(records.toReversed()),
  prometheus: runsToPrometheus,
  // The last value of a gauge is its present one.
  statsd: (records: RunRecord[]) => toStatsd(records.toReversed().flatMap(samplesOf)).join(''),
};

function matches(record: RunRecord, { type, name, date, tag = {} }: Filter): boolean {
  return (
    record.type === (type ?? record.type) &&
    record.name === (name ?? record.name) &&
    record.time.startsWith(date ?? '') &&
    Object.entries(tag).every(([key, value]) => record.tags[key] === value)
  );
}

function newestFirst(): AsyncGenerator<RunRecord> {
  return readRecords(storePath(), warn);
}

/** The next records that `accepts` takes. It leaves `records` open, so that a later call goes on from there. */
async function take(
  records: AsyncIterator<RunRecord>,
  limit: number,
  accepts: (record: RunRecord) => boolean,
): Promise<RunRecord[]> {
  const taken: RunRecord[] = [];
  while (taken.length < limit) {
    const { done, value } = await records.next();
    if (done) break;
    if (accepts(value)) taken.push(value);
  }
  return taken;
}

async function findRun(records: AsyncIterator<RunRecord>, id: string | undefined, filter: Filter): Promise<RunRecord> {
  const [run] = await take(records, 1, (record) => record.runId.startsWith(id ?? '') && matches(record, filter));
  if (run) return run;
  throw new TagwireError('ERR_UNKNOWN_RUN', `${storePath()} holds no ${id ? `run ${id}` : 'such run'}`);
}

function printTable(rows: readonly (readonly string[])[]): void {
  process.stdout.write(table(rows.map((row) => row.map(oneLine))));
}

export async function list(options: Filter & { limit: number }): Promise<void> {
  const records = await take(newestFirst(), options.limit, (record) => matches(record, options));
  if (records.length === 0) return console.error(`no runs in ${storePath()}`);
  const rows = records.map(({ runId, time, type, status, name }) => [runId, time, type, status, name]);
  printTable([['RUN', 'TIME', 'TYPE', 'STATUS', 'NAME'], ...rows]);
}

export async function show(id: string | undefined, filter: Filter): Promise<void> {
  const { runId, type, name, time, status, gitCommit, tags, metrics } = await findRun(newestFirst(), id, filter);
  printTable([
    ...Object.entries({ run: runId, type, name, time, status, commit: gitCommit ?? 'none' }),
    ...Object.entries(tags).map(([key, value]) => [`tag ${key}`, value]),
    ['', ''],
    ...metrics.map((metric) => [metricPath(metric), formatQuantity(metric)]),
  ]);
}

interface ExportOptions extends Filter {
  limit: number;
  format: keyof typeof EXPORTERS;
  out?: string;
}

export async function exportRecords(options: ExportOptions): Promise<void> {
  const { limit, format, out = '-' } = options;
  const text = EXPORTERS[format](await take(newestFirst(), limit, (record) => matches(record, options)));
  writeOutput(out, text);
}

interface CheckOptions extends Filter {
  threshold: number;
  baseline: number;
  metric?: string[];
}

export async function check(id: string | undefined, options: CheckOptions): Promise<void> {
  const records = newestFirst();
  const run = await findRun(records, id, options);
  const subject = `run ${run.runId} (${oneLine(run.name)})`;
  if (!passes(run.status)) throw new TagwireError('ERR_CHECK_FAILED', `${subject} ended as ${oneLine(run.status)}`);
  const patterns = options.metric ?? [];
  const unknown = patterns.find((pattern) => compareRuns(run, [run], 0, [pattern]).length === 0);
  if (unknown !== undefined) throw new TagwireError('ERR_CHECK_FAILED', `${subject} has no metric '${unknown}'`);
  const earlier = await take(records, options.baseline, (record) => isComparable(run, record));
  const comparisons = compareRuns(run, earlier, options.threshold, patterns);
  if (comparisons.length === 0) return console.log(`${subject} has no metric in common with an earlier run like it`);
  printTable([['METRIC', 'BASELINE', 'NOW', 'CHANGE', ''], ...comparisons.map(comparisonRow)]);
  const regressions = comparisons.filter(({ regressed }) => regressed).length;
  const verdict = `${regressions} of ${comparisons.length} metrics regressed by more than ${options.threshold}%`;
  console.log(`${subject}: ${verdict}; earlier runs compared: ${earlier.length}`);
  process.exitCode = regressions > 0 ? 1 : 0;
}

function comparisonRow({ metric, baseline, worsePercent, regressed }: Comparison): string[] {
  const change = `${Math.abs(worsePercent).toFixed(1)}% ${worsePercent > 0 ? 'worse' : 'better'}`;
  const before = formatQuantity({ ...metric, value: baseline });
  return [metricPath(metric), before, formatQuantity(metric), change, regressed ? 'REGRESSED' : 'ok'];
}
