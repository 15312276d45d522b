// Runs every `js` block of the manual, in a folder for its page. A block with `title=NAME` is a file in that folder.
import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';

const root = fileURLToPath(new URL('..', import.meta.url));
const FENCED = /^( *)(`{3,})([^`\s]*)([^`\n]*)\n([\s\S]*?)^\1\2 *$/gm;

function blocksOf(markdown) {
  return [...markdown.matchAll(FENCED)].map(({ 1: indent, 3: language, 4: details, 5: body, index }) => ({
    language,
    title: /\btitle=(\S+)/.exec(details)?.[1],
    text: body.replace(new RegExp(`^${indent}`, 'gm'), ''),
    line: markdown.slice(0, index).split('\n').length,
  }));
}

const pages = [
  ...readdirSync(root).filter((name) => name === 'README.md'),
  ...readdirSync(join(root, 'docs')).map((name) => `docs/${name}`),
]
  .filter((page) => page.endsWith('.md'))
  .map((page) => [page, blocksOf(readFileSync(join(root, page), 'utf8'))])
  .filter(([, blocks]) => blocks.some(({ language }) => language === 'js'));

let scratch;

// What `npm install tagwire` would leave within a program's reach.
beforeAll(() => {
  scratch = mkdtempSync(join(tmpdir(), 'tagwire-docs-'));
  const link = (name, target) => {
    mkdirSync(dirname(join(scratch, 'node_modules', name)), { recursive: true });
    symlinkSync(target, join(scratch, 'node_modules', name));
  };
  link('tagwire', root);
  const { dependencies, peerDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  for (const name of Object.keys({ ...dependencies, ...peerDependencies }))
    link(name, join(root, 'node_modules', name));
});

afterAll(() => rmSync(scratch, { recursive: true, force: true }));

it('finds the blocks of a page, indented ones too', () => {
  expect(blocksOf('```iop title=a.iop\nA\n```\n\n- item\n  ```js\n  b;\n  ```\n')).toEqual([
    { language: 'iop', title: 'a.iop', text: 'A\n', line: 1 },
    { language: 'js', title: undefined, text: 'b;\n', line: 6 },
  ]);
  expect(pages.length).toBeGreaterThan(0);
});

describe.each(pages)('%s', (page, blocks) => {
  function write(name, text) {
    const file = join(scratch, page, name);
    mkdirSync(dirname(file), { recursive: true });
    // Two blocks with one title would hide each other.
    writeFileSync(file, text, { flag: 'wx' });
    return file;
  }

  beforeAll(() => {
    for (const { title, text } of blocks) if (title) write(title, text);
  });

  it.for(blocks.filter(({ language }) => language === 'js'))(
    'runs the example at line $line',
    async (block, { signal }) => {
      const file = write(`line-${block.line}.mjs`, block.text);
      await promisify(execFile)(process.execPath, [file], { cwd: dirname(file), signal });
    },
  );
});
