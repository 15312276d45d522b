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

/** The line by which scripts know that a listener is ready. */
export function announce(address: Address): void {
  console.error(`listening on ${formatAddress(address)}`);
}

export function count(number: number, noun: string, plural = `${noun}s`): string {
  return `${number} ${number === 1 ? noun : plural}`;
}

/** A peer's text must not be able to steer the terminal. */
export function printable(text: string): string {
  return text.replace(/(?!\n)[\p{Cc}\p{Cf}]/gu, '?');
}
