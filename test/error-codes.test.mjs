import { readdirSync, readFileSync } from 'node:fs';
import { expect, it } from 'vitest';

const read = (path) => readFileSync(new URL(`../${path}`, import.meta.url), 'utf8');
const codesIn = (text, pattern) => [...new Set(text.match(pattern))].sort();

it('documents every error code, and no other', () => {
  const sources = ['src', 'native'].flatMap((folder) =>
    readdirSync(new URL(`../${folder}`, import.meta.url), { recursive: true })
      .filter((name) => /\.(ts|cc|h)$/.test(name))
      .map((name) => read(`${folder}/${name}`)),
  );
  const raised = codesIn(sources.join('\n'), /(?<=['"])ERR_[A-Z0-9_]+(?=['"])/g);
  expect(raised).toContain('ERR_TRUNCATED');
  expect(codesIn(read('docs/errors.md'), /(?<=^\| `)ERR_\w+/gm)).toEqual(raised);
});
