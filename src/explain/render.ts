// Lays an explanation out as a table.

import type { Explanation, Row } from '../codec/binary/explanation.js';
import type { UnpackError } from '../codec/errors.js';

const SHOWN_BYTES = 10;
/** A wider cell pushes the rest of its own row aside, and leaves the other rows alone. */
const WIDEST_COLUMN = 40;
const HEADINGS = ['offset', 'bytes', 'tag', 'wire', 'field', 'type', 'value'];
/** The terminal's code for each column: dim, plain, yellow, dim, cyan, dim, green. */
const COLUMN_STYLES = [2, 0, 33, 2, 36, 2, 32];
const BOLD = 1;
const RED = 31;

interface Line {
  readonly cells: readonly string[];
  readonly style?: number;
}

export function renderExplanation({ input, first, omitted, last, error }: Explanation, color: boolean): string {
  const rows = [...first, ...last];
  const blamed = error && takeBlamedRow(rows, error);
  const lines: Line[] = rows.map((row) => ({ cells: cellsOf(row, input) }));
  if (omitted > 0) lines.splice(first.length, 0, { cells: ['...', `${omitted} rows left out`] });
  if (blamed) lines.push({ cells: cellsOf(blamed, input, error), style: RED });
  return table([{ cells: HEADINGS, style: BOLD }, ...lines], color);
}

/** A field that is absent has no row, and the fault's offset is then that of the next field, which is innocent. */
function takeBlamedRow(rows: Row[], { offset, path, code }: UnpackError): Row {
  const last = rows.at(-1);
  const isBroken = last?.value === '';
  if (last && (isBroken || offset < last.offset + last.size)) {
    rows.pop();
    const isAbsent = code === 'ERR_MISSING_FIELD' || (code === 'ERR_CONSTRAINT' && !isWithin(path, last.path));
    if (!isAbsent) return last;
  }
  return { offset, size: 0, tag: -1, wire: '', path, type: '', value: '' };
}

/** Whether both paths are those of one field, or of a list and its element. */
function isWithin(one: string, other: string): boolean {
  return one === '' || one === other || one.startsWith(`${other}[`) || other.startsWith(`${one}[`);
}

function cellsOf({ offset, size, tag, wire, path, type, value }: Row, input: Buffer, error?: UnpackError): string[] {
  const shown = input.subarray(offset, offset + Math.min(size, SHOWN_BYTES));
  const bytes = Array.from(shown, (byte, index) => {
    const mark = offset + index === error?.offset ? '*' : '';
    return mark + byte.toString(16).padStart(2, '0');
  });
  return [
    size > 1 ? `${offset}-${offset + size - 1}` : `${offset}`,
    bytes.join(' ') + (size > SHOWN_BYTES ? ' ..' : ''),
    tag < 0 ? '' : `${tag}`,
    wire,
    path,
    type,
    error ? `${value} <- ${error.code}`.trimStart() : value,
  ];
}

/** Columns that no row uses are left out. */
function table(lines: readonly Line[], color: boolean): string {
  const columns = HEADINGS.flatMap((_, index) => {
    const width = lines.reduce((widest, { cells }) => Math.max(widest, cells[index]?.length ?? 0), 0);
    const isUsed = lines.length === 1 || lines.some(({ cells }, line) => line > 0 && cells[index]);
    return isUsed ? [{ index, width: Math.min(width, WIDEST_COLUMN) }] : [];
  });
  const text = lines.map(({ cells, style }) =>
    columns.map(({ index, width }) => {
      const cell = cells[index] ?? '';
      const painted = color && cell !== '' ? `\x1b[${style ?? COLUMN_STYLES[index]}m${cell}\x1b[0m` : cell;
      return painted + ' '.repeat(Math.max(0, width - cell.length));
    }),
  );
  return text.map((cells) => `${cells.join('  ').trimEnd()}\n`).join('');
}
