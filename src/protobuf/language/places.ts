// The parser keeps no positions, so they are found again in the text when there is a mistake to report.
import type { Source } from '../../schema/language/source.js';

const TOKEN = /\/\/.*|\/\*[\s\S]*?\*\/|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|-?[\w.]+|\S/g;

function tokensOf(text: string): RegExpExecArray[] {
  return [...text.matchAll(TOKEN)].filter(([token]) => !/^\/[/*]/.test(token));
}

/** Where something is declared. `path` is its name after those of the messages around it. */
export function placeOfDeclaration({ text }: Source, path: readonly string[]): number {
  const tokens = tokensOf(text);
  const wanted = path.join('.').toLowerCase();
  const open: string[] = [];
  for (const [at, { 0: token, index }] of tokens.entries()) {
    const before = (count: number): string | undefined => tokens[at - count]?.[0];
    if (token === '}') open.pop();
    // The members of a oneof belong to the message around it.
    if (token === '{') open.push(before(2) === 'oneof' ? '' : ((before(4) === 'group' ? before(3) : before(1)) ?? ''));
    const declares = token === path.at(-1) || before(1) === 'group';
    if (!declares || !['=', '{'].includes(tokens[at + 1]?.[0])) continue;
    if ([...open.filter(Boolean), token].join('.').toLowerCase() === wanted) return index;
  }
  return 0;
}

export function placeOfImport({ text }: Source, name: string): number {
  return tokensOf(text).find(([token]) => token.slice(1, -1) === name)?.index ?? 0;
}

/** Where the parser gave up with `problem`. `problemOf` parses a text, and gives what is wrong with it. */
export function placeOfError(
  { text }: Source,
  problem: string,
  problemOf: (text: string) => string | undefined,
): number {
  const lineEnds = [...text.matchAll(/\n|$/g)].map(({ index }) => index);
  const statedLine = /\(line (\d+)\)$/.exec(problem)?.[1];
  const line = statedLine
    ? Math.min(Number(statedLine), lineEnds.length) - 1
    : firstIndex(lineEnds, (end) => problemOf(`${text.slice(0, end)}\n`) === problem);
  const read = tokensOf(text).filter(({ index }) => index <= lineEnds[line]);
  const [, quoted, number] = /'(.+?)'|\bid (-?\d+)/.exec(problem) ?? [];
  // Without a line, the fault is noticed only at the end of the declaration that holds it.
  const suspects = statedLine ? read.filter(({ index }) => index > (lineEnds[line - 1] ?? -1)) : read;
  return (suspects.findLast(([token]) => token === (quoted ?? number)) ?? read.at(-1))?.index ?? 0;
}

/** The first item from which on `holds` does, or else the last. */
function firstIndex<Item>(items: readonly Item[], holds: (item: Item) => boolean): number {
  let [low, high] = [0, items.length - 1];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (holds(items[middle])) high = middle;
    else low = middle + 1;
  }
  return low;
}
