import { dirname, resolve } from 'node:path';
import { type Entry, readDocument } from '../../codec/text/document.js';
import { aString, checkArgument, checkOptions, invalidArgument } from '../../options.js';
import { readTextFile } from '../../schema/source-text.js';
import { MAX_TIMEOUT_MS } from '../option-rules.js';
import type { Command, PreparedScenario, Readiness, Scenario, Script, Service } from './scenario.js';
import { groupLines, loadShellParser, quote, type ShellParser, splitWords } from './shell-syntax.js';

/** What `loadScenario` takes in place of the file's own content. */
export interface LoadScenarioOptions {
  /**
   * Words to put in front of each command, in shell syntax, such as `docker exec shop`. Replaces the file's top-level
   * `adapter`.
   */
  adapter?: string;
  /** The scenario itself. The path then only names it and gives its folder. Default: the file's content. */
  text?: string;
}

export const MAX_SCENARIO_BYTES = 2 ** 23;
const MAX_ENTRIES = 100_000;
const MAX_SERVICES = 100;
const MAX_RETRIES = 100;
const MAX_TITLE_LENGTH = 60;
const COMMAND_TIMEOUT_MS = 3_600_000;
const READY_TIMEOUT_MS = 30_000;

const SCRIPT_FIELDS = ['adapter', 'pre_run_cmds', 'run_cmd', 'post_run_cmds'] as const;
const PROGRAM_FIELDS = ['command_binary', 'command_args', 'working_dir', 'environment'] as const;
const POLICY_FIELDS = ['critical', 'retries', 'retry_delay', 'timeout'] as const;

type Fields<Names extends readonly string[]> = Record<Names[number], Entry>;
type Policy = Omit<Command, 'title' | 'source'>;

/**
 * Reads and checks a JSON or YAML scenario, for `runScenarios`. It runs nothing. Rejects with `ERR_INVALID_SCENARIO`,
 * which names the line and the field of a mistake.
 */
export async function loadScenario(path: string, options: LoadScenarioOptions = {}): Promise<Scenario> {
  checkArgument('loadScenario: path', path, aString);
  checkOptions('loadScenario', options, { adapter: aString, text: aString });
  const parse = await loadShellParser();
  const override = options.adapter === undefined ? undefined : splitWords(parse, options.adapter);
  if (typeof override === 'string') throw invalidArgument(`adapter: ${override}`);
  const text = options.text ?? readTextFile(path, { maxBytes: MAX_SCENARIO_BYTES });
  const root = readDocument(text, path, 'ERR_INVALID_SCENARIO');
  const fields = root.fields('name', 'services', ...SCRIPT_FIELDS);
  const ownAdapter = readWords(parse, fields.adapter);
  const adapter = override ?? ownAdapter;
  const scenario: PreparedScenario = {
    name: fields.name.optionalText() ?? path,
    folder: dirname(resolve(path)),
    services: fields.services.pairs(MAX_SERVICES).map(([name, entry]) => readService(parse, name, entry, adapter)),
    ...readScript(parse, fields, adapter, readMain(parse, fields.run_cmd)),
  };
  return scenario;
}

function readScript(
  parse: ShellParser,
  fields: Fields<typeof SCRIPT_FIELDS>,
  adapter: string[],
  main: Command,
): Script {
  return { adapter, before: readList(parse, fields.pre_run_cmds), main, after: readList(parse, fields.post_run_cmds) };
}

function readService(parse: ShellParser, name: string, entry: Entry, inherited: string[]): Service {
  const fields = entry.fields('ready', ...SCRIPT_FIELDS);
  const program = fields.run_cmd.fields(...PROGRAM_FIELDS, 'timeout');
  const main = { ...readProgram(parse, program), ...DEFAULT_POLICY, timeoutMs: readTimeout(program.timeout, Infinity) };
  const adapter = fields.adapter.isAbsent ? inherited : readWords(parse, fields.adapter);
  return { name, ready: readReadiness(fields.ready), ...readScript(parse, fields, adapter, main) };
}

function readReadiness(entry: Entry): Readiness {
  const { host, port, output, timeout } = entry.fields('port', 'host', 'output', 'timeout');
  if (!entry.isAbsent && port.isAbsent && output.isAbsent) entry.fail('expected a port or an output to wait for');
  return {
    host: host.optionalText() ?? 'localhost',
    port: port.number('an integer', 1, 65_535),
    output: output.optionalText(),
    timeoutMs: readTimeout(timeout, READY_TIMEOUT_MS),
  };
}

