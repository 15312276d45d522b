import { setTimeout as sleep } from 'node:timers/promises';
import { t } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { Trial } from './module.mjs';
import { itWaits, now, range, scene, traffic, until } from './support.mjs';

const CLAIM = { claim: 'db:master' };
const LEASE = ['--lease-ms', '2000'];

async function ownerAndStandby(...args) {
  const stage = scene();
  const master = await stage.master(...args);
  const owner = await stage.worker('a', CLAIM);
  const standby = await stage.worker('b', CLAIM);
  expect([stage.statuses('a'), stage.statuses('b')]).toEqual([['owner'], ['taken']]);
  return { ...stage, start: stage.master, master, owner, standby };
}

const callOwner = async ({ node }, direct, timeoutMs = 30_000) =>
  traffic((await node()).channel(Trial, { role: 'db:master' }, { direct }), timeoutMs);

describe.each([false, true])('under calls with direct: %s', (direct) => {
  it('passes the role on when its owner is killed, without waiting for the lease', async () => {
    const stage = await ownerAndStandby('--lease-ms', '600000');
    const flow = await callOwner(stage, direct);
    await flow.reaches('a');
    stage.owner.halt('SIGKILL');
    await flow.reaches('b');
    await flow.stop();
    expect(stage.statuses('b')).toEqual(['taken', 'owner']);
    expect(flow.errors.filter(({ status }) => status !== 'ABORT')).toEqual([]);
    stage.expectSafety();
  });

  it('fails no call when the owner leaves in good order', async () => {
    const stage = await ownerAndStandby();
    const flow = await callOwner(stage, direct);
    await flow.reaches('a');
    expect(await stage.owner.end('SIGTERM')).toBe(0);
    await flow.reaches('b');
    await flow.stop();
    expect([stage.statuses('a'), flow.errors]).toEqual([['owner', 'lost'], []]);
    stage.expectSafety();
  });
});

it('aborts no call made after a direct link has broken, though the master has yet to see why', async () => {
  const stage = await ownerAndStandby('--lease-ms', '600000');
  const channel = (await stage.node()).channel(Trial, { role: 'db:master' }, { direct: true });
  await until(() => expect(channel.targets[0].isDirect).toBe(true));
  stage.master.signal('SIGSTOP');
  stage.owner.halt('SIGKILL');
  await until(() => expect(channel.targets[0].isDirect).toBe(false));
  const answer = channel.rpc.work.run({ id: 1 });
  await sleep(0);
  stage.master.signal('SIGCONT');
  expect(await answer).toEqual({ name: 'b', id: 1 });
});

describe.concurrent.each([false, true])('under calls with direct: %s', (direct) => {
  itWaits('replaces a frozen owner, which starts no call when it wakes', async () => {
    const stage = await ownerAndStandby(...LEASE);
    const flow = await callOwner(stage, direct, 1000);
    await flow.reaches('a');
    stage.owner.halt('SIGSTOP');
    await flow.reaches('b');
    stage.owner.signal('SIGCONT');
    await stage.told('a', 'owner', 'lost', 'taken');
    await flow.reaches('b');
    await flow.stop();
    stage.expectSafety();
  });
});

itWaits('tells the owner when its master is killed, and a new master grants a higher token', async () => {
  const stage = await ownerAndStandby(...LEASE);
  const flow = await callOwner(stage, true);
  await flow.reaches('a');
  await stage.master.end();
  await stage.told('a', 'owner', 'lost');
  const answered = flow.answers.length;
  await stage.start(...LEASE);
  await until(() => expect(flow.answers.length).toBeGreaterThan(answered + 20));
  await flow.stop();
  expect(stage.events().filter(({ status }) => status === 'owner')).toHaveLength(2);
  stage.expectSafety();
});

itWaits('tells the owner by its own clock when its master is frozen', async () => {
  const stage = await ownerAndStandby(...LEASE);
  stage.master.signal('SIGSTOP');
  await stage.told('a', 'owner', 'lost');
  stage.master.signal('SIGCONT');
  await until(() => expect(stage.events().filter(({ status }) => status === 'owner')).toHaveLength(2));
  stage.expectSafety();
});

