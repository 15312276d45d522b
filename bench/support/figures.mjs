/**
 * What a section of the benchmark gives: tables to print, and the figures that the project holds itself to.
 * @typedef {{ value: number, spread?: number[] }} Ratio A median, and the ends of the middle half of the rounds.
 * @typedef {{ title: string, rows: Record<string, string | number | Ratio | undefined>[] }} Table
 * @typedef {{ name: string, atLeast?: number, atMost?: number } & Partial<Ratio>} Target No value if it was not run.
 * @typedef {{ title: string, bars: Record<string, number> }} Panel A part of the chart. More is better.
 * @typedef {{ tables: Table[], targets: Target[], panels?: Panel[] }} Section
 */

/** @type {(values: number[]) => number} */
export const geometricMean = (values) =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);

/** @type {(values: number[], share: number) => number} */
export const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(values.length * share)];

/** @type {(values: number[]) => number} */
export const median = (values) => quantile(values, 0.5);

const ROUNDS = 5;

/**
 * The rivals take turns, so that a busy spell of the machine falls on all alike. Each gets the medians of its rounds.
 * @type {<T>(rivals: T[], round: (rival: T) => any) => Promise<Record<string, number>[]>}
 */
export async function takeTurns(rivals, round) {
  const results = rivals.map(() => []);
  for (let count = 0; count < ROUNDS; count++) {
    for (const [index, rival] of rivals.entries()) results[index].push(await round(rival));
  }
  return results.map((all) =>
    Object.fromEntries(Object.keys(all[0]).map((key) => [key, median(all.map((one) => one[key]))])),
  );
}

/** @type {(value: string | number | Ratio | undefined) => string} */
export function format(value) {
  if (typeof value === 'object') {
    return value.spread ? `${format(value.value)} (${value.spread.map(format).join('-')})` : format(value.value);
  }
  if (typeof value !== 'number') return value ?? '';
  return value.toLocaleString(
    'en-US',
    Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 },
  );
}

/** @type {(table: Table) => string} */
export function toMarkdown({ title, rows }) {
  const isFilled = (column) => rows.some((row) => row[column] !== undefined);
  const columns = [...new Set(rows.flatMap(Object.keys))].filter(isFilled);
  const cells = [columns, ...rows.map((row) => columns.map((column) => format(row[column])))];
  const widths = columns.map((_, index) => Math.max(3, ...cells.map((line) => line[index].length)));
  const isNumeric = columns.map((column) => rows.some((row) => ['number', 'object'].includes(typeof row[column])));
  const pad = (cell, index) => (isNumeric[index] ? cell.padStart(widths[index]) : cell.padEnd(widths[index]));
  cells.splice(
    1,
    0,
    widths.map((width, index) => '-'.repeat(width - 1) + (isNumeric[index] ? ':' : '-')),
  );
  return `${title && `${title}\n\n`}${cells.map((line) => `| ${line.map(pad).join(' | ')} |`).join('\n')}\n`;
}

/** @type {(targets: Target[]) => Table} */
export function targetTable(targets) {
  const rows = targets.map(({ name, value, spread, atLeast = -Infinity, atMost = Infinity }) => ({
    figure: name,
    measured: { value, spread },
    target: atMost < Infinity ? `at most ${format(atMost)}` : `at least ${format(atLeast)}`,
    met: value >= atLeast && value <= atMost ? 'yes' : 'no',
  }));
  return { title: 'Targets', rows };
}
