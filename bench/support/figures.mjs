/**
 * What a section of the benchmark gives: tables to print, and the figures that the project holds itself to.
 * @typedef {{ title: string, rows: Record<string, string | number>[] }} Table
 * @typedef {{ name: string, value: number, atLeast?: number, atMost?: number }} Target
 * @typedef {{ title: string, bars: Record<string, number> }} Panel A part of the chart. More is better.
 * @typedef {{ tables: Table[], targets: Target[], panels?: Panel[] }} Section
 */

/** @type {(values: number[]) => number} */
export const geometricMean = (values) =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);

/** @type {(values: number[]) => number} */
export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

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

/** @type {(value: string | number | undefined) => string} */
export function format(value) {
  if (typeof value !== 'number') return value ?? '';
  return value.toLocaleString(
    'en-US',
    Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 },
  );
}

/** @type {(table: Table) => string} */
export function toMarkdown({ title, rows }) {
  const columns = [...new Set(rows.flatMap(Object.keys))];
  const cells = [columns, ...rows.map((row) => columns.map((column) => format(row[column])))];
  const widths = columns.map((_, index) => Math.max(3, ...cells.map((line) => line[index].length)));
  const isNumeric = columns.map((column) => rows.some((row) => typeof row[column] === 'number'));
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
  const rows = targets.map(({ name, value, atLeast = -Infinity, atMost = Infinity }) => ({
    figure: name,
    measured: value,
    target: atMost < Infinity ? `at most ${format(atMost)}` : `at least ${format(atLeast)}`,
    met: value >= atLeast && value <= atMost ? 'yes' : 'no',
  }));
  return { title: 'Targets', rows };
}
