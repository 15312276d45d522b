// Checks that the addon has its USDT probes, if this machine can compile them.
import { spawnSync } from 'node:child_process';
import { outputOf, report } from './commands.mjs';

const PROBES = ['accept', 'frame_in', 'frame_out', 'queue_pressure', 'close'];

if (spawnSync('g++', ['-E', '-x', 'c++', '-'], { input: '#include <sys/sdt.h>' }).status === 0) {
  const notes = outputOf('readelf', ['--notes', 'build/Release/tagwire.node'], { LC_ALL: 'C' });
  const found = [...notes.matchAll(/Provider: tagwire\s+Name: (\w+)/g)].map(([, name]) => name);
  for (const probe of PROBES) console.log(`tagwire:${probe} ${found.includes(probe) ? 'is there' : 'is MISSING'}`);
  report(PROBES.map((probe) => found.includes(probe)));
} else {
  console.log(`There is no sys/sdt.h.\n0 passed, 0 failed, ${PROBES.length} skipped`);
}
