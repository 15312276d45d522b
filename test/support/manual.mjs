// The fenced blocks of the README and of docs/.
import { readdirSync, readFileSync } from 'node:fs';

const root = new URL('../..', import.meta.url);
export const PAGES = ['README.md', ...readdirSync(new URL('docs', root)).map((name) => `docs/${name}`)].filter((page) =>
  page.endsWith('.md'),
);
const textOf = (page) => readFileSync(new URL(page, root), 'utf8');

const FENCED = /^( *)(`{3,})([^`\s]*)([^`\n]*)\n([\s\S]*?)^\1\2 *$/gm;

export function blocksOf(markdown) {
  return [...markdown.matchAll(FENCED)].map(({ 1: indent, 3: language, 4: details, 5: body, index }) => ({
    language,
    title: /\btitle=(\S+)/.exec(details)?.[1],
    mark: /(?:^| )(run|fragment|install)(?: |$)/.exec(details)?.[1],
    text: body.replace(new RegExp(`^${indent}`, 'gm'), ''),
    line: markdown.slice(0, index).split('\n').length,
  }));
}

export const blocksOfPage = (page) => blocksOf(textOf(page));
export const proseOf = (page) => textOf(page).replace(FENCED, '');
