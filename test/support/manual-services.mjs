// Runs the services of getting-started.md and production.md as their readers do, in a folder where they are compiled.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { expect, onTestFinished } from 'vitest';
import { certify, LOOPBACK } from './certificates.mjs';
import { HOST } from './frames.mjs';
import { reservePort, until } from './sockets.mjs';

function start(cwd, file, variables) {
  const env = { ...process.env, ...variables };
  const child = spawn(process.execPath, [file], { cwd, env, stdio: ['ignore', 'pipe', 'inherit'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  const lines = [];
  createInterface(child.stdout).on('line', (line) => lines.push(line));
  const matching = (pattern) => lines.flatMap((line) => pattern.exec(line)?.at(-1) ?? []);
  async function stop() {
    child.kill('SIGTERM');
    expect(await once(child, 'close')).toEqual([0, null]);
  }
  return { child, matching, stop };
}

async function outputOf(cwd, file, variables) {
  const env = { ...process.env, ...variables, NO_COLOR: '1' };
  return (await promisify(execFile)(process.execPath, [file], { cwd, env })).stdout;
}

export async function runGettingStarted(folder) {
  const shop = start(folder, 'dist/main.js', { PORT: '0' });
  const PORT = await until(() => shop.matching(/port (\d+)/)[0]);
  expect(await outputOf(folder, 'dist/client.js', { PORT })).toBe(readFileSync(join(folder, 'client.txt'), 'utf8'));
  await shop.stop();
}

export async function runProduction(folder, compiled) {
  function newCertificate() {
    for (const [name, pem] of Object.entries(certify('localhost', LOOPBACK)))
      writeFileSync(join(folder, `${name}.pem`), pem);
  }
  const variables = { HOST, PORT: String(await reservePort()), WORKERS: '2' };
  const TRACE = /^ {2}traceId: '(\w+)'/m;
  const traces = [];
  async function call() {
    const output = await outputOf(folder, `${compiled}/client.js`, variables);
    expect(output).toMatch(/^{ totalCents: 900 }\n/);
    traces.push(TRACE.exec(output)[1]);
  }

  newCertificate();
  const shop = start(folder, `${compiled}/main.js`, variables);
  const workers = () => shop.matching(/^worker (\d+) is ready/).map(Number);
  await until(() => workers().length === 2);
  process.kill(workers()[0], 'SIGKILL');
  await until(() => workers().length === 3);
  await call();

  // The client trusts only the new one.
  newCertificate();
  shop.child.kill('SIGHUP');
  await until(() => shop.matching(/^renewed/).length === 2);
  await call();

  await shop.stop();
  expect(shop.matching(TRACE).sort()).toEqual(traces.sort());
}
