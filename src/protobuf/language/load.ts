// Finds and parses the given files and all that they import.
import { realpathSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { common } from 'protobufjs';
import { impliedRoot, listFiles, MAX_FILE_BYTES, statOf } from '../../schema/schema-files.js';
import { readTextFile } from '../../schema/source-text.js';
import { type Compiled, compile } from './compile.js';
import { fileFromJson, type ProtoFile, parseFile } from './parse.js';
import { placeOfImport } from './places.js';

export function loadProtoFiles(paths: readonly string[], includePaths: readonly string[], keepCase = false): Compiled {
  const files = new Map((listFiles(paths, 'proto') as string[]).map((path) => [keyOf(path), readFile(path)]));
  const given = new Set(files.values());
  const roots = [...includePaths, ...paths.filter((path) => statOf(path).isDirectory()), ...[...given].map(rootOf)];
  // The loop also visits the files that it adds.
  for (const file of files.values()) {
    for (const name of file.imports) {
      const [key, read] = findImport(name, file, new Set([...roots, rootOf(file), dirname(file.source.path)]));
      if (!files.has(key)) files.set(key, read());
    }
  }
  return compile([...files.values()], given, keepCase);
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** A pipe has no real path. */
function keyOf(path: string): string {
  return isFile(path) ? realpathSync(path) : path;
}

function readFile(path: string): ProtoFile {
  // Only comments and options can hold anything but ASCII, so a legacy code page does no harm.
  return parseFile(path, readTextFile(path, { maxBytes: MAX_FILE_BYTES, invalidUtf8: 'replace' }));
}

function rootOf({ source, packageName }: ProtoFile): string {
  return impliedRoot(source.path, packageName.split('.').filter(Boolean));
}

/** The user's own copy of a file of `google/protobuf` comes before the one that protobufjs ships. */
function findImport(name: string, { source }: ProtoFile, roots: ReadonlySet<string>): [string, () => ProtoFile] {
  const isBuiltIn = name.startsWith('google/protobuf/');
  const own = [...roots].map((root) => join(root, name)).find(isFile);
  const json = isBuiltIn && !own && common.get(name);
  if (json) return [name, () => fileFromJson(name, json)];
  const path = own ?? (isBuiltIn ? join(dirname(require.resolve('protobufjs')), name) : '');
  if (isFile(path)) return [keyOf(path), () => readFile(path)];
  return source.fail(placeOfImport(source, name), `cannot find the import '${name}' in ${[...roots].join(', ')}`);
}
