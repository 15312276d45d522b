// A user's test file, for real Jest. Timers are fake from before the package is first loaded.
jest.useFakeTimers();

function load() {
  jest.resetModules();
  return { ...require('../../../dist/index.js'), ...require('../../../dist/rpc/index.js') };
}

const codecOf = ({ iopCodec, t }) => iopCodec(t.struct('Pay', { to: t.string, cents: t.long, key: t.bytes }));
const payOf = (to) => ({ to, cents: 5n, key: Uint8Array.of(1, 2) });

async function echoOf(tagwire) {
  const codec = codecOf(tagwire);
  const server = await tagwire.listen({ port: 0, codec, onMessage: (socket, pay) => socket.send(pay) });
  const socket = await tagwire.connect({ port: server.port, codec });
  const replies = socket[Symbol.asyncIterator]();
  return {
    async ask(pay) {
      socket.send(pay);
      return (await replies.next()).value;
    },
    close: () => Promise.all([socket.close(), server.close()]),
  };
}

test('codecs of two loads keep apart', () => {
  const first = codecOf(load());
  const packed = first.pack(payOf('first'));
  const second = codecOf(load());
  expect(second.unpack(second.pack(payOf('second')))).toStrictEqual(payOf('second'));
  expect(first.unpack(packed)).toStrictEqual(payOf('first'));
  expect(first.pack(payOf('first'))).toEqual(packed);
});

test('sockets of two loads both work', async () => {
  const echoes = [await echoOf(load()), await echoOf(load())];
  for (const echo of echoes) expect(await echo.ask(payOf('a'))).toStrictEqual(payOf('a'));
  await Promise.all(echoes.map((echo) => echo.close()));
});

test('a paused socket resumes', async () => {
  const { bytesCodec: codec, connect, listen } = load();
  const onAccept = (socket) => [1, 2, 3].map((byte) => socket.send(Uint8Array.of(byte)));
  const server = await listen({ port: 0, codec, onAccept });
  const seen = await new Promise((done) => {
    const bytes = [];
    const onMessage = (socket, [byte]) => {
      if (bytes.push(byte) === 3) return done(bytes);
      socket.pause();
      Promise.resolve().then(() => socket.resume());
    };
    connect({ port: server.port, codec, onMessage });
  });
  expect(seen).toEqual([1, 2, 3]);
  await server.close();
});

test('calls are answered, time out, reconnect and close', async () => {
  const { dial, serve, t } = load();
  const later = load();
  const api = t.interface('Api', { get: { in: { n: t.int }, out: { n: t.int }, throw: { n: t.int } } });
  const module = t.module('Shop', { api });
  const get = ({ n }) =>
    n === 0 ? new Promise(() => {}) : n > 0 ? { n } : Promise.reject(new later.RpcException({ n }));
  const server = await serve(module, { api: { get } }, { port: 0, closeTimeoutMs: 50 });
  let onClose;
  const client = await dial(module, { port: server.port, onClose: () => onClose?.() });
  expect(await client.rpc.api.get({ n: 1 })).toEqual({ n: 1 });
  await expect(client.rpc.api.get({ n: -1 })).rejects.toBeInstanceOf(later.RpcException);
  await expect(client.rpc.api.get({ n: 0 }, { timeoutMs: 10 })).rejects.toMatchObject({ status: 'TIMEDOUT' });
  await new Promise((resolve) => {
    onClose = resolve;
    for (const peer of server.peers) peer.destroy();
  });
  expect(await client.rpc.api.get({ n: 2 })).toEqual({ n: 2 });
  await client.close();
  await server.close();
  expect(jest.getTimerCount()).toBe(0);
});
