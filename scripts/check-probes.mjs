// Checks that binaries have their USDT probes: check-probes.mjs [FILE...]
// With no file it checks the checkout's addon, if this machine can compile probes.
import { spawnSync } from 'node:child_process';
import { outputOf, report } from './commands.mjs';

const PROBES = ['accept', 'frame_in', 'frame_out', 'queue_pressure', 'close'];

/** @type {(file: string) => boolean[]} */
function check(file) {
  const notes = outputOf('readelf', ['--notes', file], { LC_ALL: 'C' });
  const found = [...notes.matchAll(/Provider: tagwire\s+Name: (\w+)/g)].map(([, name]) => name);
  for (const probe of PROBES)
    console.log(`${file}: tagwire:${probe} ${found.includes(probe) ? 'is there' : 'is MISSING'}`);
  return PROBES.map((probe) => found.includes(probe));
}

const files = process.argv.slice(2);
if (files.length > 0) {
  report(files.flatMap(check));
} else if (spawnSync('g++', ['-E', '-x', 'c++', '-'], { input: '#include <sys/sdt.h>' }).status === 0) {
  report(check('build/Release/tagwire.node'));
} else {
  console.log(`There is no sys/sdt.h.\n0 passed, 0 failed, ${PROBES.length} skipped`);
}
