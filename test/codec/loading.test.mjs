import { expect, it } from 'vitest';
import { runNode } from './support.mjs';

async function inModule(source) {
  const preamble = "const require = (await import('node:module')).createRequire(import.meta.url);";
  return JSON.parse(await runNode(['--input-type=module', '--eval', preamble + source]));
}

it('gives the same classes and functions to import and to require', async () => {
  const { required, shared } = await inModule(`
    const imported = await import('tagwire');
    const required = Object.keys(require('tagwire'));
    const shared = required.filter((name) => imported[name] === require('tagwire')[name]);
    console.log(JSON.stringify({ required, shared }));`);
  expect(required).toEqual(expect.arrayContaining(['TagwireError', 'PackError', 'UnpackError', 'iopCodec', 't']));
  expect(shared).toEqual(required);
});

it("loads no dependency but the addon's loader, and none of the layers on top", async () => {
  const files = await inModule("await import('tagwire'); console.log(JSON.stringify(Object.keys(require.cache)));");
  const packages = files.flatMap((file) => /.*node_modules\/([^/]+)/.exec(file)?.[1] ?? []);
  expect([...new Set(packages)]).toEqual(['node-gyp-build']);
  expect(files.filter((file) => /\/dist\/(rpc|mesh|harness|cli)\//.test(file))).toEqual([]);
});
