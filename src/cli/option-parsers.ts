import { InvalidArgumentError } from 'commander';
import { invalidArgument } from '../options.js';

export const FORMATS = ['iop', 'ivy', 'ivy128', 'protobuf', 'json', 'yaml'] as const;

export function numberFrom(min: number, max: number, kind: 'an integer' | 'a number' = 'an integer') {
  return (text: string): number => {
    const number = text.trim() === '' ? Number.NaN : Number(text);
    if (number >= min && number <= max && (kind === 'a number' || Number.isInteger(number))) return number;
    throw new InvalidArgumentError(`Expected ${kind} from ${min} to ${max}.`);
  };
}

export const timeoutMs = numberFrom(1, 2 ** 31 - 1);

export function percentage(text: string): number {
  return numberFrom(0, 1e6, 'a number')(text.replace(/%$/, ''));
}

export function repeated(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, text];
}

export function nameAndValue(text: string, earlier: Readonly<Record<string, string>> = {}): Record<string, string> {
  const cut = text.indexOf('=');
  if (cut < 1) throw new InvalidArgumentError('Expected NAME=VALUE.');
  return { ...earlier, [text.slice(0, cut)]: text.slice(cut + 1) };
}

/** HOST, PORT or HOST:PORT. Undefined for any other text. */
export function hostAndPort(text: string): { host?: string; port?: number } | undefined {
  const word = text.trim().replace(/^\d+$/, ':$&');
  const [whole, bracketed, plain, digits] = /^(?:\[([^\]]+)\]|([^\s:[\]]+))?(?::(\d+))?$/.exec(word) ?? [];
  if (!whole || Number(digits) > 65_535) return undefined;
  return { host: bracketed ?? plain, port: digits === undefined ? undefined : Number(digits) };
}

export function day(text: string): string {
  if (/^\d{4}-\d\d-\d\d$/.test(text) && !Number.isNaN(Date.parse(text))) return text;
  throw new InvalidArgumentError('Expected a day such as 2025-05-30.');
}

/** Refuses options that are given although they would do nothing. */
export function refuseOptions<Options>(
  options: Options,
  names: readonly (keyof Options & string)[],
  why: string,
): void {
  const given = names.find((name) => options[name] !== undefined);
  if (given) throw invalidArgument(`--${given.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)} ${why}`);
}
