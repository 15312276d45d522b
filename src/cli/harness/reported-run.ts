// What `fuzz`, `bench` and `run` share: reporters, signals and the exit status.
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { messageOf } from '../../errors.js';
import { type Observer, passes } from '../../harness/events/event.js';
import type { ScopeBody } from '../../harness/events/scope.js';
import { aReporterName, type ReporterName, reporter } from '../../harness/reporters/reporter.js';
import { runHarness } from '../../harness/run-harness.js';
import { checkArgument, invalidArgument } from '../../options.js';
import { unwritable } from '../../unwritable.js';
import { warn } from '../output.js';

export interface ReportOptions {
  reporter?: string[];
  select?: string[];
  tag?: Record<string, string>;
}

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** A failure to write waits for `close`, so that the run goes on and cleans up. */
class ReportFile {
  readonly #descriptor: number;
  #failure: unknown;

  constructor(private readonly path: string) {
    try {
      this.#descriptor = openSync(path, 'w');
    } catch (error) {
      throw unwritable(path, error);
    }
  }

  write(text: string): void {
    try {
      writeFileSync(this.#descriptor, text);
    } catch (error) {
      this.#failure ??= error;
    }
  }

  close(): void {
    closeSync(this.#descriptor);
    if (this.#failure) throw unwritable(this.path, this.#failure);
  }
}

export async function reportedRun(type: string, name: string, options: ReportOptions, body: ScopeBody): Promise<void> {
  const files: ReportFile[] = [];
  const observers = openReporters(options.reporter ?? ['pretty'], files);
  const signal = interruption();
  const result = await runHarness(name, body, { type, observers, select: options.select, tags: options.tag, signal });
  for (const error of result.observerErrors) warn(messageOf(error));
  process.exitCode = passes(result.status) ? 0 : 1;
  for (const file of files) file.close();
}

function openReporters(specifications: readonly string[], files: ReportFile[]): Observer[] {
  const choices = specifications.map((specification) => {
    const [name, ...rest] = specification.split('=');
    checkArgument('--reporter', name, aReporterName);
    return { name: name as ReporterName, file: rest.join('=') || '-' };
  });
  if (new Set(choices.map(({ file }) => file)).size < choices.length) {
    throw invalidArgument('--reporter: two reports would be mixed; give each its own file, as in junit=report.xml');
  }
  return choices.map(({ name, file }) => {
    if (file === '-') return reporter(name, process.stdout);
    const output = new ReportFile(file);
    files.push(output);
    return reporter(name, output);
  });
}

/** The first signal, or a reader that leaves, lets the run clean up. A second signal does not wait. */
function interruption(): AbortSignal {
  const stop = new AbortController();
  let signalCount = 0;
  for (const name of SIGNALS) {
    process.on(name, () => {
      if (++signalCount > 1) process.exit(128 + constants.signals[name]);
      stop.abort(new Error(`interrupted by ${name}`));
    });
  }
  process.stdout.removeAllListeners('error').on('error', (error) => stop.abort(error));
  return stop.signal;
}
