import type { ParsedScript } from 'unbash' with { 'resolution-mode': 'import' };
import { isRangeError } from '../../codec/text/source.js';

export type ShellParser = (source: string) => Pick<ParsedScript, 'commands' | 'errors'>;

/** A mistake in the line at `index`. */
export interface SyntaxProblem {
  readonly index: number;
  readonly problem: string;
}

/** The lines from `first` up to `end` make whole commands. */
export interface LineGroup {
  readonly first: number;
  readonly end: number;
  readonly text: string;
}

const MAX_JOINED_LINES = 1000;
/** The parser takes hundreds of bytes for a word. Linux runs no command of even an eighth of this. */
const MAX_TEXT_LENGTH = 2 ** 20;
const TOO_LONG = `more than ${MAX_TEXT_LENGTH} characters of shell syntax`;

export async function loadShellParser(): Promise<ShellParser> {
  const { parse } = await import('unbash');
  return (source) => {
    try {
      return parse(source);
    } catch (error) {
      // The parser limits the depth of most constructs, but not of functions and coprocesses.
      if (!isRangeError(error, 'call stack')) throw error;
      return { commands: [], errors: [{ message: 'commands are nested too deep', pos: 0 }] };
    }
  };
}

/** A word that bash reads back as exactly this text. */
export function quote(text: string): string {
  // `replaceAll` would keep some 60 bytes for each apostrophe.
  return /^[\w@%+:,./-]+$/.test(text) ? text : `'${text.split("'").join("'\\''")}'`;
}

/** Joins lines until each function, loop, quotation or here-document is whole. Blanks and comments are dropped. */
export function groupLines(parse: ShellParser, lines: readonly string[]): LineGroup[] | SyntaxProblem {
  const groups: LineGroup[] = [];
  for (let first = 0; first < lines.length; ) {
    if (lines[first].length >= MAX_TEXT_LENGTH) return { index: first, problem: TOO_LONG };
    const textUpTo = (end: number): string => lines.slice(first, end).join('\n');
    let end = first + 1;
    let count = wholeCommands(parse, textUpTo(end));
    const limit = count === undefined ? furthestEnd(lines, first) : end;
    if (count === undefined) end = firstWhere(end, limit, (at) => startsAnother(parse, lines.slice(first, at))) - 1;
    while (count === undefined && end < limit) count = wholeCommands(parse, textUpTo(++end));
    if (count === undefined) return diagnose(parse, textUpTo(limit), first, lines);
    if (count > 0) groups.push({ first, end, text: textUpTo(end) });
    first = end;
  }
  return groups;
}

/** Where a construct that starts at `first` must end by. */
function furthestEnd(lines: readonly string[], first: number): number {
  const last = Math.min(lines.length, first + MAX_JOINED_LINES);
  let end = first;
  for (let length = 0; end < last; end++) {
    length += lines[end].length + 1;
    if (length > MAX_TEXT_LENGTH) break;
  }
  return end;
}

/** How many commands the text holds. Undefined if the last of them is not whole. */
function wholeCommands(parse: ShellParser, text: string): number | undefined {
  // The text is whole if a command after it stands alone. An open here-document or a last backslash swallows it.
  const { commands, errors } = parse(`${text}\n:`);
  return !errors && commands.at(-1)?.pos === text.length + 1 ? commands.length - 1 : undefined;
}

/** Whether a command ends in one line and the next starts in a later one. Unlike being whole, this stays true as lines are added. */
function startsAnother(parse: ShellParser, lines: readonly string[]): boolean {
  const { commands } = parse(`${lines.join('\n')}\n:`);
  let next = 1;
  let lineEnd = -1;
  return lines.some((line) => {
    lineEnd += line.length + 1;
    while (next < commands.length && commands[next].pos <= lineEnd) next++;
    return next < commands.length && commands[next - 1].end <= lineEnd;
  });
}

/** The first number past `low` from which on `holds` does, or else `high`. To try each in turn would take quadratic time. */
function firstWhere(low: number, high: number, holds: (at: number) => boolean): number {
  let [below, above] = [low, high];
  for (let step = 1; above - below > 1; step *= 2) {
    const at = below + Math.min(step, (above - below) >> 1);
    if (holds(at)) above = at;
    else below = at;
  }
  return above;
}

function diagnose(parse: ShellParser, text: string, first: number, lines: readonly string[]): SyntaxProblem {
  const { errors = [] } = parse(text);
  const stray = errors.find(({ message }) => message.startsWith('unexpected'));
  if (!stray) {
    const reason = errors.at(-1)?.message ?? 'a here-document or a continued line is still open';
    return {
      index: first,
      problem: `this does not end within the list, or within ${MAX_JOINED_LINES} entries and 1 MiB: ${reason}`,
    };
  }
  let index = first;
  for (let end = lines[first].length; end < stray.pos; end += lines[index].length + 1) index++;
  return { index, problem: `shell syntax: ${stray.message}` };
}

/** Splits words and removes quotes as a shell does, but expands nothing. A string says why it cannot. */
export function splitWords(parse: ShellParser, text: string): string[] | string {
  if (text.length > MAX_TEXT_LENGTH) return TOO_LONG;
  // The name in front keeps the first word from being read as a keyword or an assignment.
  const { commands, errors } = parse(`: ${text.trim()}`);
  if (errors) return `shell syntax: ${errors[0].message}`;
  const [{ command, background }] = commands;
  const isPlain = commands.length === 1 && !background && command.type === 'Command' && command.redirects.length === 0;
  if (isPlain) return command.args.map((word) => (word.type === 'Word' ? word.value : word.text));
  return 'expected only words; quote a line break or any of | & ; < > to pass it on, or run `bash -c` to use it';
}
