import { readFileSync } from 'node:fs';
import { bytesCodec, Endpoint, ivyCodec, PackError, t } from 'tagwire';
import { describe, expect, it, onTestFinished } from 'vitest';
import { loopbackTls } from '../support/certificates.mjs';
import { framed, HOST, KIB, payload, range } from '../support/frames.mjs';
import {
  clog,
  echo,
  expectFrames,
  NEVER_MS,
  plainDial,
  plainServe,
  rejection,
  reservePort,
  scratchPath,
  serve,
  trickle,
  until,
} from '../support/sockets.mjs';
import { thrown } from '../support/thrown.mjs';
import { fromHex, ivyType, ivyValue, vectorPath } from '../support/vectors.mjs';

const at = (port) => ({ host: HOST, port });
const CALLBACKS = ['onAccept', 'onConnected', 'onMessage', 'onFailed', 'onEnded'];

/** An endpoint, by default id 0 on any port, and the log of its callbacks. */
async function open({ peers = {}, ...options } = {}) {
  const log = [];
  const recorder = (name) => (socket, detail, unsentCount) => {
    log.push({ name, socket, detail, unsentCount });
    options[name]?.(socket, detail);
  };
  const endpoint = await Endpoint.open({
    id: 0,
    addresses: { 0: at(0), ...peers },
    codec: bytesCodec,
    ...options,
    ...Object.fromEntries(CALLBACKS.map((name) => [name, recorder(name)])),
  });
  onTestFinished(() => endpoint.close());
  const all = (name) => log.filter((entry) => entry.name === name);
  return {
    endpoint,
    all,
    names: () => log.map(({ name }) => name),
    nth: (name, index = 0) => until(() => all(name)[index]),
  };
}

describe.each(JSON.parse(readFileSync(vectorPath('ivy/tcp-exchange.json'), 'utf8')).exchanges)(
  'the recorded exchange with Ivy at width $width',
  ({ width, shape, values, peerWritesHex, ivyReplyHex, ivyCallbacks, ivyEndpointId, peerEndpointId }) => {
    const codec = ivyCodec(ivyType(shape, t.long), { width });
    const messages = values.map((value) => ivyValue(shape, value));

    it("goes the same with an Endpoint in Ivy's place", async () => {
      const peerServer = await plainServe();
      const { endpoint, all, names, nth } = await open({
        id: ivyEndpointId,
        codec,
        peers: { [peerEndpointId]: at(peerServer.port) },
        onMessage: (_, message) => endpoint.sendTo(peerEndpointId, message),
      });
      const peer = await plainDial({ port: endpoint.port });
      const writes = peerWritesHex.map(fromHex);
      await trickle(peer, (await nth('onAccept')).socket, writes.slice(0, 2));
      const replies = await peerServer.accepted();
      await nth('onConnected');
      peer.socket.write(writes[2]);
      expect((await replies.read(ivyReplyHex.length / 2)).toString('hex')).toBe(ivyReplyHex);
      const ours = { accept: 'onAccept', recv: 'onMessage', connected: 'onConnected' };
      expect(names()).toEqual(ivyCallbacks.map((name) => ours[name]));
      expect(all('onMessage').map(({ detail }) => detail)).toStrictEqual(messages);
      expect(peer.size).toBe(0);
    });

    it("goes the same with an Endpoint in the peer's place, answered over a second connection", async () => {
      const ivy = await plainServe();
      const { endpoint, all, nth } = await open({
        id: peerEndpointId,
        codec,
        addresses: { [ivyEndpointId]: at(ivy.port), [peerEndpointId]: at(0) },
      });
      for (const message of messages) endpoint.sendTo(ivyEndpointId, message);
      const written = peerWritesHex.join('');
      expect((await (await ivy.accepted()).read(written.length / 2)).toString('hex')).toBe(written);
      (await plainDial({ port: endpoint.port })).socket.write(fromHex(ivyReplyHex));
      await nth('onMessage', 2);
      expect(all('onMessage').map(({ socket, detail }) => [socket.peerId, detail])).toStrictEqual(
        messages.map((message) => [undefined, message]),
      );
    });
  },
);

