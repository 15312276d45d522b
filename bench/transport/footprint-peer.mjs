// The two processes whose memory and threads are measured. It reads /proc, so it needs Linux.
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import net from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { bytesCodec, connect, listen } from 'tagwire';

const host = '127.0.0.1';
const MESSAGE = Buffer.alloc(64, 'message');
const AT_ONCE = 100;

let server;

/** @type {() => Promise<number>} */
export async function serve() {
  server = await listen({ host, port: 0, codec: bytesCodec, onMessage: (socket, message) => socket.send(message) });
  return server.port;
}

/** @type {(wanted: Record<string, number>) => Promise<void>} */
export async function untilCounters(wanted) {
  while (Object.entries(wanted).some(([name, value]) => server.counters[name] !== value)) await setTimeout(20);
}

/**
 * Resident memory after collection. The kernel's socket buffers are not in it.
 * @type {() => Promise<{ bytes: number, threads: number, pid: number }>}
 */
export async function usage() {
  for (let round = 0; round < 3; round++) {
    globalThis.gc();
    await setTimeout(50);
  }
  return { bytes: process.memoryUsage.rss(), threads: readdirSync('/proc/self/task').length, pid: process.pid };
}

/** @type {(count: number, work: () => Promise<unknown>) => Promise<void>} */
async function repeat(count, work) {
  let started = 0;
  const worker = async () => {
    while (started++ < count) await work();
  };
  await Promise.all(Array.from({ length: AT_ONCE }, worker));
}

/**
 * Opens a connection, and has `count` messages echoed on it.
 * @type {(port: number, count: number) => Promise<import('tagwire').Socket<Buffer>>}
 */
function exchange(port, count) {
  return new Promise((resolve, reject) => {
    let [sent, received] = [Math.min(count, 2000), 0];
    const onMessage = (socket, message) => {
      if (message.length !== MESSAGE.length || message[63] !== MESSAGE[63]) reject(new Error('an echo is wrong'));
      if (++received === count) resolve(socket);
      if (sent++ < count) socket.send(MESSAGE);
    };
    const start = (socket) => Array.from({ length: sent }, () => socket.send(MESSAGE));
    connect({ host, port, codec: bytesCodec, onMessage, onClose: (_, error) => reject(error) }).then(start, reject);
  });
}

/** @type {(port: number, count: number) => Promise<void>} */
export const openIdle = (port, count) => repeat(count, () => exchange(port, 1));

/** @type {(port: number, count: number) => Promise<void>} */
export const pour = async (port, count) => (await exchange(port, count)).close();

/**
 * Most connections are reset, or those that wait out their close would use up the ports.
 * @type {(port: number, count: number) => Promise<void>}
 */
export function churn(port, count) {
  let turn = 0;
  return repeat(count, async () => (await exchange(port, 1))[turn++ % 8 === 0 ? 'close' : 'destroy']());
}

/** @type {(port: number, count: number, frameBytes: number) => Promise<void>} */
export function announce(port, count, frameBytes) {
  const header = Buffer.alloc(4);
  header.writeUInt32BE(frameBytes);
  return repeat(count, () => {
    const socket = net.connect({ host, port });
    socket.write(header);
    return once(socket, 'connect');
  });
}
