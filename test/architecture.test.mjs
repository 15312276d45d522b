// Holds docs/architecture.md to the files that it describes.
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';

const root = fileURLToPath(new URL('..', import.meta.url));
const read = (path) => readFileSync(join(root, path), 'utf8');
const page = read('docs/architecture.md');

it('names only paths that exist', () => {
  const paths = page.match(/(?<=`)(src|native|test|bench|scripts|examples)\/[^`]*(?=`)/g);
  expect(paths).toContain('src/net/stage.ts');
  expect(paths.filter((path) => !existsSync(join(root, path)))).toEqual([]);
});

it('names only functions and classes that are in the file given after them', () => {
  const places = [...page.matchAll(/`([\w.:]+)`\s+\(`([\w/-]+\.\w+)`\)/g)].map(([, name, file]) => ({ name, file }));
  expect(places).toContainEqual({ name: 'Outbox::send', file: 'native/net/outbox.h' });
  const isThere = ({ name, file }) => name.split(/\.|::/).every((word) => new RegExp(`\\b${word}\\b`).test(read(file)));
  expect(places.filter((place) => !isThere(place))).toEqual([]);
});

it.each(['src', 'native'])('has a line for each folder of %s', (top) => {
  const folders = readdirSync(join(root, top), { recursive: true })
    .map((name) => `${top}/${name}`)
    .filter((path) => statSync(join(root, path)).isDirectory());
  expect(folders).toContain(`${top}/net`);
  expect(folders.filter((folder) => !page.includes(`\n| \`${folder}/\``))).toEqual([]);
});
