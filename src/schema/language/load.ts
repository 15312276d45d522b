// Finds and parses the given files and every package that they mention.
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { entriesOf, impliedRoot, listFiles, MAX_FILE_BYTES, type SchemaInput, statOf } from '../schema-files.js';
import { decodeText, readTextFile, type TextOptions } from '../source-text.js';
import { didYouMean } from '../suggest.js';
import { compile } from './compile.js';
import type { Package } from './package.js';
import { parseFile } from './parse.js';
import { Source } from './source.js';
import type { FileNode, Name } from './syntax.js';

// A comment in a legacy code page does no harm. Anywhere else, the tokenizer refuses its bytes.
const TEXT_OPTIONS: TextOptions = { maxBytes: MAX_FILE_BYTES, invalidUtf8: 'mark' };

export function loadPackages(inputs: readonly SchemaInput[], includePaths: readonly string[]): Package[] {
  const files = new Map<string, FileNode>();
  for (const input of listFiles(inputs, 'iop')) {
    const file = parseInput(input);
    const rival = files.get(file.package.text);
    if (rival)
      file.source.fail(file.package.position, `package ${file.package.text} is also declared in ${rival.source.path}`);
    files.set(file.package.text, file);
  }
  const given = new Set(files.values());
  const givenRoots = new Set([...given].map(rootOf));
  // The loop also visits the files that it adds.
  for (const file of files.values()) {
    for (const [name, mention] of file.imports) {
      if (!files.has(name))
        files.set(name, findPackage(name, file, mention, new Set([rootOf(file), ...includePaths, ...givenRoots])));
    }
  }
  return compile([...files.values()], given);
}

/** Where a package lives under an include path: `a/b.iop` for `a.b`. */
export function pathOfPackage(name: string): string {
  return `${join(...name.split('.'))}.iop`;
}

function parseInput(input: SchemaInput): FileNode {
  if (typeof input === 'string') return parseFile(new Source(input, readTextFile(input, TEXT_OPTIONS)));
  return parseFile(new Source(input.name, decodeText(input.bytes, input.name, TEXT_OPTIONS)));
}

function rootOf({ source, package: name }: FileNode): string {
  return impliedRoot(source.path, name.text.split('.').slice(0, -1));
}

function findPackage(name: string, importer: FileNode, mention: Name, roots: ReadonlySet<string>): FileNode {
  const fail = importer.source.failAt(mention);
  const candidates = [...roots].map((root) => join(root, pathOfPackage(name)));
  const path = candidates.find((candidate) => existsSync(candidate));
  if (path === undefined) {
    const hint = didYouMean(
      name,
      candidates.flatMap((candidate) => neighbours(name, dirname(candidate))),
    );
    return fail(`cannot find package '${name}': there is no ${pathOfPackage(name)} in ${[...roots].join(', ')}${hint}`);
  }
  const file = parseInput(path);
  return file.package.text === name ? file : fail(`${path} declares package ${file.package.text}, not ${name}`);
}

/** The packages in the folder where `name` was expected. */
function neighbours(name: string, folder: string): string[] {
  const prefix = name.slice(0, name.lastIndexOf('.') + 1);
  const entries = existsSync(folder) && statOf(folder).isDirectory() ? entriesOf(folder) : [];
  return entries
    .filter((entry) => entry.name.endsWith('.iop'))
    .map((entry) => prefix + entry.name.slice(0, -'.iop'.length));
}
