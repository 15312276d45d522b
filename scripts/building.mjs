// What the building scripts share. They write only to standard error, since `npm pack` answers on standard output.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fail } from './commands.mjs';

export const ADDON_SOURCES = ['native', 'binding.gyp'];

/** @type {(path: string) => number} */
function newestChange(path) {
  if (!existsSync(path)) return 0;
  const stats = statSync(path);
  const inside = stats.isDirectory() ? readdirSync(path).map((name) => newestChange(join(path, name))) : [];
  return Math.max(stats.mtimeMs, ...inside);
}

/** @type {(target: string, ...sources: string[]) => boolean} */
export function isStale(target, ...sources) {
  return newestChange(target) < Math.max(...sources.map(newestChange));
}

/** @type {(command: string, args: string[], environment?: Record<string, string>) => void} */
export function run(command, args, environment = {}) {
  const { status, error } = spawnSync(command, args, {
    stdio: ['ignore', 2, 2],
    env: { ...process.env, ...environment },
  });
  if (status !== 0) fail(`${command} ${args.join(' ')} failed${error ? `: ${error.message}` : ''}`);
}
