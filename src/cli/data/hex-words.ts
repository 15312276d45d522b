// Dumps that group bytes into words. Some tools print each word as a number, which shows its bytes in reverse.

/** A row of xxd: its offset, its whole groups, and the rest. */
const XXD_ROW = /^(\s*[\da-f]{4,16}:)((?: [\da-f]{4,32}(?= |$)){0,400})(.*)$/is;
/** `xxd -e` pads a last word that is short on its left. */
const SHORT_WORD = /^ ((?: {2}){1,15}((?:[\da-f]{2}){1,15}))(?= {2}|\s*$)(.*)$/is;
const WORD_DIGITS = [4, 8, 16, 32];
const OD_ROW = /^\s*(0{6,8})\s+([\da-f]{3,32})(?:\s|$)/i;
const DEBUGGER_ROW = /^\s*0x[\da-f]{4,16}(?: <[^>]*>)?:\s+0x/i;

const ADVICE = 'make the dump with plain xxd, hexdump -C or od -Ax -tx1';

/** Why a dump that starts with these rows cannot be read, if it is one of od, hexdump or gdb in words. */
export function wordDumpProblem(first: string, second = ''): string | undefined {
  if (DEBUGGER_ROW.test(first)) return `a debugger's dump shows words in the machine's byte order; ${ADVICE}`;
  const [, offset, word] = OD_ROW.exec(first) ?? [];
  if (offset === undefined) return undefined;
  // Plain hex may start with zeros too, as Ivy's often does, but then its groups are of one size.
  const hasNextOffset = new RegExp(String.raw`^\s*(?:\*|0{${offset.length - 2}}[\da-f]{2})(?:\s|$)`, 'i').test(second);
  const isDump = offset.length === 8 ? word.length === 4 && hasNextOffset : word.length !== 6 || hasNextOffset;
  if (!isDump && offset.length !== 7) return undefined;
  return `od and hexdump show words here, which are byte-swapped (little-endian) or not in hex; ${ADVICE}`;
}

interface Row {
  readonly order: 'plain' | 'swapped' | undefined;
  /** Whether the row has words of 4 bytes or more, and the order matters. */
  readonly isDoubtful: boolean;
  /** The row as plain xxd would have it, if it is from `xxd -e`. */
  readonly unswapped: string;
}

/**
 * Turns the lines of `xxd -e` into those of plain xxd, and leaves any others alone. Only the column of characters and a
 * short last word tell the two apart. Without either, pairs of bytes are xxd's default, and longer words are refused.
 */
export function unswapWords(lines: readonly string[], refuse: (lineIndex: number, reason: string) => never): string[] {
  const rows = lines.map(readRow);
  const [plain, swapped] = ['plain', 'swapped'].map((wanted) => rows.findIndex(({ order }) => order === wanted));
  if (plain >= 0 && swapped >= 0) refuse(Math.max(plain, swapped), `the rows differ in their byte order; ${ADVICE}`);
  if (swapped >= 0) return rows.map(({ unswapped }) => unswapped);
  const doubtful = plain < 0 ? rows.findIndex(({ isDoubtful }) => isDoubtful) : -1;
  if (doubtful >= 0)
    refuse(doubtful, `the byte order is unclear: these words may be little-endian, as from xxd -e; ${ADVICE}`);
  return [...lines];
}

function readRow(line: string): Row {
  const [, head, groups, rest] = XXD_ROW.exec(line) ?? [];
  const words = groups?.match(/\S+/g) ?? [];
  const digits = words[0]?.length;
  const [, padded = '', short, afterShort] = SHORT_WORD.exec(rest ?? '') ?? [];
  const isShort = WORD_DIGITS.includes(padded.length) && padded.length === (digits ?? padded.length);
  const isEven = words.every(({ length }) => length === digits && WORD_DIGITS.includes(length)) && !/^ \S/.test(rest);
  if (words.length === 0 && !isShort) return { order: undefined, isDoubtful: false, unswapped: line };
  if (!isEven) return { order: 'plain', isDoubtful: false, unswapped: line };
  const asWritten = Buffer.from(words.join(''), 'hex');
  const isPlain = shows(rest, asWritten);
  // Characters that start with a space and hex digits can pass for a short word.
  const hasShort = isShort && !isPlain && !shows(rest, reversed(words));
  const bytes = reversed(hasShort ? [...words, short] : words);
  const isSwapped = hasShort ? shows(afterShort, bytes) || afterShort.trim() === '' : shows(rest, bytes);
  return {
    order: isPlain === isSwapped ? undefined : isPlain ? 'plain' : 'swapped',
    isDoubtful: (digits ?? padded.length) > 4 && !bytes.equals(asWritten),
    unswapped: `${head} ${bytes.toString('hex')}`,
  };
}

function reversed(words: readonly string[]): Buffer {
  return Buffer.concat(words.map((word) => Buffer.from(word, 'hex').reverse()));
}

/** Whether this is the column of characters for the bytes. Spaces at its ends cannot be told from padding. */
function shows(characters: string, bytes: Buffer): boolean {
  const expected = bytes.toString('latin1').replace(/[^ -~]/g, '.');
  return characters.trim() !== '' && characters.trim() === expected.trim();
}