describe('ids', () => {
  it('are loopback ports from portBase', async () => {
    const ports = [await reservePort(), await reservePort()].sort((a, b) => a - b);
    const portBase = ports[0] - 3;
    const [low, high] = await Promise.all(ports.map((port) => open({ id: port - portBase, portBase, addresses: {} })));
    expect([low.endpoint.id, low.endpoint.port, high.endpoint.port]).toEqual([3, ...ports]);
    high.endpoint.sendTo(3, payload(1));
    expect((await low.nth('onMessage')).detail).toEqual(payload(1));
    expect([(await high.nth('onConnected')).socket.peerId, (await low.nth('onAccept')).socket.peerId]).toEqual([
      3,
      undefined,
    ]);
  });

  it('go through a table that may be filled later, to Unix sockets too', async () => {
    const addresses = new Map([[0, at(0)]]);
    const near = await open({ addresses });
    addresses.set(7, { path: scratchPath('seven') });
    const far = await open({ id: 7, addresses });
    near.endpoint.sendTo(7, payload(1));
    expect([(await far.nth('onMessage')).detail, far.endpoint.port]).toEqual([payload(1), 0]);
  });

  it.each([-1, 1.5, '1', undefined, 70_000, 5])('refuse %o, which has no usable address', async (id) => {
    const { endpoint } = await open({ peers: { 5: { host: HOST } } });
    expect(thrown(() => endpoint.connect(id)).code).toBe('ERR_INVALID_ARGUMENT');
    expect(thrown(() => endpoint.sendTo(id, payload(0))).code).toBe('ERR_INVALID_ARGUMENT');
  });

  it('cannot be taken twice', async () => {
    const { endpoint } = await open();
    expect((await rejection(open({ peers: { 0: at(endpoint.port) } }))).cause.code).toBe('EADDRINUSE');
  });
});

describe('connect', () => {
  it.each([
    ['in the clear', undefined],
    ['with mutual TLS', (({ server, client }) => ({ ...server, ...client }))(loopbackTls())],
  ])('gives a socket at once, holds what is sent, and carries both ways %s', async (_, tls) => {
    const far = await open({ tls, onAccept: (socket) => socket.send(payload(0)), onMessage: echo });
    const near = await open({ tls, peers: { 1: at(far.endpoint.port) } });
    const socket = near.endpoint.connect(1);
    const reused = payload(1);
    expect([socket.peerId, socket.send(reused), socket.queuedBytes, near.names()]).toEqual([1, true, 20, []]);
    reused.fill(0);
    await near.nth('onMessage', 1);
    expect(near.all('onMessage').map(({ detail }) => detail)).toEqual(range(2, payload));
    expect(near.all('onConnected')[0].socket).toBe(socket);
    await socket.close();
    await far.nth('onEnded');
    expect(near.names()).toEqual(['onConnected', 'onMessage', 'onMessage']);
    expect(far.names()).toEqual(['onAccept', 'onMessage', 'onEnded']);
  });

  it('fails at the first refusal, with the count of what it held', async () => {
    const { endpoint, names, nth } = await open({ peers: { 1: at(await reservePort()) }, connectTimeoutMs: NEVER_MS });
    const socket = endpoint.connect(1);
    for (const message of range(3, payload)) socket.send(message);
    expect(await nth('onFailed')).toMatchObject({ detail: { code: 'ERR_CONNECT_FAILED' }, unsentCount: 3 });
    expect([names(), socket.closed, socket.send(payload(0))]).toEqual([['onFailed'], true, false]);
  });

  it.each(['close', 'destroy'])('has no callback after %s, before it has connected or after', async (method) => {
    const { port } = await serve({ onAccept: (socket) => range(5, (index) => socket.send(payload(index))) });
    const { endpoint, names, nth } = await open({ peers: { 1: at(port) }, onMessage: (socket) => socket[method]() });
    endpoint.connect(1)[method]();
    endpoint.connect(1);
    await nth('onMessage');
    await endpoint.close();
    expect(names()).toEqual(['onConnected', 'onMessage']);
  });
});

