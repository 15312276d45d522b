import { readdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { Etcd3 } from 'etcd3';
import { readStatus } from 'tagwire/mesh';
import { dial } from 'tagwire/rpc';
import { expect, it, onTestFinished } from 'vitest';
import { Control } from '../../dist/mesh/protocol.js';
import { Trial } from '../mesh/module.mjs';
import { CLI, launch, range, scene, until } from '../mesh/support.mjs';
import { AUTHORITY, certify, LOOPBACK } from '../support/certificates.mjs';
import { etcdMembers } from './etcd.mjs';
import { routesOf, startEtcd, threeHosts, withEtcd } from './support.mjs';

const master = (path, ...args) =>
  launch(process.execPath, [CLI, 'master', '--path', path, ...args]).says('listening on');

/** The one TCP port that a process of the test listens on. */
function portOf(pid) {
  const files = readdirSync(`/proc/${pid}/fd`).map((fd) => readlinkSync(`/proc/${pid}/fd/${fd}`));
  const rows = readFileSync('/proc/net/tcp', 'latin1')
    .split('\n')
    .map((line) => line.trim().split(/\s+/));
  const [, address] = rows.find((row) => row[3] === '0A' && files.includes(`socket:[${row[9]}]`));
  return Number.parseInt(address.split(':')[1], 16);
}

it('needs nothing but a path and the URL of etcd', async () => {
  const { folder, url, worker, node, events } = await withEtcd();
  const paths = range(3).map((index) => `${folder}/${index}.sock`);
  await Promise.all(paths.map((path) => master(path, '--etcd', url)));
  for (const [index, path] of paths.entries()) await worker(`w${index}`, { path, role: 'r', claim: 'u' });
  const caller = await node('caller', { path: paths[0] });
  const channel = caller.channel(Trial, { role: 'r' }, { direct: true });
  await until(() => expect(channel.targets.map(({ isDirect }) => isDirect)).toEqual([true, true, true]));
  expect((await channel.all.work.run({ id: 1 })).map(({ name }) => name).sort()).toEqual(['w0', 'w1', 'w2']);
  const { host } = await readStatus(paths[2]);
  expect(await caller.channel(Trial, { service: 'worker', host, instance: 0 }).rpc.work.run({ id: 2 })).toEqual({
    name: 'w2',
    id: 2,
  });

  const client = new Etcd3({ hosts: url });
  onTestFinished(() => client.close());
  const { kvs } = await client.getAll().prefix('/tagwire/roles/u/').sort('Create', 'Ascend').exec();
  expect(events().filter(({ status }) => status)).toMatchObject(
    ['owner', 'taken', 'taken'].map((status) => ({ status, token: kvs[0].create_revision })),
  );
});

it.each([
  [[], false],
  [['--no-tls'], true],
])('with %j, calls are readable between hosts: %s', async (args, isReadable) => {
  const { a, b } = await threeHosts(...args);
  const { pid } = await b.worker({ role: 'r' });
  const caller = await a.node();
  await caller.channel(Trial, { role: 'r' }).rpc.work.echo({ data: Buffer.from('a secret of ours') });
  expect(b.door.carried().includes('a secret of ours')).toBe(isReadable);
  const direct = caller.channel(Trial, { role: 'r' }, { direct: true });
  await until(() => expect(direct.targets[0].isDirect).toBe(true));
  const plain = await dial(Control, { port: portOf(pid) }).then(
    (client) => client.close().then(() => 'accepted'),
    ({ message }) => message,
  );
  expect(plain).toMatch(isReadable ? 'accepted' : 'TLS');
});

it('takes no link from a caller whose certificate is not in etcd, or who has none', async () => {
  const { b, a } = await threeHosts();
  const link = async (tls) => {
    const client = await dial(Control, { port: b.door.port, tls });
    onTestFinished(() => client.close());
    return client.rpc.door.link({ version: 1, host: 'a' }, { timeoutMs: 2000 });
  };
  for (const tls of [
    { ...certify('a', LOOPBACK), rejectUnauthorized: false },
    { rejectUnauthorized: false },
    undefined,
  ]) {
    await expect(link(tls)).rejects.toMatchObject({
      code: expect.not.stringMatching(/^ERR_(INVALID_ARG|RPC_INVALID)/),
    });
  }
  expect(a.master.text).not.toContain('lost the link');
});

it('makes no link to a master that shows another certificate than the one in etcd', async () => {
  const { folder, url } = await withEtcd();
  const client = new Etcd3({ hosts: url });
  onTestFinished(() => client.close());
  await master(`${folder}/b`, '--etcd', url, '--name', 'b');
  const member = await until(async () => ({
    ...JSON.parse((await client.get('/tagwire/members/b').buffer()).toString()),
  }));
  await client.put('/tagwire/members/c').value(JSON.stringify({ ...member, fingerprint: 'AA' }));
  await (await master(`${folder}/a`, '--etcd', url, '--name', 'a')).says(
    'no link to c: c did not show the certificate',
  );
  await until(async () => expect(await routesOf(`${folder}/a`)).toEqual({ a: '', b: 'b', c: false }));
});

it('says why a master is left out, and keeps meshes with other prefixes apart', async () => {
  const { folder, url } = await withEtcd();
  const start = (socket, name, ...args) => master(`${folder}/${socket}`, '--etcd', url, '--name', name, ...args);
  const a = await start('a', 'a');
  await Promise.all([start('b', 'b', '--no-tls'), start('c', 'c', '--etcd-prefix', '/other/')]);
  await a.says('no link to b: TLS is turned off there, but not here');
  await (await start('twin', 'a')).says('is also named a');
  await until(async () => expect((await readStatus(`${folder}/c`)).hasEtcdLease).toBe(true));
  expect([await routesOf(`${folder}/a`), await routesOf(`${folder}/c`)]).toEqual([{ a: '', b: false }, { c: '' }]);
});

it('serves its host before etcd is up, and reaches etcd over mutual TLS', async () => {
  const { folder, path, worker, node, told } = scene();
  const issuer = certify('authority', AUTHORITY);
  const files = { ca: issuer.cert, ...certify('member', LOOPBACK, { issuer }) };
  for (const [name, text] of Object.entries(files)) writeFileSync(`${folder}/${name}`, text);
  const [member] = await etcdMembers(folder, 1, 'https');
  const running = await master(
    path,
    '--etcd',
    member.url.replace('127.0.0.1', 'localhost'),
    ...Object.keys(files).map((name) => `--etcd-${name}=${folder}/${name}`),
  );
  await running.says('etcd at https://');
  await worker('plain', { role: 'r' });
  expect(await (await node()).channel(Trial, { role: 'r' }).rpc.work.run({ id: 1 })).toEqual({ name: 'plain', id: 1 });
  await startEtcd(
    member,
    '--client-cert-auth',
    `--trusted-ca-file=${folder}/ca`,
    `--cert-file=${folder}/cert`,
    `--key-file=${folder}/key`,
  );
  await worker('a', { claim: 'u' });
  await told('a', 'owner');
});

it('keeps its owner when the member of etcd that it uses is killed', async () => {
  const { folder, path, worker, told, statuses } = scene();
  const members = await etcdMembers(folder, 3);
  const [first] = await Promise.all(members.map((member) => startEtcd(member)));
  const running = await master(path, '--etcd', members.map(({ url }) => url).join(), '--lease-ms', '15000');
  await worker('a', { claim: 'u' });
  await first.end();
  await running.says('etcd at');
  await worker('b', { claim: 'u' });
  await told('b', 'taken');
  expect(statuses('a')).toEqual(['owner']);
});
