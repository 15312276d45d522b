import type { WriteStream } from 'node:tty';
import type { Metric } from '../events/event.js';

/** Where a reporter writes: `process.stdout`, a file stream, or any object with `write`. */
export interface Output {
  /** Takes the next piece of the report. What it returns is ignored. */
  write(text: string): unknown;
  /** Whether this is a terminal, where the `pretty` report shows colour and progress. */
  readonly isTTY?: boolean;
  /** The width of the terminal, which the line of progress keeps within. It is taken for 80 if it is unknown. */
  readonly columns?: number;
}

/** Follows the conventions of NO_COLOR and FORCE_COLOR. Nothing forces colour on a report that goes to a file. */
export function wantsColor(output: Output): boolean {
  const forced = process.env.FORCE_COLOR;
  if (forced !== undefined && output === process.stdout) return forced !== '0' && forced !== 'false';
  return output.isTTY === true && !process.env.NO_COLOR && (output as Partial<WriteStream>).hasColors?.() !== false;
}

/** Spells a character as in a JS string. */
export function escapeCharacter(character: string): string {
  const short = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }[character];
  return short ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** The text with nothing left in it that ends a line or steers a terminal. */
export function oneLine(text: string): string {
  return text.replace(/(?!\t)[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, escapeCharacter);
}

const TIME_UNITS = Object.entries({ s: 1e9, ms: 1e6, us: 1e3, ns: 1 });

/** Three significant digits, and a time in the unit that suits it. */
export function formatQuantity({ value, unit = '' }: Pick<Metric, 'value' | 'unit'>): string {
  const scale = TIME_UNITS.find(([name]) => name === unit)?.[1];
  const fitting = scale && TIME_UNITS.find(([, size]) => Math.abs(value) * scale >= size);
  const [shown, shownUnit] = fitting ? [(value * scale) / fitting[1], fitting[0]] : [value, unit];
  return `${Math.abs(shown) >= 100 ? Math.round(shown) : Number(shown.toPrecision(3))} ${shownUnit}`.trimEnd();
}

export function formatMetrics(metrics: readonly Metric[]): string {
  return metrics.map((metric) => `${metric.name} ${formatQuantity(metric)}`).join(', ');
}
