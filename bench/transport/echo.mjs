// The two processes of an echo. Both use the same transport, and with a codec both unpack and pack every message.
import { createHistogram } from 'node:perf_hooks';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { TRANSPORTS } from './transports.mjs';

/**
 * @typedef {object} Setup
 * @property {string} transport
 * @property {number} inFlight On each connection.
 * @property {number} [size] Of a frame, unless there is a `codec`.
 * @property {string} [codec]
 * @property {string} [framing]
 * @property {boolean} [isText] Frames are strings, not Buffers.
 * @property {number} [connections]
 * @property {{ server: object, client: object }} [tls]
 * @property {boolean} [isBroadcast] The first connection sends, in bursts of `inFlight`, and the echo goes to all.
 */

/** @type {(setup: Setup) => Promise<{ codec?: any, messages: any[], isSame: Function, isLike: Function }>} */
async function loadOf({ size, isText, codec: name }) {
  if (name === undefined) {
    const messages = Array.from({ length: 16 }, (_, index) => Buffer.alloc(size, `frame ${index.toString(16)}`));
    for (const [index, message] of messages.entries()) message[0] = message[size - 1] = 65 + index;
    const isLike = (sent, got) => got.length === size && got[0] === sent[0] && got[size - 1] === sent[0];
    if (isText) return { messages: messages.map(String), isSame: (sent, got) => sent === got, isLike };
    return { messages, isSame: (sent, got) => sent.equals(got), isLike };
  }
  const { matches, messageOf } = await import('../codecs/messages.mjs');
  const { codecOf } = await import('../codecs/contenders.mjs');
  const { codec, values } = await codecOf(name, messageOf('Order'));
  const isLike = (sent, got) =>
    got.id === sent.id && got.total === sent.total && got.items.length === sent.items.length;
  return { codec, messages: values, isSame: matches, isLike };
}

/** @type {import('./transports.mjs').Server} */
let server;

/** @type {(setup: Setup) => Promise<number>} */
export async function serve(setup) {
  const { codec } = await loadOf(setup);
  const onMessage = setup.isBroadcast
    ? (_, message) => server.broadcast(message)
    : (socket, message) => socket.send(message);
  server = await TRANSPORTS[setup.transport].listen({
    onMessage,
    codec,
    framing: setup.framing,
    tls: setup.tls?.server,
  });
  return server.port;
}

/** @type {(count: number) => Promise<void>} */
export async function untilAccepted(count) {
  while (server.sockets.size < count) await setTimeout(5);
}

const client = {
  setup: undefined,
  load: undefined,
  lines: [],
  replies: 0,
  awaited: 0,
  isLooping: false,
  deadline: Infinity,
  /** In a warm-up, the first replies, each with what was sent. */
  kept: undefined,
  onReply: undefined,
  onSettled: undefined,
};
const KEPT_REPLIES = 32;
/** Many busy sockets can keep Node from its timers for seconds, so replies also watch the clock. A power of two. */
const REPLIES_PER_LOOK = 1024;

function sendNext(line) {
  client.awaited += client.setup.isBroadcast ? client.lines.length : 1;
  line.socket.send(client.load.messages[line.sent++ & (client.load.messages.length - 1)]);
}

function sendBurst() {
  const { inFlight, isBroadcast } = client.setup;
  for (const line of isBroadcast ? [client.lines[0]] : client.lines) {
    for (let count = 0; count < inFlight; count++) sendNext(line);
  }
}

function receive(line, message) {
  const { load, kept } = client;
  const sent = load.messages[line.received++ & (load.messages.length - 1)];
  if (!(kept ? load.isSame(sent, message) : load.isLike(sent, message)))
    throw new Error('an echo differs from what was sent');
  if (kept && kept.length < KEPT_REPLIES) kept.push([sent, message]);
  if ((++client.replies & (REPLIES_PER_LOOK - 1)) === 0 && performance.now() > client.deadline)
    client.isLooping = false;
  client.awaited--;
  client.onReply?.(line);
  if (client.isLooping && !client.setup.isBroadcast) sendNext(line);
  else if (client.awaited === 0) (client.isLooping ? sendBurst : client.onSettled)?.();
}

/** @type {(setup: Setup, port: number) => Promise<void>} */
export async function open(setup, port) {
  client.setup = setup;
  client.load = await loadOf(setup);
  const openLine = async () => {
    const line = { socket: undefined, sent: 0, received: 0 };
    const options = {
      onMessage: (_, message) => receive(line, message),
      codec: client.load.codec,
      framing: setup.framing,
      tls: setup.tls?.client,
    };
    line.socket = await TRANSPORTS[setup.transport].connect(port, options);
    client.lines.push(line);
  };
  for (let left = setup.connections ?? 1; left > 0; left -= 100) {
    await Promise.all(Array.from({ length: Math.min(100, left) }, openLine));
  }
}

async function settle() {
  if (client.awaited === 0) return;
  await new Promise((resolve) => {
    client.onSettled = resolve;
  });
}

/**
 * Keeps messages going, then waits for the last reply. A warm-up compares every byte or field, and at its end compares
 * its first replies again. Other turns compare the order, the size and both ends.
 * @type {(durationMs: number, isWarmUp: boolean) => Promise<import('../support/traffic.mjs').Traffic>}
 */
export async function loop(durationMs, isWarmUp) {
  const start = performance.now();
  Object.assign(client, { kept: isWarmUp ? [] : undefined, isLooping: true, deadline: start + durationMs, replies: 0 });
  sendBurst();
  await setTimeout(durationMs);
  client.isLooping = false;
  await settle();
  const elapsedMs = performance.now() - start;
  if (client.kept?.some(([sent, got]) => !client.load.isSame(sent, got)))
    throw new Error('a later reply changed an echo');
  return { count: client.replies, elapsedMs };
}

/**
 * Sends at a fixed rate whatever comes back, and times each reply from when its message was due; `ns` is the median.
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
  return { ns: histogram.percentile(50), p99: histogram.percentile(99), p999: histogram.percentile(99.9) };
}
