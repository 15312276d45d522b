import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { Etcd3 } from 'etcd3';
import { expect, it, onTestFinished } from 'vitest';
import { scene, until } from '../mesh/support.mjs';
import { certify, LOOPBACK } from '../support/certificates.mjs';
import { etcdMembers } from './etcd.mjs';
import { cable, claimant, startEtcd, withEtcd } from './support.mjs';

const LOGIN = { user: 'mesh', password: 'sésame #1' };
const CHEAP_HASHES = '--bcrypt-cost=4';

/** The user may touch nothing but the mesh's keys. */
async function requireLogin(url) {
  const client = new Etcd3({ hosts: url });
  onTestFinished(() => client.close());
  const role = await client.role('mesh').create();
  await role.grant({ permission: 'Readwrite', range: client.range({ prefix: '/tagwire/' }) });
  await (await client.user(LOGIN.user).create(LOGIN.password)).addRole(role);
  await (await client.user('root').create('root')).addRole('root');
  await client.auth.authEnable();
}

function signedTokens(folder) {
  writeFileSync(`${folder}/signing`, certify('tokens', LOOPBACK).key);
  return `--auth-token=jwt,priv-key=${folder}/signing,sign-method=ES256,ttl=2s`;
}

it.each([
  ['simple', () => '--auth-token-ttl=1'],
  ['signed', signedTokens],
])('logs in, and again when a %s token has expired', async (_kind, tokens) => {
  const stage = scene();
  const [member] = await etcdMembers(stage.folder, 1);
  await startEtcd(member, CHEAP_HASHES, tokens(stage.folder));
  await requireLogin(member.url);
  const a = await claimant(stage, 'a', { etcd: { urls: [member.url], ...LOGIN }, leaseMs: 10_000 });
  await a.told('owner');
  await sleep(3100);
  const other = await a.node.claimRole('other');
  await until(() => expect(other.token).toBeGreaterThan(a.claim.token));
  expect([a.statuses, a.errors]).toEqual([['owner'], []]);
});

it("takes the login from the master's file, and goes on when etcd begins to ask for it", async () => {
  const stage = await withEtcd(CHEAP_HASHES);
  const config = `${stage.folder}/mesh.json`;
  writeFileSync(config, JSON.stringify({ etcd: LOGIN }));
  const running = await stage.master('--etcd', stage.url, '--config', config);
  await stage.worker('a', { claim: 'first' });
  await stage.told('a', 'owner');
  await requireLogin(stage.url);
  await stage.worker('b', { claim: 'second' });
  await stage.told('b', 'owner');
  expect(running.text).not.toMatch(/etcd at|sésame/);
});

it('says that a password is wrong, also after an outage, and never shows it', async () => {
  const stage = await withEtcd(CHEAP_HASHES);
  await requireLogin(stage.url);
  const way = await cable(stage.member.port);
  way.cut();
  const lines = [];
  const etcd = { urls: [`http://127.0.0.1:${way.port}`], user: 'mesh', password: 'mistyped' };
  const a = await claimant(stage, 'a', { etcd, onLog: (line) => lines.push(line) });
  await until(() => expect(a.errors).toHaveLength(1));
  way.mend();
  await until(() => expect(a.errors.at(-1).message).toContain('invalid user ID or password'));
  expect(inspect([a.errors, lines, a.master, a.master.status()], { depth: null })).not.toContain('mistyped');
});
