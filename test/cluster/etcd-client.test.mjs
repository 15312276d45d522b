// A master with each gRPC client that it may find, in a layout that shows a package only what it declares.
import { once } from 'node:events';
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, it, onTestFinished } from 'vitest';
import { CLI, launch, scene } from '../mesh/support.mjs';
import { AUTHORITY, certify, LOOPBACK } from '../support/certificates.mjs';
import { etcdMembers } from './etcd.mjs';
import { startEtcd } from './support.mjs';

const root = fileURLToPath(new URL('../..', import.meta.url));
const manifest = JSON.parse(readFileSync(`${root}/package.json`, 'utf8'));

function link(target, path) {
  mkdirSync(dirname(path), { recursive: true });
  symlinkSync(target, path);
}

/** Gives the path of the command. */
function install(folder, peer) {
  const [modules, store] = [`${folder}/app/node_modules`, `${folder}/store/node_modules`];
  for (const name of ['dist', 'package.json'])
    cpSync(`${root}/${name}`, `${modules}/tagwire/${name}`, { recursive: true });
  link(`${root}/build`, `${modules}/tagwire/build`);
  for (const name of Object.keys(manifest.dependencies)) link(`${root}/node_modules/${name}`, `${modules}/${name}`);
  expect(manifest.peerDependenciesMeta[peer]).toEqual({ optional: true });
  if (peer === 'etcd3') {
    cpSync(`${root}/node_modules/etcd3`, `${store}/etcd3`, { recursive: true });
    link(`${root}/node_modules/grpc-js-1.8`, `${store}/@grpc/grpc-js`);
    link(`${store}/etcd3`, `${modules}/etcd3`);
  } else link(`${root}/node_modules/${peer}`, `${modules}/${peer}`);
  return `${modules}/tagwire/dist/cli/main.js`;
}

describe.each(['@grpc/grpc-js', 'etcd3'])('with only %s installed', (peer) => {
  async function masterOfSecureEtcd(names) {
    const stage = scene();
    const { folder, path } = stage;
    const issuer = certify('authority', AUTHORITY);
    const files = { ca: issuer.cert, ...certify('member', names, { issuer }) };
    for (const [name, text] of Object.entries(files)) writeFileSync(`${folder}/${name}`, text);
    const [member] = await etcdMembers(folder, 1, 'https');
    await startEtcd(member, `--cert-file=${folder}/cert`, `--key-file=${folder}/key`);
    const args = [install(folder, peer), 'master', '--path', path, '--etcd', member.url, '--etcd-ca', `${folder}/ca`];
    return { ...stage, running: await launch(process.execPath, args).says('listening on') };
  }

  it('reaches etcd over TLS at an IP address', async () => {
    const { running, worker, told } = await masterOfSecureEtcd(LOOPBACK);
    await worker('a', { claim: 'u' });
    await told('a', 'owner');
    // Older versions of Node give this warning for what Node 26 refuses.
    expect(running.text).not.toContain('DEP0123');
    expect(await running.end('SIGTERM')).toBe(0);
  });

  it('refuses a certificate that is not for that address', async () => {
    const { running } = await masterOfSecureEtcd('subjectAltName=DNS:localhost,DNS:etcd.invalid,IP:127.0.0.2');
    await running.says('etcd at https://');
    // The old client does not say why a connection failed.
    expect(running.text).toMatch(peer === 'etcd3' ? 'UNAVAILABLE' : "127.0.0.1 is not in the cert's list");
  });
});

it('stops although a member never answers its handshake', async () => {
  const { path } = scene();
  const frozen = createServer((socket) => socket.on('error', () => {}).resume());
  await once(frozen.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void frozen.close());
  const url = `https://127.0.0.1:${frozen.address().port}`;
  const running = launch(process.execPath, [CLI, 'master', '--path', path, '--etcd', url]);
  await once(frozen, 'connection');
  expect(await running.end('SIGTERM')).toBe(0);
});
