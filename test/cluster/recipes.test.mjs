// The recipes of docs/framing.md, as they stand there, against real servers.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { expect, it, onTestFinished } from 'vitest';
import { acceptsConnections } from '../../dist/net/port-check.js';
import { eventually } from '../../dist/waiting.js';
import { freePorts } from '../mesh/free-ports.mjs';
import { scratchPath, until } from '../support/sockets.mjs';

const page = readFileSync(new URL('../../docs/framing.md', import.meta.url), 'utf8');
const entry = new URL('../../dist/index.js', import.meta.url);

function loadRecipe(title) {
  const [, source] = page.split(`${'`'.repeat(3)}js title=${title}\n`);
  const file = scratchPath(title);
  writeFileSync(file, source.slice(0, source.indexOf('`'.repeat(3))).replace("'tagwire'", `'${entry}'`));
  return import(pathToFileURL(file));
}

async function startServer(command, argsOf) {
  const [port] = await freePorts(1);
  const child = spawn(command, argsOf(port), { stdio: 'ignore', env: { PATH: `${process.env.PATH}:/usr/sbin` } });
  onTestFinished(() => void child.kill());
  await once(child, 'spawn');
  expect(await eventually(30_000, () => acceptsConnections(port, '127.0.0.1'))).toBe(true);
  return port;
}

it('publishes and subscribes through mosquitto', async () => {
  const { connectMqtt } = await loadRecipe('mqtt.mjs');
  // With only a port, it listens on loopback alone.
  const port = await startServer('mosquitto', (free) => ['-p', free]);
  const received = [];
  const subscriber = await connectMqtt({ port }, (topic, payload) => received.push([topic, String(payload)]));
  await subscriber.subscribe('shop/#');
  const publisher = await connectMqtt({ port });
  // Their lengths take one, two and three bytes.
  const sent = [1, 200, 100_000].map((size) => [`shop/${size}`, 'x'.repeat(size)]);
  for (const [topic, text] of sent) publisher.publish(topic, text);
  await until(() => received.length === 3);
  await promisify(execFile)('mosquitto_pub', ['-h', '127.0.0.1', '-p', port, '-t', 'shop/é', '-m', 'from C']);
  await until(() => received.length === 4);
  expect(received).toEqual([...sent, ['shop/é', 'from C']]);
  await Promise.all([subscriber.close(), publisher.close()]);
});

it('asks dnsmasq for an address over TCP', async () => {
  const { lookUp } = await loadRecipe('dns.mjs');
  const port = await startServer('dnsmasq', (free) => [
    ...['--no-daemon', '--conf-file=/dev/null', '--no-resolv', '--no-hosts', '--bind-interfaces'],
    ...['--listen-address=127.0.0.1', `--port=${free}`, '--local=/test/', '--host-record=shop.test,192.0.2.7'],
  ]);
  expect(await lookUp({ port }, 'shop.test')).toBe('192.0.2.7');
  expect(await lookUp({ port }, 'missing.test')).toBeUndefined();
});
