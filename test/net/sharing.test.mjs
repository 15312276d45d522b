import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, fstatSync, openSync } from 'node:fs';
import net from 'node:net';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { bytesCodec, listen } from 'tagwire';
import { dial as dialRpc } from 'tagwire/rpc';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Desk } from '../../examples/cores/generated/cores.js';
import { HOST } from '../support/frames.mjs';
import { dial, echo, rejection, reservePort, scratchPath, serve, until } from '../support/sockets.mjs';

const onLinux = it.runIf(process.platform === 'linux');

function start(file, args = [], inherited = []) {
  const path = fileURLToPath(new URL(file, import.meta.url));
  const child = spawn(process.execPath, [path, ...args.map(String)], {
    stdio: ['ignore', 'pipe', 'inherit', ...inherited],
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  const lines = [];
  createInterface(child.stdout).on('line', (line) => lines.push(line));
  return { child, lines };
}

async function askOnce(address) {
  const client = await dialRpc(Desk, address);
  const { pid } = await client.rpc.desk.who();
  await client.close();
  return pid;
}

describe('reusePort', () => {
  onLinux('spreads connections over servers, and one that closes leaves the other serving', async () => {
    const first = await serve({ reusePort: true, onMessage: echo });
    const { port } = first;
    const second = await serve({ port, reusePort: true, onMessage: echo });
    const ask = async () => {
      const client = await dial({ port });
      client.socket.send(Buffer.from('a'));
      expect(await client.received(1)).toHaveLength(1);
    };
    while (first.sides.length === 0 || second.sides.length === 0) await ask();
    await first.server.close();
    const before = second.sides.length;
    for (let count = 0; count < 10; count++) await ask();
    expect(second.sides).toHaveLength(before + 10);
    expect((await rejection(serve({ port }))).cause.code).toBe('EADDRINUSE');
  });

  it('is the default for a fixed port in a cluster worker, and no other', async () => {
    const [shared, own] = [await reservePort(), await reservePort()];
    const { lines } = start('programs/cluster-ports.mjs', [shared, own]);
    const [first, second] = JSON.parse(await until(() => lines[0]));
    expect([first.slice(0, 2), second.slice(0, 2)]).toEqual([
      [shared, own],
      [shared, 'EADDRINUSE'],
    ]);
    expect(first[2]).not.toBe(second[2]);
  });

  onLinux('lets the example serve through a crash and a restart of every worker', async () => {
    const port = await reservePort();
    const { child, lines } = start('../../examples/cores/main.mjs', [port, 2]);
    await until(() => lines[0]);
    const workers = async (gone) => {
      const pids = new Set();
      // A connection that the kernel had queued for a worker that is gone is reset.
      while (pids.size < 2) {
        const pid = await askOnce({ port }).catch(() => gone);
        if (pid !== gone) pids.add(pid);
      }
      return [...pids];
    };
    const [killed, spared] = await workers();
    process.kill(killed, 'SIGKILL');
    const before = await workers(killed);
    expect(before).toContain(spared);

    const client = await dialRpc(Desk, { port });
    onTestFinished(() => client.close());
    child.kill('SIGHUP');
    while (lines.length < 2) await client.rpc.desk.who().catch((error) => expect(error.status).toBe('RETRY'));
    expect(before).not.toContain((await client.rpc.desk.who()).pid);
  });
});

describe('fd', () => {
  it.each([
    ['TCP', () => ({ host: HOST, port: 0 })],
    ['Unix', () => ({ path: scratchPath('s') })],
  ])('serves on an inherited %s socket, once', async (_, addressOf) => {
    const address = addressOf();
    const own = net.createServer().listen(address);
    await once(own, 'listening');
    const { port } = own.address();
    const { child, lines } = start('programs/inheritor.mjs', [], [own._handle.fd]);
    own.on('connection', (socket) => socket.destroy()).unref();
    // Closing a Unix server would remove its file, so that one stays, and may win the race for a connection.
    if (port) own.close();
    else onTestFinished(() => void own.close());
    expect(await until(() => lines[0])).toBe(`${port ?? 0} ERR_LISTEN_FAILED`);
    let pid;
    while (!pid) pid = await askOnce(port ? { port } : address).catch(() => undefined);
    expect(pid).toBe(child.pid);
    await until(() => child.exitCode === 0);
  });

  it('says what is wrong with a descriptor, and leaves it open', async () => {
    const fd = openSync(fileURLToPath(import.meta.url));
    onTestFinished(() => closeSync(fd));
    expect(await rejection(listen({ fd, codec: bytesCodec }))).toMatchObject({
      code: 'ERR_LISTEN_FAILED',
      message: expect.stringContaining(`descriptor ${fd}`),
      cause: { code: 'ENOTSOCK' },
    });
    expect(fstatSync(fd).isFile()).toBe(true);
  });
});

it.each([
  [{ fd: 3, port: 0 }, 'either fd or an address'],
  [{ fd: 3, reusePort: true }, 'only for a port'],
  [{ path: 'a', reusePort: true }, 'only for a port'],
])('refuses %j', async (options, words) => {
  expect((await rejection(listen({ ...options, codec: bytesCodec }))).message).toContain(words);
});
