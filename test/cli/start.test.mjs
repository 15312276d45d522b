// Loading code is most of what a command costs, so each must leave out what only others need.
import { expect, it } from 'vitest';
import { writeFiles } from '../text/support.mjs';
import { run, typed } from './data-support.mjs';

const POINT = typed('parts.Point');
const LIST_AT_EXIT = `process.on('exit', () => console.error(Object.keys(require.cache).join('\\n')));`;

it.each(
  [
    [['--version'], 'cli/program.js', /tagwire\.node|dist\/(codec|schema|net|rpc|mesh|harness)\//],
    [
      ['explain', ...POINT],
      'explain/render.js',
      /dist\/(rpc|mesh|capture\/reader|harness\/fuzz)|node_modules\/(?!comm|node-gyp)/,
    ],
    [
      ['fuzz', ...POINT, '--format', 'iop', '--runs', '1', '--timeout-ms', '30000'],
      'fast-check',
      /dist\/(rpc\/dial|mesh|harness\/fuzz\/rpc)/,
    ],
  ].map(([words, needed, needless]) => [words[0], words, needed, needless]),
)('loads no other command for %s', (_, words, needed, needless) => {
  const preload = JSON.stringify(writeFiles({ 'list.cjs': LIST_AT_EXIT })('list.cjs'));
  const { status, stderr } = run(words, '8101 8202', {
    NODE_OPTIONS: `--require ${preload}`,
    TAGWIRE_METRICS_DISABLED: '1',
  });
  expect([status, stderr]).toEqual([0, expect.stringContaining(needed)]);
  expect(stderr.split('\n').filter((file) => needless.test(file))).toEqual([]);
});
