// Writes the listing of the public interface, or with --check compares it with the one that is checked in.
// Either way it fails if an export, an option or a method has no doc comment.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fail } from '../commands.mjs';
import { commandLines } from './command-line.mjs';
import { readDeclarations } from './declarations.mjs';

const LISTING = 'test/compatibility/interface.txt';

const sources = ['src', 'native/binding', 'native/codec', 'native/net']
  .flatMap((folder) => readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => join(folder, name)))
  .filter((path) => /\.(ts|cc|h)$/.test(path))
  .map((path) => readFileSync(path, 'utf8'))
  .join('\n');

/** @type {(pattern: RegExp) => string[]} */
const namesInSources = (pattern) => [...new Set(sources.match(pattern))].sort();

const declarations = readDeclarations();
const sections = [
  ...declarations.sections,
  ['Commands', await commandLines()],
  ['Error codes', namesInSources(/(?<=['"])ERR_[A-Z0-9_]+(?=['"])/g)],
  ['Environment variables', namesInSources(/\bTAGWIRE_\w+(?=['":])|(?<=\benv\.)[A-Z][A-Z0-9_]+/g)],
];
const listing = [
  'The public interface of tagwire. `npm run interface` writes this file, and docs/contributing.md says what may change.\n',
  ...sections.map(([title, lines]) => `== ${title}\n\n${lines.join('\n')}\n`),
].join('\n');

if (!process.argv.includes('--check')) {
  writeFileSync(LISTING, listing);
} else if (listing !== readFileSync(LISTING, 'utf8')) {
  spawnSync('diff', ['-u', LISTING, '-'], { input: listing, stdio: ['pipe', 'inherit', 'inherit'] });
  fail(
    "The public interface has changed. A line with '-' may break programs that were written against a release.\n" +
      "If every such program still works, run 'npm run interface' and commit the listing.",
  );
}
if (declarations.uncommented.length > 0) fail(`These have no doc comment:\n${declarations.uncommented.join('\n')}`);
