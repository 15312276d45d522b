import { AsyncLocalStorage } from 'node:async_hooks';
import { RpcException } from 'tagwire/rpc';
import { describe, expect, it } from 'vitest';
import { Trial } from './module.mjs';
import { range, scene, until } from './support.mjs';

const storage = new AsyncLocalStorage();
const data = Buffer.alloc(2 ** 20);

/** `spy(name)` notes the store that it finds, and leaves its own behind. */
function spying() {
  const seen = [];
  const spy = (name) => () => {
    seen.push(`${name} in ${storage.getStore()}`);
    storage.enterWith(name);
  };
  return { seen, spy };
}

describe.each([false, true])('with direct: %s', (direct) => {
  /** A node that calls its own role, through a channel that a request has opened. */
  async function open(work) {
    const { innerMaster, node } = scene();
    await innerMaster();
    const own = await storage.run('join', () => node('db'));
    await storage.run('role', () => own.addRole('store', { module: Trial, handlers: { work } }));
    const channel = storage.run('request', () => own.channel(Trial, { role: 'store' }, { direct }));
    await until(() => expect(channel.targets).toMatchObject([{ isDirect: direct }]));
    return channel;
  }

  it("runs each call in a fresh child of its role's async context", async () => {
    const { seen, spy } = spying();
    const { rpc, all } = await open({ refuse: spy('call'), note: spy('call') });
    const calls = () => [rpc, all].flatMap(({ work }) => [work.refuse(), work.note({ id: 1 }), work.refuse()]);
    await Promise.all(storage.run('request', calls));
    await until(() => expect(seen).toEqual(Array(6).fill('call in role')));
  });

  it.each([
    ['rpc', 'refuse', 'ERR_RPC_EXCEPTION', 0],
    ['rpc', 'run', 'ERR_RPC_TIMEDOUT', 1],
    ['all', 'refuse', 'ERR_MESH_BROADCAST', 0],
  ])('names the caller in the stack of a failed %s.work.%s', async (kind, name, code, timeoutMs) => {
    let finish;
    const running = new Promise((resolve) => (finish = resolve));
    const channel = await open({ refuse: () => Promise.reject(new RpcException({ reason: '' })), run: () => running });
    async function checkoutPage() {
      await channel[kind].work[name](name === 'run' ? { id: 1 } : null, { timeoutMs });
    }
    const error = await checkoutPage().catch((failure) => failure);
    finish();
    expect(error).toMatchObject({ code, stack: expect.stringContaining('checkoutPage') });
  });
});

it("keeps a request's store from the callbacks of a role and of its node", async () => {
  const { innerMaster, node } = scene();
  const { seen, spy } = spying();
  const master = await innerMaster();
  const own = await storage.run('join', () => node('db', { onError: spy('onError') }));
  const refuse = (_, { signal }) => signal.addEventListener('abort', spy('abort'));
  const options = { module: Trial, handlers: { work: { refuse } }, onStatus: spy('onStatus') };
  const role = await storage.run('role', () => own.claimRole('lead', options));
  await own.channel(Trial, { role: 'lead' }).rpc.work.refuse();
  await storage.run('request', () => role.close().then(() => master.close()));
  await until(() => expect(seen).toEqual(['onStatus in role', 'onStatus in role', 'abort in role', 'onError in join']));
});

describe('maxWaitingBytes', () => {
  it.each(['rpc', 'all'])('bounds the calls of %s that wait for a target', async (kind) => {
    const { innerMaster, node } = scene();
    await innerMaster();
    const own = await node();
    const { work } = own.channel(Trial, { role: 'store' }, { maxWaitingBytes: 2 * data.length })[kind];
    const calls = range(2).map(() => work.echo({ data }));
    await expect(work.echo({ data })).rejects.toThrow('RETRY: not sent: maxWaitingBytes');
    await own.addRole('store', { module: Trial, handlers: { work: { echo: (args) => args } } });
    expect((await Promise.all(calls)).flat().map((result) => data.equals(result.data))).toEqual([true, true]);
  });

  it('refuses a broadcast only for the target that is behind', async () => {
    const { innerMaster, node } = scene();
    await innerMaster();
    let [release, quickRuns] = [undefined, 0];
    const released = new Promise((resolve) => (release = resolve));
    const echoes = { slow: (args) => released.then(() => args), quick: (args) => ++quickRuns && args };
    for (const [name, echo] of Object.entries(echoes)) {
      await (await node(name)).addRole('store', { module: Trial, handlers: { work: { echo } } });
    }
    const { all } = (await node()).channel(Trial, { role: 'store' }, { maxCallsInFlight: 1, maxWaitingBytes: 2 ** 21 });
    const calls = [];
    for (const index of range(4)) {
      calls.push(all.work.echo({ data }).catch((error) => error));
      await until(() => expect(quickRuns).toBe(index + 1));
    }
    const { outcomes } = await calls.pop();
    release();
    expect(Object.fromEntries(outcomes.map(({ service, reason }) => [service, reason?.message]))).toEqual({
      slow: expect.stringContaining('RETRY: not sent: maxWaitingBytes'),
      quick: undefined,
    });
    expect((await Promise.all(calls)).map(({ length }) => length)).toEqual([2, 2, 2]);
  });
});
