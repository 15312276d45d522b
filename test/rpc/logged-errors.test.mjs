import { cpSync, symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import { t } from 'tagwire';
import { RpcError, RpcException } from 'tagwire/rpc';
import { describe, expect, it } from 'vitest';
import { rejection, scratchPath } from '../support/sockets.mjs';
import { frame } from './scripted.mjs';
import { connected, Lab, statusOf, withScriptedClient } from './support.mjs';

const bankOf = (t) =>
  t.module('bank.Bank', {
    api: t.interface('bank.Api', { get: { in: { id: t.ulong }, out: t.void, throw: { id: t.ulong } } }),
  });
const Bank = bankOf(t);
const throwing = (make) => ({ api: { get: async (args) => Promise.reject(await make(args)) } });

async function passOn(_, next) {
  return await next();
}

function observe(_, next) {
  const result = next();
  result.catch(() => {});
  return result;
}

describe.each([
  ['no interceptor', []],
  ['many interceptors', Array(12).fill(passOn)],
  ['an interceptor that uses its promise twice', [observe]],
])('the stack of a failed call with %s', (_, interceptors) => {
  const get = ({ id }) => [new Promise(() => {}), null][id] ?? Promise.reject(id === 1n ? new RpcException({ id }) : 0);

  it.each([
    ['TIMEDOUT', 0n, () => ({ timeoutMs: 1 })],
    ['CANCELED', 0n, () => ({ signal: AbortSignal.timeout(1) })],
    ['CANCELED', 0n, () => ({ signal: AbortSignal.abort() })],
    ['EXCEPTION', 1n, () => ({})],
    ['SERVER_ERROR', 2n, () => ({})],
    ['INVALID', -1n, () => ({})],
    ['ABORT', 0n, (client) => void setImmediate(() => client.destroy())],
  ])('names the caller for %s', async (status, id, optionsFor) => {
    const { rpc, client } = await connected(Bank, { api: { get } }, { interceptors });
    async function checkoutPage() {
      await rpc.api.get({ id }, optionsFor(client));
    }
    const { code, stack, message } = await rejection(checkoutPage());
    expect(code).toBe(`ERR_RPC_${status}`);
    expect(stack).toContain(message);
    expect(stack).toContain('checkoutPage');
  });
});

it("leaves the stack of an interceptor's own error alone", async () => {
  const error = new RpcError('INVALID');
  const { stack } = error;
  const { rpc } = await connected(Bank, {}, { interceptors: [() => Promise.reject(error)] });
  expect((await rejection(rpc.api.get({ id: 1n }))).stack).toBe(stack);
});

it('writes failures that hold bigints as JSON', async () => {
  const { rpc } = await connected(
    Bank,
    throwing((args) => new RpcException(args)),
  );
  const logged = async (id) => JSON.parse(JSON.stringify(await rejection(rpc.api.get({ id }))));
  expect(await logged(5n)).toMatchObject({ code: 'ERR_RPC_EXCEPTION', value: { id: '5' } });
  expect(await logged(-1n)).toMatchObject({ status: 'INVALID' });
});

describe.each([true, false])('with dumpInMessage: %s', (dumpInMessage) => {
  const codecOptions = { dumpInMessage };
  const damaged = Buffer.from('\x01\x7fsecret');
  const hasDump = (error) => /secret|73 ?65 ?63/.test(inspect(error, { depth: 9 }));

  it.each([
    ['arguments', frame(1, 0x10001, damaged)],
    ['a header', frame(1 | (1 << 25), 0x10001, Buffer.concat([Buffer.of(1, damaged.length), damaged]))],
  ])('the error for unreadable %s shows bytes or none', async (_, bytes) => {
    const { peer, ending } = await withScriptedClient(Lab, { jobs: { echo() {} } }, { codecOptions });
    peer.write(bytes);
    expect(hasDump(await ending())).toBe(dumpInMessage);
  });

  it('the error for an unreadable reply to rpcOf shows bytes or none', async () => {
    const { peer, firstPeer } = await withScriptedClient(Lab, {}, { codecOptions });
    const failure = rejection((await firstPeer()).rpcOf(Lab).jobs.echo());
    peer.write(frame(1, 0, damaged));
    expect(hasDump(await failure)).toBe(dumpInMessage);
  });
});

describe('another installed copy', () => {
  function install() {
    const [root, folder] = [fileURLToPath(new URL('../..', import.meta.url)), scratchPath('copy')];
    for (const part of ['dist', 'package.json', 'build/Release/tagwire.node']) {
      cpSync(`${root}/${part}`, `${folder}/${part}`, { recursive: true });
    }
    symlinkSync(`${root}/node_modules`, `${folder}/node_modules`);
    const load = createRequire(import.meta.url);
    return { ...load(folder), ...load(`${folder}/dist/rpc/index.js`) };
  }

  it("has its modules served and its errors taken as answers, except its calls' failures", async () => {
    const other = install();
    const Theirs = bankOf(other.t);
    const busy = await connected(
      Bank,
      throwing(() => new RpcError('RETRY')),
    );
    const client = await other.dial(Bank, busy.far.address);
    const failure = await rejection(client.rpc.api.get({ id: 0n }));
    await client.close();
    const errors = [new other.RpcException({ id: 3n }), new other.RpcError('RETRY', failure.message), failure];
    const { rpc, far } = await connected(
      Theirs,
      throwing(({ id }) => errors[id]),
    );
    const statuses = await Promise.all([0n, 1n, 2n].map((id) => statusOf(rpc.api.get({ id }))));
    expect([failure.status, statuses, far.errors]).toEqual(['RETRY', ['EXN', 'RETRY', 'SERVER_ERROR'], [failure]]);
  });

  it.each([
    ['RETRY', 'come back later', 'RETRY'],
    ['RETRY', 'stock.take: RETRY: the call was not run, and may be made again', 'SERVER_ERROR'],
    ['OK', 'a status that is no failure here', 'SERVER_ERROR'],
  ])('that marks no failures, as release 0.1, has its %s "%s" answered as %s', async (status, message, expected) => {
    const derive = (base, name) => Object.create(base, { name: { value: name } });
    const error = Object.create(derive(derive(Error.prototype, 'TagwireError'), 'RpcError'));
    const { rpc } = await connected(
      Bank,
      throwing(() => Object.assign(error, { status, message })),
    );
    expect(await statusOf(rpc.api.get({ id: 0n }))).toBe(expected);
  });
});
