import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The top of this checkout. */
export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/**
 * Lends a temporary folder. Its name is short, since the path of a Unix socket must be.
 * @type {<T>(use: (folder: string) => T | Promise<T>) => Promise<T>}
 */
export async function withFolder(use) {
  const folder = mkdtempSync(join(tmpdir(), 'tagwire-'));
  try {
    return await use(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