itWaits('grants nothing after a crash until the lease of the last master has run out', async () => {
  const stage = await ownerAndStandby(...LEASE);
  stage.owner.halt('SIGSTOP');
  await stage.master.end();
  const crashedAt = now();
  await stage.start('--lease-ms', '1000');
  await stage.told('b', 'taken', 'owner');
  expect(stage.events('b').at(-1).at - crashedAt).toBeGreaterThan(2_000_000);
  stage.expectSafety();
});

itWaits('takes roles back when the master stops, so that the next one need not wait', async () => {
  const stage = await ownerAndStandby('--lease-ms', '600000');
  await stage.standby.end();
  expect(await stage.master.end('SIGTERM')).toBe(0);
  expect(stage.statuses('a')).toEqual(['owner', 'lost']);
  await stage.start();
  await stage.told('a', 'owner', 'lost', 'owner');
  stage.expectSafety();
});

it('keeps a role for longer than a lease, and passes it on in the order of the claims', async () => {
  const { innerMaster, node } = scene();
  await innerMaster({ leaseMs: 2000 });
  const told = [];
  const claims = [];
  for (const name of ['a', 'b', 'c']) {
    claims.push(await (await node()).claimRole('r', { onStatus: ({ status }) => told.push(`${name} ${status}`) }));
  }
  await sleep(2200);
  expect(claims.map(({ token }) => typeof token)).toEqual(['bigint', 'undefined', 'undefined']);
  await claims[0].close();
  await until(() => expect(told).toEqual(['a owner', 'b taken', 'c taken', 'a lost', 'b owner']));
});

it('stops believing in its role during a long computation, and tells the handlers that run', async () => {
  const { master, node } = scene();
  await master('--lease-ms', '1000');
  const seen = {};
  const run = ({ id }, { token, signal }) => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
    Object.assign(seen, { given: token, after: claim.token, reason: signal.reason?.code });
    return { name: 'a', id };
  };
  const server = await node();
  const claim = await server.claimRole('r', { module: Trial, handlers: { work: { run } } });
  await server.channel(Trial, { role: 'r' }).rpc.work.run({ id: 1 });
  expect(seen).toEqual({ given: expect.any(BigInt), after: undefined, reason: 'ERR_ROLE_LOST' });
  await until(() => expect(claim.token).toBeGreaterThan(seen.given));
});

it('lets a master close when a grant came too late for its node to take', async () => {
  const stage = scene();
  const master = await stage.innerMaster({ leaseMs: 500 });
  const node = await stage.node();
  await node.addRole('warm');
  node.claimRole('late').catch(() => {});
  for (let turn = 0; turn < 20; turn++) await null;
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400);
  await sleep(25);
  await expect(master.close()).resolves.toBeUndefined();
});

it('tells onError of a role that a new master has no room for', async () => {
  const { innerMaster, node } = scene();
  // A host lists 4 MiB of names, which is seven of these roles.
  const wide = t.module('trial.Wide', { work: t.interface(`trial.W${'e'.repeat(2 ** 19)}`, { run: { out: t.void } }) });
  const options = { module: wide, handlers: { work: { run() {} } } };
  const errors = [];
  const first = await innerMaster();
  const offerer = await node('a', { onError: (error) => errors.push(error.code) });
  for (const role of range(7)) await offerer.addRole(`${role}`, options);
  await first.close();
  await until(() => expect(errors).not.toEqual([]));
  await offerer.addRole('late', options);
  await innerMaster();
  await until(() => expect(errors).toContain('ERR_MESH_LIMIT'));
});

it('keeps the order of calls that come back twice from an owner that is closing', async () => {
  const { node, owner, ran } = await ownerAndStandby('--lease-ms', '30000');
  const { work } = (await node()).channel(Trial, { role: 'db:master' }).rpc;
  const slow = work.run({ id: 0, delayMs: 1500 });
  await until(() => expect(ran('a')).toEqual([0]));
  owner.signal('SIGSTOP');
  await Promise.all(range(30).map((id) => work.note({ id: id + 1, data: Buffer.alloc(200_000) })));
  for (const signal of ['SIGTERM', 'SIGCONT']) owner.signal(signal);
  await slow;
  await until(() => expect(ran()).toHaveLength(31));
  expect(ran()).toEqual(range(31));
});
