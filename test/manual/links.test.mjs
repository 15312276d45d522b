import { posix } from 'node:path';
import { expect, it } from 'vitest';
import { PAGES, proseOf } from '../support/manual.mjs';

it('links only to pages and headings that exist', () => {
  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  const targets = PAGES.flatMap((page) => [
    page,
    ...[...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) => `${page}#${anchorOf(heading)}`),
  ]);
  const broken = PAGES.flatMap((page) =>
    [...proseOf(page).matchAll(/\]\(([\w./-]+\.md)?(#[\w-]+)?\)/g)]
      .map(([, file, anchor = '']) => (file ? posix.join(posix.dirname(page), file) : page) + anchor)
      .filter((target) => !targets.includes(target))
      .map((target) => `${page} -> ${target}`),
  );
  expect(broken).toEqual([]);
});
