// Installs and builds whatever is missing or older than its sources.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, rmSync, statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

/** @type {(path: string) => number} */
function newestChange(path) {
  if (!existsSync(path)) return 0;
  const stats = statSync(path);
  const inside = stats.isDirectory() ? readdirSync(path).map((name) => newestChange(join(path, name))) : [];
  return Math.max(stats.mtimeMs, ...inside);
}

/** @type {(target: string, ...sources: string[]) => boolean} */
function isStale(target, ...sources) {
  return newestChange(target) < Math.max(...sources.map(newestChange));
}

/** @type {(command: string, ...args: string[]) => void} */
function run(command, ...args) {
  const { status, error } = spawnSync(command, args, { stdio: ['ignore', 2, 2] });
  if (status === 0) return;
  console.error(`${command} ${args.join(' ')} failed${error ? `: ${error.message}` : ''}`);
  process.exit(1);
}

if (isStale('node_modules/.package-lock.json', 'package-lock.json')) {
  run('npm', 'ci', '--include=dev', '--ignore-scripts');
}

const addon = 'build/Release/tagwire.node';
if (isStale(addon, 'native', 'binding.gyp')) {
  console.error('Compiling the native addon...');
  run('npm', 'run', '--silent', 'build:native');
  utimesSync(addon, new Date(), new Date());
}

if (isStale('dist/cli/main.js', 'src', 'tsconfig.json')) {
  rmSync('dist', { recursive: true, force: true });
  run('node_modules/.bin/tsc', '--noEmitOnError');
  chmodSync('dist/cli/main.js', 0o755);
}
