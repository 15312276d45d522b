// How the time to load a schema grows with its size. It is linear if the time for each line stays level.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadSchema } from 'tagwire';
import { median } from '../support/figures.mjs';
import { withFolder } from '../support/folder.mjs';

const LINES_IN_GROUP = 20;

/** One of each kind of declaration. Each group refers to the one before, so the whole file is one long chain. */
function group(n) {
  return `enum Kind${n} { FIRST, SECOND = 1 << 3, };
@min(1) @max(100) typedef int Percent${n};
/** Record ${n}. */
struct Record${n} {
    ulong id;
    @maxLength(64) string name = "none";
    Kind${n} kind = KIND${n}_SECOND;
    Percent${n}? load;
    Choice${n}[] choices;
    ${n === 0 ? 'void' : `Record${n - 1}`} previous;
};
union Choice${n} {
    double ratio;
    Record${n}& record;
};
class Item${n} : ${n + 1} : Item { long size = 4K; };
interface Store${n} {
    get in (ulong id) out Record${n} throw (string reason);
};
module Service${n} { Store${n} store; };
`;
}

function medianLoadMs(path) {
  const times = Array.from({ length: 9 }, () => {
    const start = performance.now();
    loadSchema(path).type('large.Record49');
    return performance.now() - start;
  });
  return median(times);
}

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export const measure = () =>
  withFolder((folder) => {
    const path = join(folder, 'large.iop');
    const rowOf = (lines) => {
      const groups = Array.from({ length: Math.ceil(lines / LINES_IN_GROUP) }, (_, n) => group(n));
      writeFileSync(path, `package large; class Item {}; ${groups.join('')}`);
      const milliseconds = medianLoadMs(path);
      return { lines, milliseconds, 'microseconds a line': (1000 * milliseconds) / lines };
    };
    // Otherwise the smallest size would pay for compiling the parser.
    rowOf(5000);
    const rows = [1000, 10_000, 40_000].map(rowOf);
    const value = rows[1].milliseconds / rows[0].milliseconds / 10;
    return {
      tables: [{ title: 'Loading a schema.', rows }],
      targets: [{ name: 'Time for each line: 10,000 lines over 1,000', value, atMost: 1.5 }],
    };
  });
