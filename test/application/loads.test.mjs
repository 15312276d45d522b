import { createRequire } from 'node:module';
import { PackError, TagwireError, UnpackError } from 'tagwire';
import { RpcError, RpcException } from 'tagwire/rpc';
import { expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { installCopy, runNode } from './support.mjs';

it.each(['js', 'all'])('gives each load its own state, and frees it once it is unused (%s)', async (what) => {
  const { stdout, stderr } = await runNode('--expose-gc', 'test/application/programs/reload.cjs', what);
  const expected = Array.from({ length: 12 }, (_, cents) => [
    `01026100820${cents.toString(16)}`,
    { to: 'a', cents },
    { to: 'a', cents },
  ]);
  expect(JSON.parse(stdout)).toEqual(expected);
  expect(stderr).toBe('');
});

it('makes right codecs of a load that has left the cache before their first use', async () => {
  const program = `const { iopCodec, ivyCodec, jsonCodec, yamlCodec, t } = require('tagwire');
    const { protobufCodec } = require('tagwire/protobuf');
    for (const file of Object.keys(require.cache)) delete require.cache[file];
    const results = [iopCodec, ivyCodec, protobufCodec, jsonCodec, yamlCodec].map((make) => {
      const codec = make(t.struct('A', { n: t.int }));
      return [codec.pack({ n: 258 }).toString('hex'), codec.unpack(codec.pack({ n: 258 }))];
    });
    console.log(JSON.stringify(results));`;
  const texts = ['{"n":258}', 'n: 258'].map((text) => Buffer.from(text).toString('hex'));
  const expected = ['a10201', '0000000000000102', '088202', ...texts].map((hex) => [hex, { n: 258 }]);
  expect(JSON.parse((await runNode('--eval', program)).stdout)).toEqual(expected);
});

it('knows the errors of a second installed copy, and no others', () => {
  const folder = installCopy();
  const require = createRequire(import.meta.url);
  const { iopCodec, t, ...other } = { ...require(folder), ...require(`${folder}/dist/rpc/index.js`) };
  expect(other.TagwireError).not.toBe(TagwireError);
  const codec = iopCodec(t.struct('A', { n: t.int }));
  class Mine extends RpcError {}
  const classesOf = (error) =>
    [TagwireError, PackError, UnpackError, RpcError, RpcException, Mine].filter((each) => error instanceof each);

  expect(classesOf(thrown(() => codec.pack({})))).toEqual([TagwireError, PackError]);
  expect(classesOf(thrown(() => codec.unpack(Buffer.of(0x81))))).toEqual([TagwireError, UnpackError]);
  expect(classesOf(new other.RpcError('RETRY'))).toEqual([TagwireError, RpcError]);
  expect(classesOf(new other.RpcException(1))).toEqual([TagwireError, RpcException]);
  expect(classesOf(new Mine('RETRY'))).toEqual([TagwireError, RpcError, Mine]);
  class Foreign extends Error {}
  Foreign.prototype.name = 'RpcError';
  for (const value of [new Foreign(), { name: 'TagwireError' }, null, 'RpcError']) expect(classesOf(value)).toEqual([]);
});

it.each(['Bun', 'Deno'])('says that %s is not supported, and advises no rebuild', async (runtime) => {
  const program = `process.versions.${runtime.toLowerCase()} = '2.0.0';
    try { require('tagwire'); } catch (error) { console.log(error.code, error.message); }`;
  const { stdout } = await runNode('--eval', program);
  expect(stdout).toContain(`ERR_ADDON_LOAD ${runtime} is not supported`);
  expect(stdout).not.toContain('rebuild');
});
