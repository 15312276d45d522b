import { AsyncLocalStorage } from 'node:async_hooks';
import { bytesCodec, Endpoint } from 'tagwire';
import { expect, it, onTestFinished } from 'vitest';
import { HOST } from '../support/frames.mjs';
import { dial, echo, plainDial, serve, until } from '../support/sockets.mjs';

const storage = new AsyncLocalStorage();
const HELLO = Buffer.from('hello');

/** Callbacks that note the store that each of them sees. */
function watching(...names) {
  const seen = {};
  const note = (name) => () => {
    seen[name] = storage.getStore() ?? 'none';
  };
  return { seen, callbacks: Object.fromEntries(names.map((name) => [name, note(name)])) };
}

it("runs each socket's callbacks in the context of its connect", async () => {
  const { port } = await serve({ onMessage: (socket, message) => message.length < 10 && socket.send(message) });
  for (const store of ['first', 'second', undefined]) {
    const { seen, callbacks } = watching('onMessage', 'onDrain', 'onClose');
    const { socket, ended } = await storage.run(store, () => dial({ port, highWaterMark: 100, ...callbacks }));
    storage.run('sender', () => [socket.send(HELLO), socket.send(Buffer.alloc(200))]);
    await until(() => seen.onMessage && seen.onDrain);
    storage.run('closer', () => socket.close());
    await ended;
    const expected = store ?? 'none';
    expect(seen).toEqual({ onMessage: expected, onDrain: expected, onClose: expected });
  }
});

it("gives each accepted socket a fresh child of its listen's context", async () => {
  const seen = [];
  const note = () => {
    seen.push(storage.getStore());
    storage.enterWith('left behind');
  };
  const { port } = await storage.run('server', () => serve({ onAccept: note, onMessage: echo }));
  for (const store of ['first', 'second']) {
    const client = await storage.run(store, () => dial({ port }));
    client.socket.send(HELLO);
    await client.received(1);
  }
  expect(seen).toEqual(['server', 'server']);
});

it('keeps what one socket enters from every other, also within one wake-up', async () => {
  const seen = [];
  const { port, sides } = await serve({
    onMessage() {
      seen.push(storage.getStore());
      storage.enterWith('user');
    },
  });
  const clients = await Promise.all(Array.from({ length: 8 }, () => dial({ port })));
  await until(() => sides.length === 8);
  for (const { socket } of clients) socket.send(HELLO);
  await until(() => seen.length === 8);
  expect(seen).toEqual(new Array(8).fill(undefined));
});

it("delivers what a pause held back in the socket's context, not in that of resume", async () => {
  const seen = [];
  const onMessage = (socket) => {
    seen.push(storage.getStore());
    if (seen.length === 1) socket.pause();
  };
  const { port, accepted } = await storage.run('server', () => serve({ onMessage }));
  (await plainDial({ port })).socket.write(Buffer.alloc(12));
  await until(() => seen.length === 1);
  const { socket } = await accepted();
  storage.run('resumer', () => socket.resume());
  await until(() => seen.length === 3);
  expect(seen).toEqual(['server', 'server', 'server']);
});

it('does not tie the connection that sendTo opens to the request that came first', async () => {
  const { port } = await serve({ onMessage: echo });
  const { seen, callbacks } = watching('onConnected', 'onMessage');
  const addresses = { 0: { host: HOST, port: 0 }, 1: { host: HOST, port } };
  const open = () => Endpoint.open({ id: 0, addresses, codec: bytesCodec, ...callbacks });
  const endpoint = await storage.run('endpoint', open);
  onTestFinished(() => endpoint.close());
  storage.run('request', () => endpoint.sendTo(1, HELLO));
  await until(() => seen.onMessage);
  expect(seen).toEqual({ onConnected: 'endpoint', onMessage: 'endpoint' });
});
