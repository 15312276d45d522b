// Runs tests against an addon built with sanitizers: sanitize.mjs asan|tsan [vitest's arguments]
import { mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { fail, outputOf, succeeds } from './commands.mjs';
import { buildNative } from './native-build.mjs';

const [kind, ...chosen] = process.argv.slice(2);
// The other tests reach no C++ that these do not, and mostly start processes, which a sanitizer makes ten times slower.
const threaded = ['test/net', 'test/rpc'];
const usualTests = {
  asan: ['test/codec', 'test/protobuf', ...threaded, 'test/cli/data-explain', 'test/harness/fuzz'],
  tsan: threaded,
};
if (kind !== 'asan' && kind !== 'tsan') fail('usage: sanitize.mjs asan|tsan [TEST...]');
const tests = chosen.length > 0 ? chosen : usualTests[kind];

const home = resolve(dirname(buildNative(kind, 'tagwire')));

// Reports go to files, so that one from a child process counts whatever its test makes of the exit status.
const reports = resolve(home, 'reports');
rmSync(reports, { recursive: true, force: true });
mkdirSync(reports);
const logging = `log_path="${reports}/report"`;

const environment = {
  TAGWIRE_PREBUILD: home,
  TAGWIRE_SANITIZER: kind,
  // Node is not instrumented, so the runtime must be loaded first. It wraps libstdc++'s `throw`, so that comes next.
  LD_PRELOAD: [`lib${kind}.so`, 'libstdc++.so'].map((name) => outputOf('g++', [`-print-file-name=${name}`])).join(' '),
  // Node and the shells that tests start free little before they exit. The fuzzers look for leaks.
  // They also free a great deal, so the usual quarantine would cost each process 256 MB of new pages.
  ASAN_OPTIONS: `${logging} detect_leaks=0 quarantine_size_mb=64`,
  UBSAN_OPTIONS: `${logging} print_stacktrace=1`,
  TSAN_OPTIONS: `${logging} suppressions="${resolve('scripts/tsan-suppressions.txt')}"`,
};

const findAddon = "require('tagwire'); Object.keys(require.cache).find((file) => file.endsWith('.node'))";
const loaded = outputOf(process.execPath, ['--print', findAddon], environment);
if (!loaded.startsWith(home)) fail(`the tests would load ${loaded}, which has no sanitizer`);

const passed = succeeds('node_modules/.bin/vitest', ['run', '--testTimeout=300000', ...tests], environment);
const files = readdirSync(reports);
for (const file of files) console.error(readFileSync(resolve(reports, file), 'utf8'));
if (!passed || files.length > 0) fail(`${kind} failed, with ${files.length} sanitizer reports in ${reports}`);
