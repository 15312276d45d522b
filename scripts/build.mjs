// Installs and builds whatever is missing or older than its sources: build.mjs [--no-addon]
import { chmodSync, existsSync, readdirSync, rmSync, utimesSync } from 'node:fs';
import { ADDON_SOURCES, isStale, run } from './building.mjs';
import { writeNumbers } from './numbers.mjs';

const tsc = 'node_modules/.bin/tsc';
if (!existsSync(tsc) || isStale('node_modules/.package-lock.json', 'package-lock.json')) {
  // Without scripts, or this one would run again. The last two undo what `npm pack --dry-run` or `npm i -g .` hand down.
  run('npm', ['ci', '--include=dev', '--ignore-scripts', '--dry-run=false', '--global=false']);
}

const addon = 'build/Release/tagwire.node';
const withAddon = !process.argv.includes('--no-addon');
if (withAddon && isStale(addon, ...ADDON_SOURCES)) {
  console.error('Compiling the native addon...');
  run('npm', ['run', '--silent', 'build:native']);
  utimesSync(addon, new Date(), new Date());
}

writeNumbers();
if (isStale('dist/cli/main.js', 'src', 'tsconfig.json')) {
  rmSync('dist', { recursive: true, force: true });
  run(tsc, ['--noEmitOnError']);
  chmodSync('dist/cli/main.js', 0o755);
}

// Each example's types are generated from its schema, by a command that loads the addon.
const example = 'examples/orders/client.mjs';
if (withAddon && isStale(example, 'examples', 'dist/cli/main.js')) {
  for (const entry of readdirSync('examples', { withFileTypes: true })) {
    const folder = `examples/${entry.name}`;
    if (entry.isDirectory()) run(process.execPath, ['dist/cli/main.js', 'gen', folder, '--out', `${folder}/generated`]);
  }
  run(tsc, ['--project', 'examples']);
  utimesSync(example, new Date(), new Date());
}
