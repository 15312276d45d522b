const ROW_BYTES = 16;
const DIGITS = Array.from({ length: 256 }, (_, byte) => byte.toString(16).toUpperCase().padStart(2, '0'));

/** Ivy's layout: upper-case hex, 16 bytes a row, and `*` before the byte at `offset`. */
export function hexDump(bytes: Uint8Array, offset: number): string {
  const hex = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const rows: string[] = [];
  for (let start = 0; start < hex.length; start += ROW_BYTES) {
    const row = hex.toString('hex', start, start + ROW_BYTES).toUpperCase();
    const mark = (offset - start) * 2;
    rows.push(mark >= 0 && mark < row.length ? `${row.slice(0, mark)}*${row.slice(mark)}` : row);
  }
  return `${rows.join('\n')}\n`;
}

/** The row of the dump that holds `offset`, with two rows before it and one after. */
export function hexExcerpt(bytes: Uint8Array, offset: number): string {
  const row = Math.floor(Math.min(offset, bytes.length - 1) / ROW_BYTES);
  const start = Math.max(0, row - 2) * ROW_BYTES;
  const end = (row + 2) * ROW_BYTES;
  // From a table: a view of the bytes and a call into Node for each row would cost more than the error itself.
  let rows = '';
  for (let at = start; at < Math.min(end, bytes.length); at++) {
    rows += `${at === offset ? '*' : ''}${DIGITS[bytes[at]]}${at % ROW_BYTES === ROW_BYTES - 1 ? '\n' : ''}`;
  }
  return `${start > 0 ? `... ${start} bytes\n` : ''}${rows}${end < bytes.length ? `... ${bytes.length - end} bytes` : ''}`.trimEnd();
}
