// The ways in which an object of the `framing` option may be typed in a shell.
import { isUtf8 } from 'node:buffer';
import { checkFraming, fromJson } from '../capture/framing.js';
import type { Framing } from '../net/framing.js';
import { invalidArgument } from '../options.js';

const PAIR = /\s*(["']?)(\w+)\1\s*[=:]\s*("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[^,]*?)\s*(?:,\s*|$)/gsy;
const ESCAPE = /(\\(?:x[\da-fA-F]{2}|u[\da-fA-F]{4}|\d+|.?))/su;
const ESCAPED: Readonly<Record<string, string>> = {
  n: '\n',
  r: '\r',
  t: '\t',
  0: '\0',
  '\\': '\\',
  '"': '"',
  "'": "'",
};
const BARE_DELIMITER = 'delimiter=';

/** Reads JSON, an object as JavaScript writes it, or `NAME=VALUE,...`. Undefined for any other text. */
export function framingIn(text: string): Framing | undefined {
  const framing = objectIn(text);
  if (!framing) return undefined;
  checkFraming(framing);
  return framing;
}

function objectIn(text: string): object | undefined {
  // All the rest belongs to it, since a delimiter may be a comma, a quote or a space.
  if (text.startsWith(BARE_DELIMITER)) return { delimiter: delimiterIn(text.slice(BARE_DELIMITER.length)) };
  const inBraces = /^\s*\{(.*)\}\s*$/s.exec(text)?.[1];
  return inBraces === undefined ? pairsIn(text) : ((fromJson(text) as object | undefined) ?? pairsIn(inBraces));
}

function pairsIn(text: string): object | undefined {
  const pairs = [...text.matchAll(PAIR)];
  if (pairs.length === 0 || pairs.map(([whole]) => whole).join('') !== text) return undefined;
  const entries = pairs.map(([, , name, written]) => {
    const value = /^(["'])(.*)\1$/s.exec(written)?.[2] ?? written;
    if (name === 'delimiter') return [name, delimiterIn(value)];
    return [name, /^[+-]?\d+$/.test(value) ? Number(value) : value];
  });
  const object = Object.fromEntries(entries);
  if (Object.keys(object).length < entries.length) throw invalidArgument('a name is given twice');
  return object;
}

/** Text where it can be, which is easier to show and to save. */
function delimiterIn(text: string): string | Uint8Array {
  const bytes = Buffer.concat(text.split(ESCAPE).map((part, index) => (index % 2 ? bytesOf(part) : Buffer.from(part))));
  return isUtf8(bytes) ? bytes.toString() : bytes;
}

function bytesOf(sequence: string): Buffer {
  const code = sequence.slice(1);
  if (/^x../.test(code)) return Buffer.from(code.slice(1), 'hex');
  if (/^u(?!d[89a-f])..../i.test(code)) return Buffer.from(String.fromCharCode(Number.parseInt(code.slice(1), 16)));
  if (Object.hasOwn(ESCAPED, code)) return Buffer.from(ESCAPED[code]);
  throw invalidArgument(`${sequence} is no escape; a delimiter may have \\n, \\r, \\t, \\0, \\\\, \\xHH and \\uHHHH`);
}
