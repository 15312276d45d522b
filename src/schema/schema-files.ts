// Finds the files of a schema, in any language.
import { readdirSync, realpathSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { TagwireError } from '../errors.js';
import { unreadable } from './source-text.js';

/** A path, or a file that is not on disk. */
export type SchemaInput = string | { readonly name: string; readonly bytes: Uint8Array };

export const MAX_FILE_BYTES = 2 ** 23;

/** Replaces folders by their files of one extension, and keeps one mention of each file. */
export function listFiles(inputs: readonly SchemaInput[], extension: string): SchemaInput[] {
  const unique = new Map<SchemaInput, SchemaInput>();
  for (const input of inputs) {
    if (typeof input !== 'string') unique.set(input, input);
    else
      for (const path of filesAt(input, extension)) unique.set(statOf(path).isFile() ? realpathSync(path) : path, path);
  }
  return [...unique.values()];
}

export function statOf(path: string) {
  try {
    return statSync(path);
  } catch (error) {
    throw unreadable(path, error);
  }
}

export function entriesOf(folder: string) {
  try {
    return readdirSync(folder, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1));
  } catch (error) {
    throw unreadable(folder, error);
  }
}

function filesAt(path: string, extension: string): string[] {
  if (!statOf(path).isDirectory()) return [path];
  const files = filesUnder(path, extension);
  if (files.length === 0)
    throw new TagwireError('ERR_FILE_UNREADABLE', `${path}: the folder holds no .${extension} file`);
  return files;
}

/** Links to folders are not followed, so the walk always ends. */
export function filesUnder(folder: string, extension: string): string[] {
  return entriesOf(folder).flatMap((entry) => {
    if (entry.name.startsWith('.') || entry.name === 'node_modules') return [];
    const path = join(folder, entry.name);
    return entry.isDirectory() ? filesUnder(path, extension) : hasExtension(path, extension) ? [path] : [];
  });
}

export function hasExtension(path: string, extension: string): boolean {
  return path.toLowerCase().endsWith(`.${extension}`);
}

/** The include path that a file implies by lying in `folders`. If it lies elsewhere, its own folder. */
export function impliedRoot(path: string, folders: readonly string[]): string {
  const isInPlace = resolve(dirname(path)).endsWith(join('/', ...folders));
  return join(dirname(path), ...(isInPlace ? folders.map(() => '..') : []));
}
