// To show that a role is kept, these tests must let the time pass in which it would be lost.
import { once } from 'node:events';
import * as http2 from 'node:http2';
import { createRequire } from 'node:module';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Etcd3 } from 'etcd3';
import { expect, it, onTestFinished, vi } from 'vitest';
import { freePorts } from '../mesh/free-ports.mjs';
import { launch, scene, until } from '../mesh/support.mjs';
import { etcdMembers } from './etcd.mjs';
import { askEtcd, claimant, startEtcd, withEtcd } from './support.mjs';

async function urlOf(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `http://127.0.0.1:${server.address().port}`;
}

/** Forgets a flow that is idle, and tells nobody. */
function nat(port, idleMs) {
  return createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: '127.0.0.1', port, noDelay: true });
    let isForgotten = false;
    const timer = setTimeout(() => (isForgotten = true), idleMs);
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      from.on('error', () => {}).on('close', () => to.destroy());
      from.on('data', (chunk) => isForgotten || (timer.refresh() && to.write(chunk)));
    }
  });
}

/** Passes each call on by itself, as a load balancer does. `watches` gets a way to silence each watch. */
function balancer(url, watches) {
  const session = http2.connect(url).on('error', () => {});
  onTestFinished(() => session.destroy());
  return http2.createServer().on('stream', (front, headers) => {
    const back = session.request(headers);
    let trailers;
    for (const stream of [front, back]) stream.on('error', () => {});
    back.on('response', (answer) => front.destroyed || front.respond(answer, { waitForTrailers: true }));
    back.on('trailers', (given) => (trailers = given));
    front.on('wantTrailers', () => front.sendTrailers(trailers ?? {}));
    front.pipe(back).pipe(front);
    if (headers[':path'].endsWith('/Watch')) watches.push(() => back.unpipe(front));
  });
}

/** a owns the role, and b, which reaches etcd at that URL, is next. */
async function ownerAndStandby(stage, url) {
  const a = await claimant(stage, 'a', { etcd: { urls: [stage.url] } });
  await a.told('owner');
  const b = await claimant(stage, 'b', { etcd: { urls: [url] }, leaseMs: 2000 });
  await b.told('taken');
  return { a, b };
}

it('keeps its watch through a NAT that forgets idle flows', async () => {
  const stage = await withEtcd();
  const { a, b } = await ownerAndStandby(stage, await urlOf(nat(stage.member.port, 1500)));
  await sleep(2000);
  await a.claim.close();
  await b.told('taken', 'owner');
  expect(b.errors).toEqual([]);
});

it('replaces a watch that has gone silent while other calls are answered', async () => {
  const stage = await withEtcd();
  const watches = [];
  const { a, b } = await ownerAndStandby(stage, await urlOf(balancer(stage.url, watches)));
  for (const silence of watches) silence();
  await a.claim.close();
  await b.told('taken', 'owner');
  expect(b.errors).toMatchObject([{ code: 'ERR_ETCD', message: expect.stringContaining('the watch has stopped') }]);
});

it("keeps its owners when etcd's leader freezes, whichever member they use", async () => {
  const stage = scene();
  const members = await etcdMembers(stage.folder, 3);
  // Quick elections leave room for a second one, after a split vote.
  const running = await Promise.all(members.map((member) => startEtcd(member, '--election-timeout=500')));
  const states = await Promise.all(members.map(({ url }) => askEtcd(url, 'maintenance/status')));
  const leader = states.findIndex((state) => state.leader === state.header.member_id);
  const owners = await Promise.all(
    [[1, 0, 2], [0, 1, 2], [1]].map((order, index) => {
      const urls = order.map((step) => members[(leader + step) % 3].url);
      return claimant(stage, `h${index}`, { etcd: { urls, prefix: `/${index}/` } });
    }),
  );
  for (const { told } of owners) await told('owner');
  running[leader].signal('SIGSTOP');
  // Nor may a write that is stuck hold up the renewals.
  const claims = Promise.all(owners.map(({ node }) => node.claimRole('other')));
  await sleep(4000);
  const others = await claims;
  await until(() => expect(others.map(({ token }) => typeof token)).toEqual(['bigint', 'bigint', 'bigint']));
  expect(owners.map(({ statuses }) => statuses)).toEqual([['owner'], ['owner'], ['owner']]);
});

it("keeps its lease through etcd's gRPC proxy", async () => {
  const stage = await withEtcd();
  const [port] = await freePorts(1);
  const args = [`--endpoints=${stage.url}`, `--listen-addr=127.0.0.1:${port}`, `--data-dir=${stage.folder}/proxy`];
  await launch('etcd', ['grpc-proxy', 'start', ...args]).says('listening for');
  const a = await claimant(stage, 'a', { etcd: { urls: [`http://127.0.0.1:${port}`] } });
  await a.told('owner');
  await sleep(4500);
  expect([a.statuses, a.errors]).toEqual([['owner'], []]);
});

it('starts when the name of the first member does not resolve', async () => {
  const stage = await withEtcd();
  const dns = createRequire(import.meta.url)('node:dns/promises');
  const { lookup } = dns;
  const notFound = Object.assign(new Error('not found'), { code: 'ENOTFOUND' });
  const spy = vi.spyOn(dns, 'lookup');
  spy.mockImplementation((name, options) =>
    name === 'gone.invalid' ? Promise.reject(notFound) : lookup(name, options),
  );
  onTestFinished(() => spy.mockRestore());
  const gone = 'http://gone.invalid:2379';
  await expect(stage.innerMaster({ etcd: { urls: [gone] } })).rejects.toMatchObject({ code: 'ERR_HOST_NOT_FOUND' });
  const a = await claimant(stage, 'a', { etcd: { urls: [gone, stage.url] } });
  await a.told('owner');
  expect(a.errors).toMatchObject([{ code: 'ERR_ETCD', message: expect.stringContaining(gone) }]);
});

it('stands in one line with the claims of release 0.1, and writes its keys as that does', async () => {
  const stage = await withEtcd();
  const client = new Etcd3({ hosts: stage.url });
  onTestFinished(() => client.close());
  await client.put('/tagwire/roles/db/7587890000000000001-1').value('');
  const a = await claimant(stage, 'a', { etcd: { urls: [stage.url] } });
  await a.told('taken');
  await client.delete().key('/tagwire/roles/db/7587890000000000001-1');
  await a.told('taken', 'owner');
  const [member, claim] = (await client.getAll().prefix('/tagwire/').exec()).kvs;
  expect([`${member.key}`, `${claim.key}`]).toEqual(['/tagwire/members/a', `/tagwire/roles/db/${member.lease}-1`]);
  expect([claim.lease, BigInt(claim.create_revision)]).toEqual([member.lease, a.claim.token]);
});
