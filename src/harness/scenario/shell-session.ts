import { TagwireError } from '../../errors.js';
import { LineSplitter } from '../line-splitter.js';
import { ProcessGroup } from './process-group.js';
import { readStateReport, withStateReport } from './shell-state.js';

/** Linux takes no longer argument. */
const MAX_SOURCE_BYTES = 2 ** 17 - 1;
const MAX_REPORT_CHARACTERS = 2 ** 23;
const MAX_LINE_LENGTH = 4096;

export function shellArguments(adapter: readonly string[], source: string): string[] {
  // Under ssh, bash would read ~/.bashrc even for a single command.
  return [...adapter, 'bash', '--norc', '-c', source];
}

export interface RunningCommand {
  /** Settles with how it failed, or with undefined. */
  readonly exited: Promise<string | undefined>;
  /** Whether any of its processes may be left. */
  isLive(): boolean;
  end(): Promise<void>;
}

/** Runs commands that share variables, functions, options and a working directory, and owns what they leave running. */
export class ShellSession {
  #state = '';
  #groups: ProcessGroup[] = [];

  constructor(
    private readonly adapter: readonly string[],
    private readonly folder: string,
  ) {}

  /** With `keepsState`, later commands see what this one changes. */
  start(source: string, keepsState: boolean, onLine: (line: string) => void): RunningCommand {
    const whole = keepsState ? withStateReport(this.#state, source) : `exec 1>&2\n${this.#state}\n${source}`;
    if (Buffer.byteLength(whole) > MAX_SOURCE_BYTES) {
      const message = `with the variables and functions before it, the command is over ${MAX_SOURCE_BYTES} bytes`;
      throw new TagwireError('ERR_TOO_LARGE', message);
    }
    const lines = new LineSplitter(MAX_LINE_LENGTH, onLine);
    let report = '';
    const onReport = (text: string) => {
      if (report.length < MAX_REPORT_CHARACTERS) report += text;
    };
    const onOutput = (text: string) => lines.write(text);
    const group = new ProcessGroup(shellArguments(this.adapter, whole), this.folder, onReport, onOutput);
    this.#groups = [...this.#groups.filter(({ isLive }) => isLive), group];
    const exited = group.exited.then((failure) => {
      lines.end();
      this.#state = readStateReport(report) ?? this.#state;
      return failure;
    });
    return { exited, isLive: () => group.isLive, end: () => group.end() };
  }

  /** Ends every process that a command left behind. */
  async endProcesses(): Promise<void> {
    await Promise.all(this.#groups.splice(0).map((group) => group.end()));
  }
}
