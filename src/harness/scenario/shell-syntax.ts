import type { ParsedScript } from 'unbash' with { 'resolution-mode': 'import' };

export type ShellParser = (source: string) => ParsedScript;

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

/** Each further line parses the construct again, so its length needs a bound. */
const MAX_JOINED_LINES = 1000;

export async function loadShellParser(): Promise<ShellParser> {
  return (await import('unbash')).parse;
}

/** A word that bash reads back as exactly this text. */
export function quote(text: string): string {
  return /^[\w@%+:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** Joins lines until each function, loop, quotation or here-document is whole. Blanks and comments are dropped. */
export function groupLines(parse: ShellParser, lines: readonly string[]): LineGroup[] | SyntaxProblem {
  const groups: LineGroup[] = [];
  let first = 0;
  let text = '';
  for (const [index, line] of lines.entries()) {
    text = index === first ? line : `${text}\n${line}`;
    // The text is whole if a command after it stands alone. An open here-document or a last backslash swallows it.
    const { commands, errors } = parse(`${text}\n:`);
    if (!errors && commands.at(-1)?.pos === text.length + 1) {
      if (commands.length > 1) groups.push({ first, end: index + 1, text });
      first = index + 1;
    } else if (index + 1 - first >= MAX_JOINED_LINES) break;
  }
  return first < lines.length ? diagnose(parse, text, first, lines) : groups;
}

function diagnose(parse: ShellParser, text: string, first: number, lines: readonly string[]): SyntaxProblem {
  const { errors = [] } = parse(text);
  const stray = errors.find(({ message }) => message.startsWith('unexpected'));
  if (!stray) {
    const reason = errors.at(-1)?.message ?? 'a here-document or a continued line is still open';
    return {
      index: first,
      problem: `this does not end within the list, or within ${MAX_JOINED_LINES} entries: ${reason}`,
    };
  }
  let index = first;
  for (let end = lines[first].length; end < stray.pos; end += lines[index].length + 1) index++;
  return { index, problem: `shell syntax: ${stray.message}` };
}

/** Splits words and removes quotes as a shell does, but expands nothing. A string says why it cannot. */
export function splitWords(parse: ShellParser, text: string): string[] | string {
  // The name in front keeps the first word from being read as a keyword or an assignment.
  const { commands, errors } = parse(`: ${text.trim()}`);
  if (errors) return `shell syntax: ${errors[0].message}`;
  const [{ command, background }] = commands;
  const isPlain = commands.length === 1 && !background && command.type === 'Command' && command.redirects.length === 0;
  if (isPlain) return command.args.map((word) => (word.type === 'Word' ? word.value : word.text));
  return 'expected only words; quote a line break or any of | & ; < > to pass it on, or run `bash -c` to use it';
}
