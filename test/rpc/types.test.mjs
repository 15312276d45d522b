import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';
import { compileProject, folderWith, tagwire, VECTOR_SCHEMAS } from '../schema/fixtures.mjs';
import { connected, counter, Office } from './support.mjs';

it('compiles right uses and refuses wrong ones, and a generated module talks to a loaded one', async () => {
  const folder = folderWith({ 'src/uses.ts': readFileSync(new URL('types/uses.ts', import.meta.url)) });
  expect(tagwire(['gen', join(VECTOR_SCHEMAS, 'desk.iop'), '--out', join(folder, 'src')]).status).toBe(0);
  expect(
    tagwire(['gen', fileURLToPath(new URL('types/ticks.iop', import.meta.url)), '--out', join(folder, 'src')]).status,
  ).toBe(0);
  expect(compileProject(folder)).toEqual({ status: 0, output: '' });

  const { Ticker } = createRequire(import.meta.url)(join(folder, 'out/ticks.js'));
  expect(Ticker.members[0].interface.rpcs.map(({ stream }) => stream)).toEqual(['out', 'in', undefined]);

  const generated = createRequire(import.meta.url)(join(folder, 'out/desk.js')).Office;
  const { rpc, client } = await connected(generated, { counter });
  for (const stubs of [rpc.counter, client.peer.rpcOf(Office).counter]) {
    expect(await stubs.add({ a: 1 })).toEqual({ sum: 11n, unit: 'pt' });
    await expect(stubs.divide({ a: 1, b: 0 })).rejects.toMatchObject({ value: { code: 22 } });
  }
});
