// The two processes of an echo. Both use the same transport, and with a codec both unpack and pack every message.
import { readFileSync } from 'node:fs';
import { createHistogram } from 'node:perf_hooks';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { TRANSPORTS } from './transports.mjs';

/** @typedef {{ transport: string, size?: number, codec?: string, connections?: number, inFlight?: number }} Setup */

/** @type {(setup: Setup) => Promise<{ codec?: any, messages: any[], isSame: Function, isLike: Function }>} */
async function loadOf({ size, codec: name }) {
  if (name === undefined) {
    const messages = Array.from({ length: 16 }, (_, index) => Buffer.alloc(size, `frame ${index.toString(16)}`));
    for (const [index, message] of messages.entries()) message[0] = message[size - 1] = index;
    const isLike = (sent, got) => got.length === size && got[0] === sent[0] && got[size - 1] === sent[0];
    return { messages, isSame: (sent, got) => sent.equals(got), isLike };
  }
  const { matches, messageOf } = await import('../codecs/messages.mjs');
  const { codecOf } = await import('../codecs/contenders.mjs');
  const { codec, values } = await codecOf(name, messageOf('Order'));
  const isLike = (sent, got) =>
    got.id === sent.id && got.total === sent.total && got.items.length === sent.items.length;
  return { codec, messages: values, isSame: matches, isLike };
}

let served = 0;

/** @type {(setup: Setup) => Promise<number>} */
export async function serve(setup) {
  const echo = (socket, message) => {
    served++;
    socket.send(message);
  };
  return TRANSPORTS[setup.transport].listen(echo, (await loadOf(setup)).codec);
}

/** The CPU time of the JS thread where Linux tells it. The loop's own measure also counts being preempted. */
function loopNs() {
  if (process.platform !== 'linux') return performance.eventLoopUtilization().active * 1e6;
  return Number(readFileSync(`/proc/self/task/${process.pid}/schedstat`, 'utf8').split(' ')[0]);
}

/** @type {() => { served: number, loopNs: number }} */
export const serverUsage = () => ({ served, loopNs: loopNs() });

const client = { lines: [], load: undefined, check: undefined, replies: 0, isLooping: false, onReply: undefined };

function sendNext(line) {
  line.socket.send(client.load.messages[line.sent++ & (client.load.messages.length - 1)]);
}

function receive(line, message) {
  const sent = client.load.messages[line.received++ & (client.load.messages.length - 1)];
  if (!client.check(sent, message)) throw new Error('an echo differs from what was sent');
  client.replies++;
  if (client.isLooping) sendNext(line);
  else client.onReply?.(line);
}

/** @type {(setup: Setup, port: number) => Promise<void>} */
export async function open(setup, port) {
  client.load = await loadOf(setup);
  const openLine = async () => {
    const line = { socket: undefined, sent: 0, received: 0 };
    line.socket = await TRANSPORTS[setup.transport].connect(
      port,
      (_, message) => receive(line, message),
      client.load.codec,
    );
    client.lines.push(line);
  };
  for (let left = setup.connections ?? 1; left > 0; left -= 100) {
    await Promise.all(Array.from({ length: Math.min(100, left) }, openLine));
  }
}

async function settle() {
  while (client.lines.some((line) => line.received < line.sent)) await setTimeout(1);
}

/**
 * Keeps `inFlight` messages going on each connection, and gives the replies a second. With `thorough`, every byte
 * or field is compared; otherwise the order, the size and both ends.
 * @type {(inFlight: number, durationMs: number, thorough: boolean) => Promise<number>}
 */
export async function loop(inFlight, durationMs, thorough) {
  client.check = thorough ? client.load.isSame : client.load.isLike;
  client.isLooping = true;
  client.replies = 0;
  const start = performance.now();
  for (const line of client.lines) for (let count = 0; count < inFlight; count++) sendNext(line);
  await setTimeout(durationMs);
  const rate = (1000 * client.replies) / (performance.now() - start);
  client.isLooping = false;
  await settle();
  return rate;
}

/**
 * Sends at a fixed rate whatever comes back, and times each reply from when its message was due, in microseconds.
 * @type {(perSecond: number, durationMs: number) => Promise<Record<string, number>>}
 */
export async function offer(perSecond, durationMs) {
  const [line] = client.lines;
  const histogram = createHistogram();
  const first = line.sent;
  const start = performance.now();
  const dueMs = (index) => start + ((index - first) * 1000) / perSecond;
  client.onReply = () => histogram.record(Math.ceil((performance.now() - dueMs(line.received - 1)) * 1e6));
  while (dueMs(line.sent) < start + durationMs) {
    while (dueMs(line.sent) <= performance.now()) sendNext(line);
    await setImmediate();
  }
  await settle();
  return Object.fromEntries([50, 99, 99.9].map((rank) => [`p${rank}`, histogram.percentile(rank) / 1000]));
}
