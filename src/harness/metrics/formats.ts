import { passes } from '../events/event.js';
import type { RunRecord } from './store.js';

/** One figure, as monitoring systems see it. */
export interface Sample {
  /** Any text: each format replaces what it cannot carry. */
  readonly name: string;
  readonly value: number;
  /** A counter only grows. */
  readonly kind: 'counter' | 'gauge';
  readonly help: string;
  readonly labels: Readonly<Record<string, string>>;
}

const UNIT_WORDS = new Map(Object.entries({ '%': 'percent', '/s': 'per_second' }));
const CSV_COLUMNS = 'run_id,type,name,time,git_commit,status,tags,scope,metric,value,unit';

function tagLabels({ tags }: RunRecord): Sample['labels'] {
  return Object.fromEntries(Object.entries(tags).map(([key, value]) => [`tag_${key}`, value]));
}

export function samplesOf(record: RunRecord): Sample[] {
  const tags = tagLabels(record);
  return record.metrics.map(({ scope, name, value, unit }) => ({
    name: unit ? `${name}_${UNIT_WORDS.get(unit) ?? unit}` : name,
    value,
    kind: 'gauge',
    help: `The metric ${name}${unit ? ` (${unit})` : ''} of the newest run.`,
    labels: { type: record.type, run: record.name, scope, ...tags },
  }));
}

/** How a run ended, which its metrics do not tell. */
function outcomeOf(record: RunRecord): Sample[] {
  const { type, name: run, status, time, tests } = record;
  const gauge = (name: string, value: unknown, help: string, more = {}): Sample[] => {
    const labels = { type, run, ...tagLabels(record), ...more };
    return Number.isFinite(value) ? [{ name, value: value as number, kind: 'gauge', help, labels }] : [];
  };
  return [
    ...gauge('run_success', Number(passes(status)), '1 if the newest run passed, and 0 if it did not.'),
    ...gauge('run_status', 1, 'Always 1. Its label is the status of the newest run.', { status }),
    ...gauge('run_timestamp_seconds', Date.parse(time) / 1000, 'When the newest run ended.'),
    ...gauge('tests_passed', tests?.passed, 'The tests that succeeded in the newest run.'),
    ...gauge('tests_failed', tests?.failed, 'The tests that failed, had an error or were canceled in the newest run.'),
    ...gauge('tests_skipped', tests?.skipped, 'The tests that were skipped, ignored or pending in the newest run.'),
  ];
}

/** Of the runs with one type, name and tags, the first alone: another's figures would pass for its own. */
export function runsToPrometheus(newestFirst: readonly RunRecord[]): string {
  const newest = new Map<string, RunRecord>();
  for (const record of newestFirst) {
    const tags = Object.entries(tagLabels(record)).filter(([, value]) => value !== '');
    const key = JSON.stringify([
      record.type,
      record.name,
      tags.map(([name, value]) => [identifier(name), value]).sort(),
    ]);
    if (!newest.has(key)) newest.set(key, record);
  }
  return toPrometheus([...newest.values()].flatMap((record) => [...samplesOf(record), ...outcomeOf(record)]));
}

function identifier(text: string): string {
  return text
    .replace(/([a-z\d]{2})([A-Z])/g, '$1_$2')
    .replace(/\W+/g, '_')
    .toLowerCase();
}

/** Prometheus's text format. It refuses a series that comes twice, so the first of each is kept. */
export function toPrometheus(samples: readonly Sample[]): string {
  const families = new Map<string, Map<string, string>>();
  for (const { name, value, kind, help, labels } of samples) {
    const family = `tagwire_${identifier(name)}${kind === 'counter' ? '_total' : ''}`;
    const head = `# HELP ${family} ${escapeLine(help)}\n# TYPE ${family} ${kind}\n`;
    const lines = families.get(family) ?? new Map([['', head]]);
    const series = `${family}{${prometheusLabels(labels)}}`;
    if (!lines.has(series)) lines.set(series, `${series} ${value}\n`);
    families.set(family, lines);
  }
  return [...families.values()].flatMap((lines) => [...lines.values()]).join('');
}

function escapeLine(text: string): string {
  return text.replaceAll('\\', '\\\\').replaceAll('\n', '\\n');
}

function prometheusLabels(labels: Sample['labels']): string {
  const quote = (text: string) => escapeLine(text).replaceAll('"', '\\"');
  const byName = new Map(Object.entries(labels).map(([key, value]) => [identifier(key), value]));
  return [...byName].map(([key, value]) => `${key}="${quote(value)}"`).join(',');
}

/** StatsD lines. It has no labels, so their values become parts of the name. A counter's value is its increase. */
export function toStatsd(samples: readonly Sample[]): string[] {
  return samples.map(({ name, value, kind, labels }) => {
    const parts = ['tagwire', ...Object.values(labels), name].filter((part) => part !== '');
    const key = parts.map(identifier).join('.');
    // A signed value would adjust a gauge, not set it.
    const reset = kind === 'gauge' && value < 0 ? `${key}:0|g\n` : '';
    return `${reset}${key}:${value}|${kind === 'counter' ? 'c' : 'g'}\n`;
  });
}

/** RFC 4180, with a row for each metric. */
export function toCsv(records: readonly RunRecord[]): string {
  const rows = records.flatMap(({ runId, type, name, time, gitCommit, status, tags, metrics }) => {
    const head = [runId, type, name, time, gitCommit ?? '', status, JSON.stringify(tags)].map(csvText);
    return metrics.map(({ scope, name, value, unit = '' }) => [
      ...head,
      csvText(scope),
      csvText(name),
      value,
      csvText(unit),
    ]);
  });
  return [CSV_COLUMNS, ...rows.map((row) => row.join(','))].map((line) => `${line}\r\n`).join('');
}

/** The apostrophe keeps a spreadsheet from running the text as a formula. */
function csvText(text: string): string {
  const inert = /^[=+\-@\t\r]/.test(text) ? `'${text}` : text;
  return /[",\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}
