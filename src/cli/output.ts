// What commands print.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { type Address, formatAddress } from '../net/address.js';

/** Writes to a file, or to standard output for `-`. */
export function writeOutput(file: string, content: Buffer | string): void {
  if (file === '-') process.stdout.write(content);
  else writeFileSync(file, content);
}

/** Waits while standard output is full. */
export async function print(text: string): Promise<void> {
  if (!process.stdout.write(text)) await once(process.stdout, 'drain');
}

export function warn(problem: string): void {
  console.error(`warning: ${problem}`);
}

/** The line by which scripts know that a listener is ready. */
export function announce(address: Address): void {
  console.error(`listening on ${formatAddress(address)}`);
}

/** Lines in which the cells of each column start at the same place. */
export function table(rows: readonly (readonly string[])[]): string {
  const widths = rows[0].map((_, column) => rows.reduce((width, row) => Math.max(width, row[column].length), 0));
  const lines = rows.map((row) => row.map((cell, column) => cell.padEnd(widths[column])).join('  '));
  return lines.map((line) => `${line.trimEnd()}\n`).join('');
}
