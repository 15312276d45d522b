// workers.mjs ENDING ROUNDS: ends workers in the middle of traffic and of errors, and reports what they left behind.
import { existsSync, readdirSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { iopCodec, t } from 'tagwire';
import { loopbackTls } from '../../support/certificates.mjs';
import { dial, echo, flood, report, serve } from './loopback.mjs';

const codec = iopCodec(t.struct('net.Note', { text: t.string }));
const note = { text: 'é'.repeat(100) };

async function failForever(port) {
  for (;;) {
    const socket = await dial(port).catch(() => undefined);
    socket?.send(Buffer.of(0x01, 0x09));
    await socket?.close();
  }
}

async function work({ ending, delayMs, tls }) {
  const plain = await serve({ codec, onMessage: echo });
  const secure = await serve({ codec, onMessage: echo, tls: tls.server });
  const options = { codec, highWaterMark: 16_384, onMessage() {} };
  (await dial(plain.port, { codec, onMessage: echo })).send(note);
  flood(await dial(secure.port, { ...options, tls: tls.client }), note);
  flood(await dial(plain.port, options), note);
  for (let count = 0; count < 8; count++) failForever(plain.port);
  await delay(delayMs);
  parentPort.postMessage('busy');
  if (ending === 'exit') process.exit();
  if (ending === 'throw') throw new Error('planned');
}

function runWorker(data) {
  const worker = new Worker(new URL(import.meta.url), { workerData: data });
  worker.on('message', () => {
    if (data.ending === 'terminate') worker.terminate();
    if (data.ending === 'exitProcess') process.exit();
  });
  worker.on('error', (error) => error.message === 'planned' || report(error.stack));
  return new Promise((resolve) => worker.on('exit', resolve));
}

async function supervise(ending, rounds) {
  const count = (folder) => (existsSync(folder) ? readdirSync(folder).length : 0);
  const tls = loopbackTls();
  const round = (delayMs) => Promise.all([0, 1].map(() => runWorker({ ending, delayMs, tls })));
  // The first round also starts what Node keeps for good.
  await round(0);
  const [threads, descriptors] = [count('/proc/self/task'), count('/proc/self/fd')];
  for (let index = 0; index < rounds; index++) await round(3 * (index % 8));
  // A thread stays listed for a moment after it has been joined.
  for (let tries = 0; tries < 500 && count('/proc/self/task') > threads; tries++) await delay(10);
  report({
    threads: Math.max(0, count('/proc/self/task') - threads),
    descriptors: count('/proc/self/fd') - descriptors,
  });
}

await (isMainThread ? supervise(process.argv[2], Number(process.argv[3])) : work(workerData));
