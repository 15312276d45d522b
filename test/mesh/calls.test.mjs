import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { t } from 'tagwire';
import { BroadcastError, join } from 'tagwire/mesh';
import { RpcError, RpcException } from 'tagwire/rpc';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Trial } from './module.mjs';
import { itWaits, range, scene, until } from './support.mjs';

const failureOf = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );

/** Handlers that answer with their name, and list the ids that they were given. */
function answering(name, more = {}) {
  const ran = [];
  const work = {
    run: ({ id }) => ({ name, id: ran[ran.push(id) - 1] }),
    note: ({ id }) => ran.push(id),
    echo: (args) => args,
    ...more,
  };
  return { ran, options: { module: Trial, handlers: { work } } };
}

async function mesh(...names) {
  const stage = scene();
  const master = await stage.innerMaster();
  const servers = [];
  for (const name of names) {
    const [node, { ran, options }] = [await stage.node('db'), answering(name)];
    servers.push({ node, ran, role: await node.addRole('store', options) });
  }
  return { ...stage, master, servers, caller: await stage.node() };
}

describe.each([false, true])('with direct: %s', (direct) => {
  async function open(caller, target = { role: 'store' }, options = {}) {
    const channel = caller.channel(Trial, target, { direct, ...options });
    await until(() => expect([...new Set(channel.targets.map(({ isDirect }) => isDirect))]).toEqual([direct]));
    return channel;
  }

  it('carries results, exceptions, statuses and what a call says of itself', async () => {
    const { node, caller } = await mesh();
    const errors = [];
    let context;
    const { options } = answering('a', {
      refuse() {
        throw new RpcException({ reason: 'no' });
      },
      echo(args, given) {
        context = given;
        if (args.data.length === 0) throw new Error('secret');
        return args;
      },
    });
    await (await node('db', { onError: (error) => errors.push(error.message) })).addRole('store', options);
    const { work } = (await open(caller)).rpc;
    const data = new Uint8Array(100_000).map((_, index) => index);
    const reply = await work.echo({ data }, { header: { login: 'ada' }, priority: 'high', traced: true });
    expect(Buffer.compare(reply.data, data)).toBe(0);
    expect(context).toMatchObject({
      name: 'work.echo',
      role: 'store',
      header: { login: 'ada' },
      priority: 'high',
      traced: true,
    });
    expect((await failureOf(work.refuse())).value).toEqual({ reason: 'no' });
    await expect(work.fill({ size: 1 })).rejects.toMatchObject({ status: 'UNIMPLEMENTED' });
    await expect(work.echo({ data: new Uint8Array() })).rejects.toMatchObject({ status: 'SERVER_ERROR' });
    expect(errors).toEqual(['secret']);
  });

  it('carries a call of 16 MiB, and refuses a larger one without harm', async () => {
    const { work } = (await open((await mesh('a')).caller)).rpc;
    await expect(work.echo({ data: Buffer.alloc(2 ** 24) })).rejects.toMatchObject({ status: 'INVALID' });
    expect((await work.echo({ data: Buffer.alloc(2 ** 24 - 6) })).data.length).toBe(2 ** 24 - 6);
  });

  it("does not send a call again for a handler's own RETRY", async () => {
    const { node, caller } = await mesh();
    let runs = 0;
    const run = () => {
      runs++;
      throw new RpcError('RETRY');
    };
    await (await node('db')).addRole('store', answering('a', { run }).options);
    await expect((await open(caller)).rpc.work.run({ id: 1 })).rejects.toMatchObject({ status: 'RETRY' });
    expect(runs).toBe(1);
  });

  it('spreads calls evenly, or stays with one target', async () => {
    const { caller, servers } = await mesh('a', 'b', 'c');
    const [spread, sticky] = [await open(caller), await open(caller, { role: 'store' }, { balance: false })];
    for (const id of range(9)) await spread.rpc.work.run({ id });
    expect(servers.map(({ ran }) => ran.length)).toEqual([3, 3, 3]);
    const names = async () =>
      new Set((await Promise.all(range(9).map((id) => sticky.rpc.work.run({ id })))).map(({ name }) => name));
    expect(await names()).toEqual(new Set(['a']));
    await servers[0].role.close();
    expect(await names()).toEqual(new Set(['b']));
    await servers[0].node.addRole('store', answering('a').options);
    await until(() => expect(sticky.targets).toHaveLength(3));
    expect(await names()).toEqual(new Set(['b']));
  });

  it('keeps calls of every kind in order, far past the window', async () => {
    const { caller, servers } = await mesh('a');
    const { rpc, all } = await open(caller);
    const kinds = [rpc.work.run, rpc.work.note, all.work.run, all.work.note];
    await Promise.all(range(6000).map((id) => kinds[(id % 7) % 4]({ id })));
    await until(() => expect(servers[0].ran).toEqual(range(6000)));
  });

  it('runs each call once while roles come and go', async () => {
    const { caller, servers } = await mesh('a', 'b');
    const { work } = (await open(caller)).rpc;
    const calls = [];
    const { ran, options } = answering('again');
    const send = () => calls.push((calls.length % 2 ? work.run : work.note)({ id: calls.length }));
    for (const round of range(10)) {
      const server = servers[round % 2];
      range(200).forEach(send);
      await server.role.close();
      range(200).forEach(send);
      server.role = await server.node.addRole('store', options);
    }
    await Promise.all(calls);
    await until(() =>
      expect([ran, ...servers.map(({ ran }) => ran)].flat().sort((a, b) => a - b)).toEqual(range(4000)),
    );
  });

  it('lets a closing node finish its handlers, and a closing caller its calls', async () => {
    const { node, caller } = await mesh();
    let finish;
    const { ran, options } = answering('a', {
      run: ({ id }) => new Promise((resolve) => (finish = () => resolve({ name: 'a', id }))),
    });
    const server = await node('db');
    await server.addRole('store', options);
    const { work } = (await open(caller)).rpc;
    const call = work.run({ id: 7 });
    for (const id of range(3000)) work.note({ id });
    const callerClosed = caller.close();
    await until(() => expect(ran).toEqual(range(3000)));
    const serverClosed = server.close();
    setImmediate(finish);
    expect(await call).toEqual({ name: 'a', id: 7 });
    await Promise.all([callerClosed, serverClosed]);
    await expect(work.run({ id: 8 })).rejects.toMatchObject({ status: 'ABORT' });
  });

  it('frees the window of calls that time out', async () => {
    const { node, caller } = await mesh();
    let release;
    const stuck = new Promise((resolve) => (release = resolve));
    await (await node('db')).addRole('store', answering('a', { refuse: () => stuck }).options);
    const { work } = (await open(caller, { role: 'store' }, { maxCallsInFlight: 2 })).rpc;
    for (const _ of range(3))
      await expect(work.refuse(null, { timeoutMs: 20 })).rejects.toMatchObject({ status: 'TIMEDOUT' });
    expect(await work.run({ id: 1 })).toEqual({ name: 'a', id: 1 });
    release();
  });
});

