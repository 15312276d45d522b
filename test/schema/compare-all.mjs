import { join } from 'node:path';
import { expect } from 'vitest';
import { folderWith, tagwire } from './fixtures.mjs';

/** Runs `tagwire compat` once for many pairs of old and new declarations, each pair in a package of its own. */
export function compareAll(pairs) {
  const folderOf = (side) =>
    folderWith(Object.fromEntries(pairs.map((pair, n) => [`p${n}.iop`, `package p${n}; ${pair[side]}`])));
  const [old, next] = [folderOf(0), folderOf(1)];
  const { stdout, stderr } = tagwire(['compat', old, next], { maxBuffer: 2 ** 28 });
  expect(stderr).toBe('');
  const lines = stdout.split('\n');
  return pairs.map((_, n) => {
    const own = lines.filter((line) => line.startsWith(`p${n}.`)).join('\n');
    const broken = ['binary', 'json'].filter((format) => new RegExp(`\\(breaks.* ${format}`, 'i').test(own));
    return { broken, oldFile: join(old, `p${n}.iop`), newFile: join(next, `p${n}.iop`) };
  });
}
