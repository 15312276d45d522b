import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { dial, echo, plainServe, rejection, scratchPath, serve } from '../support/sockets.mjs';

async function listenElsewhere(path) {
  const program = "require('node:net').createServer().listen(process.argv[1], () => console.log('up'))";
  const child = spawn(process.execPath, ['--eval', program, path]);
  onTestFinished(() => void child.kill('SIGKILL'));
  await once(child.stdout, 'data');
  return child;
}

async function leaveStaleFile(path) {
  const child = await listenElsewhere(path);
  child.kill('SIGKILL');
  await once(child, 'exit');
  expect(existsSync(path)).toBe(true);
}

async function expectEchoAt(path) {
  const client = await dial({ path });
  client.socket.send(Buffer.from('there'));
  expect(String(await client.received(1))).toBe('there');
}

it('replaces the file of a server that was killed, but not through a link', async () => {
  const path = scratchPath('s');
  await leaveStaleFile(path);
  symlinkSync(path, `${path}-link`);
  expect((await rejection(serve({ path: `${path}-link` }))).cause.code).toBe('EADDRINUSE');
  await serve({ path, onMessage: echo });
  await expectEchoAt(path);
});

it('leaves a live server its file, and shows it no connection', async () => {
  const path = scratchPath('s');
  const { peers, accepted } = await plainServe({ path });
  expect((await rejection(serve({ path }))).cause.code).toBe('EADDRINUSE');
  (await dial({ path })).socket.send(Buffer.from('a'));
  await (await accepted()).read(5);
  expect(peers.map(({ size }) => size)).toEqual([5]);
});

it('leaves a frozen server its file', async () => {
  const path = scratchPath('s');
  (await listenElsewhere(path)).kill('SIGSTOP');
  expect((await rejection(serve({ path }))).cause.code).toBe('EADDRINUSE');
});

it('removes only its own file', async () => {
  const path = scratchPath('s');
  const first = await serve({ path });
  rmSync(path);
  const second = await serve({ path, onMessage: echo });
  await first.server.close();
  await expectEchoAt(path);
  rmSync(path);
  writeFileSync(path, 'notes');
  await second.server.close();
  expect(readFileSync(path, 'utf8')).toBe('notes');
});