it('keeps the order across the switch to a direct link, though an early call waits for a late one', async () => {
  const { node, path } = await mesh();
  // What the caller sends to its master is held up, so a call on the direct link could overtake it.
  const slow = createServer((near) => {
    const far = connect(path);
    near.on('data', (chunk) => setTimeout(() => far.write(chunk), 50)).on('close', () => far.destroy());
    for (const socket of [far.pipe(near), far]) socket.on('error', () => {});
  });
  await once(slow.listen(`${path}-slow`), 'listening');
  onTestFinished(() => void slow.close());
  const caller = await node('caller', { path: `${path}-slow` });
  let release;
  const { ran, options } = answering('a', { refuse: () => new Promise((resolve) => (release = resolve)) });
  await (await node('db')).addRole('store', options);
  const channel = caller.channel(Trial, { role: 'store' }, { direct: true });
  const calls = [channel.rpc.work.refuse()];
  let [sent, sentRelayed] = [0, 0];
  while (sent < sentRelayed + 100) {
    for (const _ of range(2)) calls.push(channel.rpc.work.run({ id: sent++ }));
    if (!channel.targets[0]?.isDirect) sentRelayed = sent;
    await sleep(1);
  }
  release();
  await Promise.all(calls);
  expect(sentRelayed).toBeGreaterThan(0);
  expect(ran).toEqual(range(sent));
});

describe('a channel to a service', () => {
  it('reaches any instance, or the one named', async () => {
    const { caller, master, servers } = await mesh('a', 'b');
    const namesOf = async (target) =>
      (
        await caller
          .channel(Trial, { service: 'db', ...target })
          .all.work.run({ id: 1 }, { timeoutMs: 'host' in target && target.host !== master.name ? 50 : 30_000 })
      ).map(({ name }) => name);
    expect(servers.map(({ node }) => [node.host, node.instance])).toEqual([
      [master.name, 0],
      [master.name, 1],
    ]);
    expect(await namesOf({})).toEqual(['a', 'b']);
    expect(await namesOf({ instance: 0 })).toEqual(['a']);
    expect(await namesOf({ host: master.name, instance: 1 })).toEqual(['b']);
    await expect(namesOf({ host: 'elsewhere' })).rejects.toThrow(
      'nobody serves trial.Trial as the service db on elsewhere',
    );
  });

  it('waits until the service serves its module, and finds handlers in any role', async () => {
    const { caller, node } = await mesh();
    const Other = t.module('other.Other', { misc: t.interface('other.Misc', { first: { out: t.void } }) });
    const { work } = caller.channel(Trial, { service: 'db' }).rpc;
    const call = work.run({ id: 3 });
    const server = await node('db', { module: Other, handlers: { misc: { first() {} } } });
    expect(await caller.channel(Other, { service: 'db' }).rpc.misc.first()).toBe(null);
    await server.addRole('store', answering('a').options);
    await server.addRole('filler', { module: Trial, handlers: { work: { fill: () => ({ data: Uint8Array.of(1) }) } } });
    expect(await call).toEqual({ name: 'a', id: 3 });
    expect([...(await work.fill({ size: 1 })).data]).toEqual([1]);
  });
});

