import type { Pattern } from '../model.js';
import type { Fail } from './members.js';

// `\xHH` spells any byte, those that a string cannot hold on their own included.
const ITEM = String.raw`\\x[0-9a-fA-F]{2}|\\.|[^\\\]]`;
const RANGE = new RegExp(`(${ITEM})(?:-(${ITEM}))?`, 'gsy');

/** Compiles `[set]*` or `[^set]*` into a table of bytes. */
export function compilePattern(source: string, fail: Fail): Pattern {
  const malformed = () => fail('a pattern must have the form [set]* or [^set]*');
  const [, negation, set] = /^\[(\^?)(.+)\]\*$/s.exec(Buffer.from(source).toString('latin1')) ?? malformed();
  const allowed = new Uint8Array(256).fill(negation ? 1 : 0);
  let consumed = 0;
  for (const [range, first, last = first] of set.matchAll(RANGE)) {
    if (byteOf(first) > byteOf(last)) fail('a range of this pattern runs backwards');
    allowed.fill(negation ? 0 : 1, byteOf(first), byteOf(last) + 1);
    consumed += range.length;
  }
  return consumed === set.length ? { source, allowed } : malformed();
}

function byteOf(item: string): number {
  return item.length === 4 ? Number.parseInt(item.slice(2), 16) : item.charCodeAt(item.length - 1);
}