describe('sendTo', () => {
  it('opens one connection, and keeps far more than 16 messages meanwhile', async () => {
    const { port, accepted, sides } = await serve();
    const { endpoint } = await open({ peers: { 1: at(port) } });
    expect(range(5000, (index) => endpoint.sendTo(1, payload(index)))).not.toContain(false);
    const far = await accepted();
    endpoint.sendTo(1, payload(5000));
    expectFrames(await far.received(5001), range(5001, payload));
    expect(sides.length).toBe(1);
  });

  it('keeps trying until the peer is there, and drained waits for that', async () => {
    const port = await reservePort();
    const { endpoint, names, nth } = await open({
      peers: { 1: at(port) },
      highWaterMark: 30,
      connectTimeoutMs: NEVER_MS,
    });
    expect(range(2, (index) => endpoint.sendTo(1, payload(index)))).toEqual([true, false]);
    const draining = endpoint.drained(1).then(names);
    // A later attempt has been refused, so the first has too.
    endpoint.connect(1);
    await nth('onFailed');
    const far = await (await serve({ port })).accepted();
    expect(await far.received(2)).toEqual(range(2, payload));
    expect(await draining).toEqual(['onFailed', 'onConnected']);
  });

  it('gives up after connectTimeoutMs, says how many were held, and starts afresh', async () => {
    const port = await reservePort();
    const { endpoint, nth } = await open({ peers: { 1: at(port) }, connectTimeoutMs: 1000 });
    for (const message of range(4, payload)) endpoint.sendTo(1, message);
    await endpoint.drained(1);
    expect(await nth('onFailed')).toMatchObject({ socket: { peerId: 1 }, unsentCount: 4 });
    const { accepted } = await serve({ port });
    endpoint.sendTo(1, payload(9));
    expect(await (await accepted()).received(1)).toEqual([payload(9)]);
  });

  it('holds no more than maxQueuedBytes', async () => {
    const { endpoint, nth } = await open({
      peers: { 1: at(await reservePort()) },
      highWaterMark: 1024,
      maxQueuedBytes: 50,
    });
    expect(range(3, (index) => endpoint.sendTo(1, payload(index)))).toEqual([true, true, false]);
    expect(await nth('onFailed')).toMatchObject({ detail: { code: 'ERR_SEND_QUEUE_OVERFLOW' }, unsentCount: 3 });
  });

  it('throws for a bad message while it connects, and sends the others', async () => {
    const { port, accepted } = await serve();
    const { endpoint } = await open({ peers: { 1: at(port) }, maxFrameBytes: 16 });
    for (const bad of ['text', payload(0, 17)]) expect(() => endpoint.sendTo(1, bad)).toThrow(PackError);
    endpoint.sendTo(1, payload(1));
    expect(await (await accepted()).received(1)).toEqual([payload(1)]);
  });

  it('reaches a peer again after each of 20 restarts, with nothing twice (pitfall 16)', async () => {
    const port = await reservePort();
    const { endpoint, all } = await open({ peers: { 1: at(port) }, connectTimeoutMs: NEVER_MS });
    for (const round of range(21)) {
      endpoint.sendTo(1, payload(round));
      const { server, accepted } = await serve({ port });
      const far = await accepted();
      await far.received(1);
      if (round % 2) far.socket.destroy();
      await server.close();
      await until(() => all('onFailed').length + all('onEnded').length > round);
      expect(far.messages).toEqual([payload(round)]);
    }
    expect(all('onFailed').map(({ unsentCount }) => unsentCount)).toEqual(range(10, () => 0));
  });
});

describe('onFailed', () => {
  it('counts exactly the messages that the kernel did not wholly take', async () => {
    const { port, accepted } = await plainServe();
    const { endpoint, nth } = await open({ peers: { 1: at(port) } });
    const socket = endpoint.connect(1);
    const [peer] = await Promise.all([accepted(), nth('onConnected')]);
    peer.socket.pause();
    const count = await clog(socket, (index) => payload(index, 50 * KIB));
    peer.socket.resetAndDestroy();
    const { detail, unsentCount } = await nth('onFailed');
    expect(detail.code).toBe('ERR_CONNECTION_LOST');
    expect(unsentCount).toBe(count - Math.floor(socket.counters.bytesSent / (50 * KIB + 4)));
  });

  it('gets the UnpackError of a bad value, and the endpoint carries on', async () => {
    const codec = ivyCodec(t.int);
    const { endpoint, nth } = await open({ codec });
    (await plainDial({ port: endpoint.port })).socket.write(fromHex('0000000100000000'));
    expect((await nth('onFailed')).detail).toMatchObject({ name: 'UnpackError', hexDump: '*0000000100000000\n' });
    (await plainDial({ port: endpoint.port })).socket.write(fromHex('0000000000000007'));
    expect((await nth('onMessage')).detail).toBe(7);
  });
});

describe('close', () => {
  it('still connects to deliver what it holds, and then takes nothing', async () => {
    const { port, accepted } = await plainServe();
    const { endpoint, names } = await open({ peers: { 1: at(port) } });
    endpoint.sendTo(1, payload(1));
    await endpoint[Symbol.asyncDispose]();
    expect((await accepted()).bytes).toEqual(framed(payload(1)));
    expect([endpoint.closed, endpoint.sendTo(1, payload(2)), names()]).toEqual([true, false, []]);
    expect(thrown(() => endpoint.connect(1)).code).toBe('ERR_SOCKET_CLOSED');
    expect((await rejection(endpoint.drained(1))).code).toBe('ERR_SOCKET_CLOSED');
  });

  it('stops trying for an absent peer, and reports what that lost', async () => {
    const { endpoint, all } = await open({ peers: { 1: at(await reservePort()) }, connectTimeoutMs: NEVER_MS });
    endpoint.sendTo(1, payload(1));
    await endpoint.close();
    expect(all('onFailed')).toMatchObject([{ detail: { code: 'ERR_CONNECT_FAILED' }, unsentCount: 1 }]);
  });
});
