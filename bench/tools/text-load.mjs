// How time and memory grow with the size of a file that people write. Each figure comes from a process of its own.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { withFolder } from '../support/folder.mjs';

const READER = fileURLToPath(new URL('text-reader.mjs', import.meta.url));
/** A reader that needs more fails the benchmark. */
const HEAP_MB = 256;

/** @type {(count: number, line: (index: number) => string) => string} */
const repeat = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join('');

/**
 * `usual` is the number of items in a large file of the usual kind.
 * @type {{ file: string, reader: string, usual: number, text: (count: number) => string }[]}
 */
const FILES = [
  { file: 'JSON list', reader: 'json', usual: 100_000, text: (count) => `{"sizes":[${'1,'.repeat(count - 1)}1]}` },
  { file: 'YAML list', reader: 'yaml', usual: 100_000, text: (count) => `sizes: [${'1,'.repeat(count)}]` },
  {
    file: "scenario's environment",
    reader: 'scenario',
    usual: 4000,
    text: (count) => `run_cmd:\n  command_binary: x\n  environment:\n${repeat(count, (n) => `    KEY_${n}: ${n}\n`)}`,
  },
  {
    file: "master's services",
    reader: 'master',
    usual: 100,
    text: (count) =>
      `services:\n${repeat(count, (n) => `  - name: s${n}\n    command: [${'--option, '.repeat(400)}]\n`)}`,
  },
];

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export const measure = () =>
  withFolder((folder) => {
    const path = join(folder, 'input');
    const pairs = FILES.map(({ file, reader, usual, text }) =>
      [usual, 10 * usual].map((items) => {
        const content = text(items);
        writeFileSync(path, content);
        const output = execFileSync(process.execPath, [`--max-old-space-size=${HEAP_MB}`, READER, reader, path]);
        const { count, milliseconds, peakMb } = JSON.parse(output.toString());
        if (count !== items) throw new Error(`${file}: read ${count} of ${items} items`);
        return { file, items, KB: content.length / 1000, milliseconds, 'peak MB': peakMb };
      }),
    );
    const value = Math.max(...pairs.map(([usual, large]) => large.milliseconds / usual.milliseconds / 10));
    return {
      tables: [{ title: `Reading a file once in a new process, with a heap of ${HEAP_MB} MB.`, rows: pairs.flat() }],
      targets: [{ name: 'Time for each item: ten times the usual file over the usual, at worst', value, atMost: 1.5 }],
    };
  });
