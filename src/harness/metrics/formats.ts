import type { RunRecord } from './store.js';

/** One figure, as monitoring systems see it. */
export interface Sample {
  /** Any text: each format replaces what it cannot carry. */
  readonly name: string;
  readonly value: number;
  /** A counter only grows. */
  readonly kind: 'counter' | 'gauge';
  readonly labels: Readonly<Record<string, string>>;
}

const UNIT_WORDS = new Map(Object.entries({ '%': 'percent', '/s': 'per_second' }));
const CSV_COLUMNS = 'run_id,type,name,time,git_commit,status,tags,scope,metric,value,unit';

export function samplesOf({ type, name: run, tags, metrics }: RunRecord): Sample[] {
  const tagLabels = Object.fromEntries(Object.entries(tags).map(([key, value]) => [`tag_${key}`, value]));
  return metrics.map(({ scope, name, value, unit }) => ({
    name: unit ? `${name}_${UNIT_WORDS.get(unit) ?? unit}` : name,
    value,
    kind: 'gauge',
    labels: { type, run, scope, ...tagLabels },
  }));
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
  for (const { name, value, kind, labels } of samples) {
    const family = `tagwire_${identifier(name)}${kind === 'counter' ? '_total' : ''}`;
    const lines = families.get(family) ?? new Map([['', `# TYPE ${family} ${kind}\n`]]);
    const series = `${family}{${prometheusLabels(labels)}}`;
    if (!lines.has(series)) lines.set(series, `${series} ${value}\n`);
    families.set(family, lines);
  }
  return [...families.values()].flatMap((lines) => [...lines.values()]).join('');
}

function prometheusLabels(labels: Sample['labels']): string {
  const quote = (text: string) => text.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n');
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
