import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { serve } from 'tagwire/rpc';
import { expect, it, onTestFinished } from 'vitest';
import { Bank, handlersWith } from '../harness/sample/bank.mjs';
import { cli, scratch } from '../harness/support.mjs';

const sample = (name) => fileURLToPath(new URL(`../harness/sample/${name}`, import.meta.url));
const SCHEMA = ['--schema', sample('bank.iop')];

it('finds three faults in an RPC service, and replays them from any folder', { timeout: 180_000 }, async () => {
  const folder = scratch({ 'check.mjs': `export { default } from ${JSON.stringify(sample('bank.mjs'))};` });
  const service = (faults) => [
    '--path',
    'bank.sock',
    '--start',
    `"${process.execPath}" "${sample('bank.mjs')}" bank.sock ${faults}`,
    '--start-timeout-ms',
    '60000',
  ];
  const search = ['--module', 'bank.Bank', '--check', 'check.mjs', '--seed', '11', '--runs', '100', '--sequence', '8'];
  const more = ['--keep-going', '--select', 'valid calls', '--timeout-ms', '30000', '--failures-dir', 'found'];
  const { status } = await cli(folder, ['fuzz', ...SCHEMA, ...service('crash wrong order'), ...search, ...more]);
  const files = readdirSync(join(folder, 'found')).map((name) => join(folder, 'found', name));
  const saved = files.map((file) => JSON.parse(readFileSync(file, 'utf8')));
  const callsOf = (failure) => [...failure.earlier, failure].map(({ rpc }) => rpc.slice('accounts.'.length)).join();
  expect([status, Object.fromEntries(saved.map((failure) => [callsOf(failure), failure.kind]))]).toEqual([
    1,
    { name: 'crash', add: 'wrong-answer', 'open,freeze,close': 'crash' },
  ]);
  expect(saved.find(({ rpc }) => rpc === 'accounts.name').value).toMatch(/'a{256}'/);
  const elsewhere = join(folder, 'elsewhere');
  mkdirSync(elsewhere);
  const replay = async (file, faults) =>
    (await cli(elsewhere, ['fuzz', ...SCHEMA, ...service(faults), '--replay', file])).status;
  for (const file of files) expect(await replay(file, 'crash wrong order')).toBe(1);
  expect(await replay(files.at(-1), '')).toBe(0);
});

it('loads one RPC for a time', async () => {
  const names = [];
  const interceptors = [({ name }, next) => names.push(name) && next()];
  const server = await serve(Bank, handlersWith(), { host: '127.0.0.1', port: 0, interceptors });
  onTestFinished(() => server.close());
  const load = ['--port', `${server.port}`, '--rate', '1000', '--time', '0.05s', '--timeout-ms', '30000'];
  const bench = (rpc) => cli(scratch(), ['bench', ...SCHEMA, '--module', 'bank.Bank', '--rpc', rpc, ...load]);
  expect(await Promise.all([bench('accounts.total'), bench('accounts.totl')])).toMatchObject([
    { status: 0 },
    { status: 2, stderr: expect.stringContaining("no RPC 'accounts.totl'") },
  ]);
  expect(names).toEqual(Array(50).fill('accounts.total'));
});
