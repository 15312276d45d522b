// Writes figures as text, for the terminal and for the manual.

/** @typedef {import('./figures.mjs').Ratio} Ratio */

/** @type {(value: string | number | Ratio | undefined) => string} */
export function format(value) {
  // A figure that is not finite comes from its process as null.
  if (typeof value === 'object' && value !== null) {
    return value.spread ? `${format(value.value)} (${value.spread.map(format).join('-')})` : format(value.value);
  }
  if (typeof value !== 'number') return value ?? '';
  return value.toLocaleString(
    'en-US',
    Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 },
  );
}

/** @type {(table: import('./figures.mjs').Table) => string} */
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
  return `${title ? `${title}\n\n` : ''}${cells.map((line) => `| ${line.map(pad).join(' | ')} |`).join('\n')}\n`;
}

/** @type {(targets: import('./figures.mjs').Target[]) => import('./figures.mjs').Table} */
export function targetTable(targets) {
  const rows = targets.map(({ name, value, spread, atLeast = -Infinity, atMost = Infinity }) => ({
    figure: name,
    measured: { value, spread },
    target: atMost < Infinity ? `at most ${format(atMost)}` : `at least ${format(atLeast)}`,
    met: value >= atLeast && value <= atMost ? 'yes' : 'no',
  }));
  return { title: 'Targets', rows };
}
