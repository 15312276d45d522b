// Servers, clients and plain peers on loopback. Each is closed when the test that made it ends.
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { bytesCodec, connect, listen } from 'tagwire';
import { expect, onTestFinished } from 'vitest';
import { framesOf, HOST } from './frames.mjs';

const PATIENCE_MS = 45_000;

/** For a time-out that must not be what ends a test. */
export const NEVER_MS = 600_000;

export const echo = (socket, message) => socket.send(message);

/** Gives the condition's first truthy result. */
export async function until(condition) {
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await delay(1)) {
    const result = condition();
    if (result) return result;
  }
  throw new Error(`this never came true: ${condition}`);
}

/** Gives the measure once many looks in a row have found it the same. */
export async function plateau(measure) {
  let last;
  let looks = 0;
  await until(() => {
    const now = measure();
    looks = now === last ? looks + 1 : 0;
    last = now;
    return looks === 40;
  });
  return last;
}

/** Keeps the JS thread from running, as a long computation would. */
export function block(durationMs) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, durationMs);
}

/** What `promise` rejects with. Fails if it resolves. */
export function rejection(promise) {
  return promise.then(
    () => Promise.reject(new Error('expected a rejection, but there was none')),
    (error) => error,
  );
}

export function scratchPath(name) {
  const folder = mkdtempSync(join(tmpdir(), 'tagwire-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return join(folder, name);
}

/** One socket and what its callbacks got. `ended` gives the error that `onClose` got. */
class Side {
  messages = [];
  drains = 0;
  isOver = false;
  ended = new Promise((resolve) => {
    this.end = resolve;
  });

  constructor(socket) {
    this.socket = socket;
  }

  async received(count) {
    await until(() => this.messages.length >= count || this.isOver);
    return this.messages;
  }
}

/**
 * Wraps the callbacks in `options` to record each socket's, and fails the test if any comes before the socket is
 * announced or after `onClose`. With `iterated`, the socket gets no callback for messages.
 */
function record({ iterated, ...options }) {
  const sides = new Map();
  const misplaced = [];
  const wrap = (name, note) => (socket, detail) => {
    const side = sides.get(socket);
    if (!side || side.isOver) return misplaced.push(name);
    note(side, detail);
    options[name]?.(socket, detail);
  };
  const callbacks = {
    onDrain: wrap('onDrain', (side) => side.drains++),
    onClose: wrap('onClose', (side, error) => {
      side.isOver = true;
      side.end(error);
    }),
  };
  if (options.onBatch) callbacks.onBatch = wrap('onBatch', (side, messages) => side.messages.push(...messages));
  else if (!iterated) callbacks.onMessage = wrap('onMessage', (side, message) => side.messages.push(message));
  return {
    options: { ...(options.path ? {} : { host: HOST }), codec: bytesCodec, ...options, ...callbacks },
    announce: (socket) => sides.set(socket, new Side(socket)).get(socket),
    async finish() {
      for (const socket of sides.keys()) socket.destroy();
      await Promise.all([...sides.values()].map((side) => side.ended));
      expect(misplaced).toEqual([]);
    },
  };
}

/** A function that gives the items of a growing list one by one, waiting for each. */
function takerOf(items) {
  let taken = 0;
  return () => {
    const index = taken++;
    return until(() => items[index]);
  };
}

export async function serve(given = {}) {
  const { options, announce, finish } = record(given);
  const sides = [];
  const errors = [];
  const server = await listen({
    ...(given.path ? {} : { port: 0 }),
    ...options,
    onAccept(socket) {
      sides.push(announce(socket));
      given.onAccept?.(socket);
    },
    onError: (error) => errors.push(error),
  });
  onTestFinished(() => Promise.all([finish(), server.close()]));
  return { server, port: server.port, sides, errors, accepted: takerOf(sides) };
}

export async function dial(given) {
  const { options, announce, finish } = record(given);
  const side = announce(await connect(options));
  onTestFinished(finish);
  return side;
}

/** Both ends of one connection. */
export async function pair(nearOptions = {}, farOptions = {}) {
  const service = await serve(farOptions);
  const near = await dial({
    ...(farOptions.path ? { path: farOptions.path } : { port: service.port }),
    ...nearOptions,
  });
  return { ...service, near, far: await service.accepted() };
}

/** A socket of node:net or node:tls, and what it got. `ended` gives its error. */
class Plain {
  #chunks = [];
  size = 0;

  constructor(socket) {
    this.socket = socket.setNoDelay();
    let failure;
    socket.on('error', (error) => {
      failure ??= error;
    });
    socket.on('data', (chunk) => {
      this.#chunks.push(chunk);
      this.size += chunk.length;
    });
    this.ended = new Promise((resolve) => socket.on('close', () => resolve(failure)));
  }

  get bytes() {
    return Buffer.concat(this.#chunks);
  }

  get frames() {
    return framesOf(this.bytes);
  }

  async read(size) {
    await until(() => this.size >= size || this.socket.destroyed);
    return this.bytes;
  }
}

export function watchPlain(socket) {
  onTestFinished(() => void socket.destroy());
  return new Plain(socket);
}

export async function plainDial(options) {
  const plain = watchPlain(net.connect({ host: HOST, ...options }));
  await once(plain.socket, 'connect').catch((error) => {
    // On a busy machine, a server's short time-out can reset the connection before we learn that it had opened.
    if (error.code !== 'ECONNRESET') throw error;
  });
  return plain;
}

/** Has a server of node:net or node:tls listen. `event` is the one that gives its sockets. */
export async function plainServe({ server = net.createServer(), event = 'connection', ...address } = {}) {
  const peers = [];
  server.on(event, (socket) => peers.push(new Plain(socket)));
  await once(server.listen(address.path ? address : { host: HOST, port: 0, ...address }), 'listening');
  onTestFinished(() => {
    for (const { socket } of peers) socket.destroy();
    server.close();
  });
  return { port: server.address().port, peers, accepted: takerOf(peers) };
}

/** An accepted socket, and the node:net client at its other end. */
export async function withPlainPeer(options = {}, peerOptions = {}) {
  const service = await serve(options);
  const peer = await plainDial({ port: service.port, ...peerOptions });
  return { ...service, peer, side: await service.accepted() };
}

/**
 * A port that refuses connections, and that the system gives to nobody else. A connected socket holds it, which still
 * lets this test listen there.
 */
export async function reservePort(host = HOST, localPort = undefined) {
  const { port } = await plainServe({ host });
  return (await plainDial({ host, port, localAddress: host, localPort })).socket.localPort;
}

/** Writes the pieces so that each is a read of its own. */
export async function trickle(peer, socket, pieces) {
  let total = socket.counters.bytesReceived;
  for (const piece of pieces) {
    peer.socket.write(piece);
    total += piece.length;
    while (socket.counters.bytesReceived < total && !socket.closed) await new Promise(setImmediate);
  }
}

/** Sends until the kernel is full and bytes stay queued. Gives how many messages that took. */
export async function clog(socket, messageAt) {
  let count = 0;
  do {
    for (let hasRoom = true; hasRoom; ) hasRoom = socket.send(messageAt(count++));
    await new Promise(setImmediate);
  } while (!socket.closed && socket.queuedBytes < 16 * 2 ** 20);
  return count;
}

/** Compares long lists of frames, which `toEqual` would take seconds over. */
export function expectFrames(actual, expected) {
  expect(actual.length).toBe(expected.length);
  expect(actual.findIndex((frame, index) => Buffer.compare(frame, expected[index]) !== 0)).toBe(-1);
}

export const hasIpv6 = await new Promise((resolve) => {
  const server = net.createServer().on('error', () => resolve(false));
  server.listen(0, '::1', () => server.close(() => resolve(true)));
});