describe('all', () => {
  it('reaches a role that was added a moment ago', async () => {
    const { caller, node } = await mesh('0');
    const { work } = caller.channel(Trial, { role: 'store' }).all;
    for (const count of [2, 3, 4, 5]) {
      await (await node('db')).addRole('store', answering(String(count)).options);
      expect(await work.run({ id: 1 })).toHaveLength(count);
    }
  });

  it("gives each target's outcome when some fail or stay silent", async () => {
    const { caller, node } = await mesh('a');
    const stop = new AbortController();
    let release;
    await (await node('db')).addRole('store');
    await (await node('db')).addRole(
      'store',
      answering('c', { run: () => new Promise((resolve) => (release = resolve)) }).options,
    );
    const { all } = caller.channel(Trial, { role: 'store' });
    const failure = failureOf(all.work.run({ id: 1 }, { signal: stop.signal }));
    await failureOf(all.work.refuse());
    stop.abort();
    const error = await failure;
    release({ name: 'c', id: 1 });
    expect(error).toBeInstanceOf(BroadcastError);
    expect(error.message).toMatch(/^work.run failed for 2 of 3 targets; db#1 on /);
    expect(error.outcomes).toMatchObject([
      { instance: 0, status: 'fulfilled', value: { name: 'a' } },
      { instance: 1, status: 'rejected', reason: { status: 'UNIMPLEMENTED' } },
      { instance: 2, status: 'rejected', reason: { status: 'CANCELED' } },
    ]);
  });
});

it('holds calls for an absent target within their bound, deadline and signal', async () => {
  const { caller, node } = await mesh();
  const { work } = caller.channel(Trial, { role: 'store' }, { maxWaitingCalls: 2 }).rpc;
  await expect(work.run({ id: 0 }, { timeoutMs: 20 })).rejects.toMatchObject({
    status: 'TIMEDOUT',
    cause: { code: 'ERR_NO_TARGET' },
  });
  await expect(work.run({ id: 0 }, { signal: AbortSignal.timeout(20) })).rejects.toMatchObject({ status: 'CANCELED' });
  const held = [work.run({ id: 1 }), work.run({ id: 2 })];
  await expect(work.run({ id: 3 })).rejects.toMatchObject({ status: 'RETRY' });
  const { ran, options } = answering('a');
  await (await node('db')).addRole('store', options);
  await Promise.all(held);
  expect(ran).toEqual([1, 2]);
});

it('fails the calls that wait for nobody when their channel closes, and then gives a new channel', async () => {
  const { caller } = await mesh();
  const channel = caller.channel(Trial, { role: 'store' });
  expect(caller.channel(Trial, { role: 'store' })).toBe(channel);
  const failures = [channel.rpc.work.run({ id: 1 }), channel.all.work.run({ id: 1 })].map(failureOf);
  await channel.close();
  expect(await Promise.all(failures)).toMatchObject([{ status: 'ABORT' }, { status: 'ABORT' }]);
  expect(caller.channel(Trial, { role: 'store' })).not.toBe(channel);
});

it('names what is wrong with its arguments', async () => {
  const { caller, path, folder } = await mesh();
  await caller.addRole('r');
  const mistakes = [
    [() => join({ path }), 'join: service must be a name'],
    [() => join({ path, service: 'a\n' }), 'no control character'],
    [() => join({ path, service: 'a', port: 1 }), "unknown option 'port'"],
    [() => join({ path, service: 'caller', instance: 0 }), 'instance 0 of caller has already joined'],
    [
      () => join({ path: `${folder}/none`, service: 'a', joinTimeoutMs: 50 }),
      `no master at ${folder}/none within 50 ms`,
    ],
    [() => caller.addRole(''), 'addRole: role must be a name'],
    [() => caller.claimRole('r'), 'already has the role r'],
    [() => caller.addRole('s', { handlers: {} }), 'handlers need their module'],
    [() => caller.addRole('s', { module: Trial, handlers: { wrok: {} } }), 'handlers.wrok is not in the module'],
    [() => caller.channel(Trial, 'r'), 'target must be { role } or'],
    [() => caller.channel(Trial, { role: 'r', instance: 1 }), 'either { role } or'],
    [() => caller.channel({}, { role: 'r' }), 'module must be a module'],
    [() => caller.close().then(() => caller.addRole('s')), 'the node is closed'],
  ];
  for (const [mistake, words] of mistakes) await expect((async () => mistake())()).rejects.toThrow(words);
});

it.each([{ role: 'store' }, { service: 'db' }])(
  'runs no RPC of another interface with the same tag, for %j',
  async (target) => {
    const { servers, caller } = await mesh('a');
    const Health = t.module('trial.Health', {
      health: t.interface('trial.Ping', { ping: { in: { id: t.uint }, out: t.void } }),
    });
    const [wrong, right] = [Health, Trial].map((module) => caller.channel(module, target));
    await right.rpc.work.run({ id: 1 });
    expect(await failureOf(wrong.rpc.health.ping({ id: 2 }, { timeoutMs: 50 }))).toMatchObject({
      cause: { code: 'ERR_NO_TARGET', message: expect.stringContaining('trial.Health') },
    });
    expect([wrong.targets, servers[0].ran]).toEqual([[], [1]]);
  },
);

itWaits('aborts the relayed calls that a closing channel has waited for in vain', async () => {
  const { node, caller } = await mesh();
  const release = [];
  const { options } = answering('a', { run: () => new Promise((resolve) => release.push(resolve)) });
  await (await node('db')).addRole('store', options);
  const channel = caller.channel(Trial, { role: 'store' }, { timeoutMs: 0 });
  const failure = failureOf(channel.rpc.work.run({ id: 1 }));
  await until(() => expect(release).toHaveLength(1));
  await channel.close();
  release[0]({ name: 'a', id: 1 });
  expect(await failure).toMatchObject({ status: 'ABORT', cause: { code: 'ERR_MESH_CLOSED' } });
});

describe.concurrent('a service whose module is spread over two roles', () => {
  const admin = (name) => t.interface(name, { act: { in: t.void, out: t.void } });
  const work = t.interface('trial.Slow', { wait: { in: t.void, out: t.void } });
  const Both = t.module('trial.Both', { work, admin: admin('trial.Admin') });

  async function spread() {
    const { caller, node } = await mesh();
    const [server, started, acts] = [await node('db'), [], []];
    const first = await server.addRole('admin', { module: Both, handlers: { admin: { act: () => acts.push(1) } } });
    await server.addRole('work', {
      module: Both,
      handlers: { work: { wait: () => new Promise((end) => started.push(end)) } },
    });
    return { caller, first, started, acts };
  }

  async function callDirectly({ caller, started }) {
    const channel = caller.channel(Both, { service: 'db' }, { direct: true });
    await until(() => expect(channel.targets).toMatchObject([{ isDirect: true }]));
    const call = channel.rpc.work.wait().then(
      () => 'answered',
      ({ status }) => status,
    );
    await until(() => expect(started).toHaveLength(1));
    return { channel, call };
  }

  itWaits('is no target for a module that differs in what either serves', async () => {
    const { caller, acts } = await spread();
    const Other = t.module('trial.Other', { work, admin: admin('trial.Reader') });
    await caller.channel(Both, { service: 'db' }).rpc.admin.act();
    const error = await failureOf(caller.channel(Other, { service: 'db' }).rpc.admin.act(null, { timeoutMs: 200 }));
    expect([error.status, acts]).toEqual(['TIMEDOUT', [1]]);
  });

  itWaits('lets a direct call outlast the 5 seconds of a close when the other role ends', async () => {
    const stage = await spread();
    const { channel, call } = await callDirectly(stage);
    await stage.first.close();
    // A later call's deadline is the clock.
    expect((await failureOf(channel.rpc.work.wait(null, { timeoutMs: 5500 }))).status).toBe('TIMEDOUT');
    for (const end of stage.started) end();
    expect(await call).toBe('answered');
  });

  itWaits('has ended a direct call by the time that its channel has closed', async () => {
    const stage = await spread();
    const { channel, call } = await callDirectly(stage);
    await channel.close();
    expect(await Promise.race([call, new Promise(setImmediate)])).toBe('ABORT');
    stage.started[0]();
  });
});

it('tells onError of one-way calls that have no handler, or that came back and found no other target', async () => {
  const { node } = await mesh();
  const errors = [];
  const [server, caller] = [await node('db'), await node('caller', { onError: ({ message }) => errors.push(message) })];
  const role = await server.addRole('store', answering('a', { note: undefined }).options);
  const channel = caller.channel(Trial, { role: 'store' });
  await channel.rpc.work.note({ id: 1 });
  await until(() => expect(errors).toEqual([expect.stringContaining('UNIMPLEMENTED')]));
  await Promise.all([role.close(), channel.rpc.work.note({ id: 2 })]);
  await channel.close();
  expect(errors.slice(1)).toEqual([expect.stringContaining('not run: the channel is closed')]);
});
