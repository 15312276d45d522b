import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { readStatus } from 'tagwire/mesh';
import { expect, onTestFinished } from 'vitest';
import { freePorts } from '../mesh/free-ports.mjs';
import { CLI, launch, scene, until } from '../mesh/support.mjs';
import { etcdMembers } from './etcd.mjs';

/** A proxy that can be cut. A cut is silent: what was open then never carries a byte again, and nobody is told. */
export async function cable(port) {
  const sockets = new Set();
  const chunks = [];
  let era = 0;
  let isCut = false;
  let delayMs = 0;
  const keep = (socket) => {
    sockets.add(socket);
    return socket.on('error', () => {}).on('close', () => sockets.delete(socket));
  };
  const server = createServer({ noDelay: true }, (client) => {
    keep(client);
    if (isCut) return client.resume();
    const [born, upstream] = [era, keep(connect({ host: '127.0.0.1', port, noDelay: true }))];
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      from.on('data', (chunk) => {
        if (born !== era) return;
        chunks.push(chunk);
        if (delayMs === 0) to.write(chunk);
        else setTimeout(() => to.write(chunk), delayMs);
      });
      from.on('close', () => born === era && to.end());
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return {
    port: server.address().port,
    carried: () => Buffer.concat(chunks),
    slowDown() {
      delayMs = 50;
    },
    cut() {
      isCut = true;
      era++;
    },
    mend() {
      isCut = false;
    },
  };
}

export const startEtcd = ({ args }, ...more) =>
  launch('etcd', [...args, ...more]).says('ready to serve client requests');

export async function withEtcd(...args) {
  const stage = scene();
  const [member] = await etcdMembers(stage.folder, 1);
  return { ...stage, member, url: member.url, etcd: await startEtcd(member, ...args) };
}

/** Calls etcd through its JSON gateway. */
export async function askEtcd(url, method, request = {}) {
  const response = await fetch(`${url}/v3/${method}`, { method: 'POST', body: JSON.stringify(request) });
  const reply = await response.json();
  if (!response.ok) throw new Error(reply.message);
  return reply;
}

/** A master in this process, and a node of it that claims a role. */
export async function claimant({ folder, innerMaster, node }, name, options) {
  const [path, errors, statuses] = [`${folder}/${name}.sock`, [], []];
  const master = await innerMaster({ path, name, onError: (error) => errors.push(error), ...options });
  const joined = await node('db', { path });
  const claim = await joined.claimRole('db', { onStatus: ({ status }) => statuses.push(status) });
  const told = (...expected) => until(() => expect(statuses).toEqual(expected));
  return { master, node: joined, claim, errors, statuses, told };
}

export const routesOf = async (path) =>
  Object.fromEntries(
    (await readStatus(path)).hosts.map(({ name, isReachable, route }) => [name, isReachable && route.join('')]),
  );

/**
 * The masters a, b and c. Each reaches etcd by its `etcd` cable, and is reached by its `door` cable. The name that
 * sorts first connects, so b's door carries only the link from a, and c's door both of c's.
 */
export async function threeHosts(...args) {
  const stage = scene();
  const [member] = await etcdMembers(stage.folder, 1);
  const etcd = await startEtcd(member);
  const ports = await freePorts(3);
  const hostOf = async (name, index) => {
    const path = `${stage.folder}/${name}.sock`;
    const host = {
      path,
      etcd: await cable(member.port),
      door: await cable(ports[index]),
      node: () => stage.node('caller', { path }),
      worker: (settings) => stage.worker(name, { path, ...settings }),
      routes: (expected) => until(async () => expect(await routesOf(path)).toEqual(expected)),
      async start() {
        const network = [
          '--etcd',
          `127.0.0.1:${host.etcd.port}`,
          '--listen',
          ports[index],
          '--advertise',
          host.door.port,
        ];
        host.master = await launch(process.execPath, [
          CLI,
          'master',
          '--path',
          path,
          '--name',
          name,
          ...network,
          ...args,
        ]).says('listening on');
        return host;
      },
    };
    return host.start();
  };
  const [a, b, c] = await Promise.all(['a', 'b', 'c'].map(hostOf));
  const healed = () =>
    Promise.all([
      a.routes({ a: '', b: 'b', c: 'c' }),
      b.routes({ a: 'a', b: '', c: 'c' }),
      c.routes({ a: 'a', b: 'b', c: '' }),
    ]);
  await healed();
  return { ...stage, a, b, c, healed, etcd, member };
}
