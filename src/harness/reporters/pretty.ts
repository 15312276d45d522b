import {
  type HarnessEvent,
  PATH_SEPARATOR,
  type Progress,
  type ProgressObserver,
  type Result,
  type ResultStatus,
} from '../events/event.js';
import { type ResultNode, ResultTree } from './result-tree.js';
import { formatMetrics, formatQuantity, type Output, oneLine, wantsColor } from './text.js';

const [RED, GREEN, YELLOW] = [31, 32, 33];
const LABELS: Readonly<Record<ResultStatus, readonly [label: string, color: number]>> = {
  success: ['ok', GREEN],
  failure: ['FAILED', RED],
  error: ['ERROR', RED],
  canceled: ['canceled', RED],
  skipped: ['skipped', YELLOW],
  ignored: ['ignored', YELLOW],
  pending: ['todo', YELLOW],
};
const MARGIN = ' '.repeat(9);
const CLEAR_LINE = '\r\x1b[K';

/** A line for each result as it comes. On a terminal, a last line shows the progress. */
export function prettyReporter(output: Output): ProgressObserver {
  const view = new PrettyView(output);
  return Object.assign((event: HarnessEvent) => view.add(event), {
    showProgress: (progress: Progress) => view.showProgress(progress),
  });
}

class PrettyView {
  readonly #tree = new ResultTree();
  readonly #running = new Map<number, string>();
  readonly #counts = new Map<ResultStatus, number>();
  /** The entities that made a plan, whose children are what the progress counts. */
  readonly #planners = new Set<number | undefined>();
  #planned = 0;
  #done = 0;

  constructor(private readonly output: Output) {}

  add(event: HarnessEvent): void {
    const finished = this.#tree.add(event);
    this.#track(event, finished);
    const text = (finished ? this.#finishedLines(finished) : this.#eventLines(event))
      .map((line) => `${line}\n`)
      .join('');
    if (this.output.isTTY) this.output.write(CLEAR_LINE + text + (finished?.type === 'run' ? '' : this.#progress()));
    else if (text) this.output.write(text);
  }

  showProgress({ done, unit, perSecond, leftMs }: Progress): void {
    const figures = `${done} ${unit}, ${Math.round(perSecond)}/s, ${Math.ceil(leftMs / 1000)} s left`;
    if (this.output.isTTY) this.output.write(CLEAR_LINE + this.#progress(figures));
  }

  #track(event: HarnessEvent, finished: ResultNode | undefined): void {
    const { id, parentId, name } = event.origin;
    if (event.type === 'plan') {
      this.#planned += event.count;
      this.#planners.add(id);
    }
    if ('state' in event && event.state === 'started') this.#running.set(id, name);
    if (!finished) return;
    this.#running.delete(id);
    const { type, result } = finished;
    if (type === 'test') this.#counts.set(result.status, (this.#counts.get(result.status) ?? 0) + 1);
    if ((type === 'test' || type === 'suite') && this.#planners.has(parentId)) this.#done++;
  }

  /** A line that wraps cannot be cleared, so the name gives way. */
  #progress(figures = '...'): string {
    const count = this.#planned > 0 ? `[${this.#done}/${this.#planned}] ` : '';
    const width = (this.output.columns || 80) - 1;
    const name = [...oneLine([...this.#running.values()].at(-1) ?? '')];
    // A character of it may take two columns.
    const room = Math.max(0, (width - count.length - figures.length - 1) >> 1);
    return room > 0 ? `${count}${name.slice(0, room).join('')} ${figures}` : figures.slice(0, width);
  }

  #eventLines(event: HarnessEvent): string[] {
    const { name, path } = event.origin;
    if (event.type === 'bail-out') return [this.#labelled('BAIL OUT', RED, event.reason)];
    if (event.type === 'service' && event.state === 'ready') return [this.#labelled('ready', GREEN, title(path))];
    if (event.type === 'assertion' && event.result.status !== 'success') {
      return [this.#labelled(...LABELS.failure, title([...path, event.name]))];
    }
    if (event.type !== 'diagnostic') return [];
    if (event.level === 'output') return indented(`${name} | ${event.message}`);
    return event.level === 'warning' ? [this.#labelled('warning', YELLOW, event.message)] : indented(event.message);
  }

  #finishedLines({ type, name, path, result, metrics }: ResultNode): string[] {
    if (type === 'suite' && result.status === 'success' && metrics.length === 0) return [];
    const counts = [...this.#counts].map(([status, count]) => `${count} ${LABELS[status][0].toLowerCase()}`);
    const heading = type === 'run' ? `${name}: ${counts.join(', ') || 'no tests'}` : title(path);
    const duration = formatQuantity({ value: result.durationMs, unit: 'ms' });
    return [
      ...(type === 'run' ? [''] : []),
      this.#labelled(...LABELS[result.status], result.durationMs >= 1 ? `${heading} (${duration})` : heading),
      ...indented(formatMetrics(metrics)),
      ...explanation(result),
    ];
  }

  #labelled(label: string, color: number, text: string): string {
    const padded = label.padEnd(MARGIN.length);
    return (wantsColor(this.output) ? `\x1b[${color}m${padded}\x1b[0m` : padded) + oneLine(text);
  }
}

function title(path: readonly string[]): string {
  return path.join(PATH_SEPARATOR);
}

function explanation({ message = '', details = '' }: Result): string[] {
  return [...indented(message), ...indented(details)];
}

function indented(text: string): string[] {
  const lines = text === '' ? [] : text.trimEnd().split('\n');
  return lines.map((line) => MARGIN + oneLine(line));
}
