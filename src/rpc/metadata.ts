// A call's metadata: keys and values in turn, each as a 16-bit length and that many bytes of UTF-8.
import { isUtf8 } from 'node:buffer';
import { TagwireError } from '../errors.js';
import { checkArgument, type Rule } from '../options.js';

/** Of keys and values together. */
const MAX_BYTES = 16 * 1024;
const LONE_SURROGATE = /\p{Surrogate}/u;

const aText: Rule = {
  expected: 'a well-formed string',
  accepts: (value) => typeof value === 'string' && !LONE_SURROGATE.test(value),
};

/** `checkEntries` does the rest. */
export const someMetadata: Rule = {
  expected: 'a plain object of well-formed strings',
  accepts: (value) => Object.prototype.toString.call(value) === '[object Object]',
};

export function checkEntries(caller: string, metadata: object): void {
  for (const [key, value] of Object.entries(metadata)) {
    if (aText.accepts(key) && aText.accepts(value)) continue;
    checkArgument(`${caller}: a key of metadata`, key, aText);
    checkArgument(`${caller}: metadata[${JSON.stringify(key)}]`, value, aText);
  }
}

function checkSize(bytes: number): void {
  if (bytes > MAX_BYTES)
    throw new TagwireError('ERR_TOO_LARGE', `metadata of ${bytes} bytes is larger than ${MAX_BYTES}`);
}

/** Undefined if there is none. */
export function packMetadata(metadata: Readonly<Record<string, string>>): Buffer | undefined {
  const texts: string[] = [];
  let bytes = 0;
  for (const [key, value] of Object.entries(metadata)) {
    texts.push(key, value);
    bytes += Buffer.byteLength(key) + Buffer.byteLength(value);
  }
  if (texts.length === 0) return undefined;
  checkSize(bytes);
  const packed = Buffer.allocUnsafe(bytes + 2 * texts.length);
  let at = 0;
  for (const text of texts) {
    const size = packed.write(text, at + 2);
    at = packed.writeUInt16LE(size, at) + size;
  }
  return packed;
}

export function unpackMetadata(packed: Buffer): Record<string, string> {
  const entries: [string, string][] = [];
  let [at, bytes] = [0, 0];
  const next = (): string => {
    const start = at + 2;
    at = start <= packed.length ? start + packed.readUInt16LE(at) : Infinity;
    if (at > packed.length) throw new TagwireError('ERR_TRUNCATED', 'the metadata ends inside an entry');
    bytes += at - start;
    checkSize(Math.max(bytes, entries.length));
    const text = packed.toString('utf8', start, at);
    if (!text.includes('\ufffd') || isUtf8(packed.subarray(start, at))) return text;
    throw new TagwireError('ERR_INVALID_UTF8', 'the metadata is not UTF-8');
  };
  while (at < packed.length) entries.push([next(), next()]);
  return Object.fromEntries(entries);
}