function readMain(parse: ShellParser, entry: Entry): Command {
  if (entry.isAbsent) entry.expected('a mapping with command_binary');
  const fields = entry.fields(...PROGRAM_FIELDS, ...POLICY_FIELDS);
  return { ...readProgram(parse, fields), ...readPolicy(fields) };
}

function readProgram(parse: ShellParser, fields: Fields<typeof PROGRAM_FIELDS>): Omit<Command, keyof Policy> {
  const words = readWords(parse, fields.command_args);
  const isWholeLine = fields.command_binary.isAbsent && typeof fields.command_args.value === 'string';
  const binary = (isWholeLine ? words.shift() : fields.command_binary.optionalText()) || '';
  if (binary === '') fields.command_binary.expected('the program to run');
  if (binary !== binary.trim()) fields.command_binary.expected('a name with no white space around it');
  const folder = fields.working_dir.optionalText();
  const exports = fields.environment.pairs(MAX_ENTRIES).map(([name, value]) => {
    if (!/^[A-Za-z_]\w*$/.test(name)) value.fail('a name takes letters, digits and _, and starts with no digit');
    return `export ${name}=${quote(value.text())} || exit`;
  });
  // `./` keeps CDPATH and `-` out of it, and the backslash keeps a name such as `time` from being a keyword.
  const enter = folder ? [`cd ${quote(/^\.?\//.test(folder) ? folder : `./${folder}`)} || exit`] : [];
  const line = [binary, ...words].map(quote).join(' ');
  const source = [...enter, ...exports, KEYWORDS.test(binary) ? `\\${line}` : line].join('\n');
  return { title: titleOf(line), source };
}

const KEYWORDS = /^(case|coproc|do|done|elif|else|esac|fi|for|function|if|in|select|then|time|until|while)$/;

function readWords(parse: ShellParser, entry: Entry): string[] {
  if (entry.isMapping) entry.expected('a list, or one string in shell syntax');
  if (typeof entry.value !== 'string') return entry.list(MAX_ENTRIES).map((word) => word.text());
  const words = splitWords(parse, entry.text());
  return typeof words === 'string' ? entry.fail(words) : words;
}

const DEFAULT_POLICY: Policy = { critical: true, retries: 0, retryDelayMs: 0, timeoutMs: COMMAND_TIMEOUT_MS };

function readPolicy(fields: Fields<typeof POLICY_FIELDS>): Policy {
  return {
    critical: fields.critical.boolean() ?? DEFAULT_POLICY.critical,
    retries: fields.retries.number('an integer', 0, MAX_RETRIES) ?? DEFAULT_POLICY.retries,
    retryDelayMs: 1000 * (fields.retry_delay.number('seconds', 0, MAX_TIMEOUT_MS / 1000) ?? 0),
    timeoutMs: readTimeout(fields.timeout, DEFAULT_POLICY.timeoutMs),
  };
}

function readTimeout(entry: Entry, fallbackMs: number): number {
  const seconds = entry.number('seconds', 0.001, MAX_TIMEOUT_MS / 1000);
  return seconds === undefined ? fallbackMs : Math.round(seconds * 1000);
}

function readList(parse: ShellParser, list: Entry): Command[] {
  const entries = list.list(MAX_ENTRIES);
  const lines = entries.map(readLine);
  const groups = groupLines(
    parse,
    lines.map(({ text }) => text),
  );
  if (!Array.isArray(groups)) return entries[groups.index].fail(groups.problem);
  return groups.map(({ first, end, text }) => {
    const stray = lines.slice(first + 1, end).findIndex(({ policy }) => policy);
    if (stray >= 0) entries[first + 1 + stray].fail(`this continues entry ${first}, which is where its options go`);
    return { title: titleOf(text), source: text, ...(lines[first].policy ?? DEFAULT_POLICY) };
  });
}

function readLine(entry: Entry): { text: string; policy?: Policy } {
  if (!entry.isMapping) return { text: entry.text() };
  const [key = ''] = entry.keys();
  if (/\s/.test(key)) entry.fail('YAML reads a command that holds ": " as a mapping, so quote it');
  const fields = entry.fields('command', ...POLICY_FIELDS);
  return { text: fields.command.text(), policy: readPolicy(fields) };
}

function titleOf(source: string): string {
  const text = source.trim();
  const [line] = text.split('\n', 1);
  const shown =
    line.length > MAX_TITLE_LENGTH
      ? [...line.slice(0, 2 * MAX_TITLE_LENGTH)].slice(0, MAX_TITLE_LENGTH).join('')
      : line;
  return shown === text ? text : `${shown} ...`;
}
