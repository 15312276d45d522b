// Checks the C++, all of it or the files named: lint-native.mjs format|fix|tidy [FILE...]
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { fail, report, succeeds } from './commands.mjs';
import { buildNative } from './native-build.mjs';

const [mode, ...chosen] = process.argv.slice(2);
const everything = readdirSync('native', { recursive: true, encoding: 'utf8' }).filter((name) =>
  /\.(cc|h)$/.test(name),
);
const files = chosen.length > 0 ? chosen : everything.map((name) => `native/${name}`);

/** @type {Record<string, () => boolean>} */
const MODES = {
  format: () => succeeds('clang-format-19', ['--dry-run', '--Werror', ...files]),
  fix: () => succeeds('clang-format-19', ['-i', ...files]),
  tidy: () => {
    const jobs = String(availableParallelism());
    return succeeds('run-clang-tidy-19', ['-quiet', '-j', jobs, '-p', buildNative('tidy'), ...files]);
  },
};

if (!Object.hasOwn(MODES, mode)) fail('usage: lint-native.mjs format|fix|tidy [FILE...]');
report([MODES[mode]()]);
