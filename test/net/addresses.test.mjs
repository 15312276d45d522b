import dns from 'node:dns/promises';
import { getEventListeners, once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import { Worker } from 'node:worker_threads';
import { bytesCodec, connect, iopCodec, listen, t } from 'tagwire';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { framed, HOST, payload, range } from '../support/frames.mjs';
import {
  dial,
  echo,
  hasIpv6,
  NEVER_MS,
  pair,
  plainDial,
  plainServe,
  rejection,
  reservePort,
  scratchPath,
  serve,
  until,
} from '../support/sockets.mjs';

const isLinux = process.platform === 'linux';
const LOOPBACKS = hasIpv6 ? [HOST, '::1'] : [HOST];

afterEach(() => vi.restoreAllMocks());

async function expectEcho(side) {
  side.socket.send(payload(1));
  expect(await side.received(1)).toEqual([payload(1)]);
}

const resolveTo = (...addresses) =>
  vi.spyOn(dns, 'lookup').mockResolvedValue(addresses.map((address) => ({ address })));

/** A port whose listener never accepts and has a full backlog, so that the kernel ignores a connect. */
async function silentPort() {
  const program = `const server = require('node:net').createServer().listen({ host: '${HOST}', port: 0, backlog: 1 }, () => {
    require('node:worker_threads').parentPort.postMessage(server.address().port);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  });`;
  const worker = new Worker(program, { eval: true });
  onTestFinished(() => worker.terminate());
  const [port] = await once(worker, 'message');
  for (const _ of range(2)) await plainDial({ port });
  return port;
}

describe('TCP addresses', () => {
  it.each(LOOPBACKS)('carries messages on %s, and tells each end the other', async (host) => {
    const { server, port, near, far } = await pair({ host }, { host, onMessage: echo });
    await expectEcho(near);
    expect(server.host).toBe(host);
    expect(near.socket).toMatchObject({ remoteAddress: host, remotePort: port, peerId: undefined });
    expect(far.socket).toMatchObject({ remoteAddress: host, remotePort: near.socket.localPort, localPort: port });
  });

  it.each(LOOPBACKS)(
    'reaches by localhost, and by default, a listener that is only on %s (pitfall 17)',
    async (host) => {
      // Held on 127.0.0.1, so that nobody else answers there.
      const { port } = await serve({ host, port: await reservePort(), onMessage: echo });
      for (const name of ['localhost', undefined]) await expectEcho(await dial({ host: name, port }));
    },
  );

  it('listens on loopback by default', async () => {
    expect((await serve({ host: undefined })).server.host).toBe(HOST);
  });

  it('names the address that refused, or that is taken', async () => {
    const port = await reservePort();
    expect(await rejection(dial({ port }))).toMatchObject({
      code: 'ERR_CONNECT_FAILED',
      message: `connect to ${HOST}:${port}: connection refused (ECONNREFUSED)`,
      cause: { code: 'ECONNREFUSED' },
    });
    await serve({ port });
    expect(await rejection(serve({ port }))).toMatchObject({
      code: 'ERR_LISTEN_FAILED',
      message: expect.stringContaining(`${HOST}:${port}`),
      cause: { code: 'EADDRINUSE' },
    });
  });
});

describe('host names', () => {
  it.runIf(hasIpv6)('tries every address', async () => {
    const { port } = await serve({ host: '::1', port: await reservePort() });
    const lookup = resolveTo(HOST, '::1');
    expect((await dial({ host: 'shop.test', port })).socket.remoteAddress).toBe('::1');
    expect(lookup.mock.calls).toEqual([['shop.test', { all: true }]]);
  });

  it.runIf(hasIpv6 && isLinux)('leaves the next address its share of the time when one is silent', async () => {
    const { port } = await serve({ host: '::1', port: await silentPort() });
    expect((await dial({ host: 'localhost', port, connectTimeoutMs: 2000 })).socket.remoteAddress).toBe('::1');
  });

  it('reports a name that is not found', async () => {
    vi.spyOn(dns, 'lookup').mockRejectedValue(Object.assign(new Error(), { code: 'ENOTFOUND' }));
    for (const open of [dial, serve]) {
      expect(await rejection(open({ host: 'shop.test', port: 1 }))).toMatchObject({
        code: 'ERR_HOST_NOT_FOUND',
        message: 'cannot find the host shop.test (ENOTFOUND)',
      });
    }
  });
});

describe('connectTimeoutMs', () => {
  it.runIf(isLinux).each([
    ['its only address', [HOST]],
    ['one address, and refuses at the next', [HOST, '127.0.0.2']],
  ])('is all spent on a host that is silent at %s', async (_, addresses) => {
    const port = await reservePort('127.0.0.2', await silentPort());
    resolveTo(...addresses);
    const start = performance.now();
    const error = await rejection(dial({ host: 'shop.test', port, connectTimeoutMs: 300 }));
    expect(error).toMatchObject({ code: 'ERR_CONNECT_TIMEOUT', message: expect.stringContaining('within 300 ms') });
    expect(performance.now() - start).toBeGreaterThan(280);
  });

  it('covers the look-up', async () => {
    vi.spyOn(dns, 'lookup').mockReturnValue(new Promise(() => {}));
    expect((await rejection(dial({ host: 'shop.test', port: 1, connectTimeoutMs: 10 }))).code).toBe(
      'ERR_CONNECT_TIMEOUT',
    );
  });

  it('covers the TLS handshake', async () => {
    const { port } = await plainServe();
    const error = await rejection(dial({ port, tls: { rejectUnauthorized: false }, connectTimeoutMs: 50 }));
    expect(error.code).toBe('ERR_CONNECT_TIMEOUT');
  });
});

describe('signal', () => {
  it('opens nothing when it has already fired', async () => {
    const { port, accepted } = await serve();
    const error = await rejection(dial({ port, signal: AbortSignal.abort('why') }));
    expect(error).toMatchObject({ code: 'ERR_ABORTED', cause: 'why' });
    const { socket } = await dial({ port });
    expect((await accepted()).socket.remotePort).toBe(socket.localPort);
  });

  it('closes a connection that is half made, with no onClose', async () => {
    const { port, accepted } = await plainServe();
    const controller = new AbortController();
    const onClose = vi.fn();
    const options = { tls: { rejectUnauthorized: false }, connectTimeoutMs: NEVER_MS, signal: controller.signal };
    const failing = rejection(connect({ host: HOST, port, codec: bytesCodec, onClose, ...options }));
    const peer = await accepted();
    controller.abort();
    expect((await failing).code).toBe('ERR_ABORTED');
    await peer.ended;
    expect(onClose).not.toHaveBeenCalled();
  });

  it('lets go of an open socket', async () => {
    const controller = new AbortController();
    const { near } = await pair({ signal: controller.signal }, { onMessage: echo });
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
    controller.abort();
    await expectEcho(near);
  });

  it('gives a working socket or leaves nothing open, whenever it fires', async () => {
    const { server, port } = await serve({ onMessage: echo });
    for (const turns of range(60)) {
      const controller = new AbortController();
      const outcome = dial({ port, signal: controller.signal }).catch((error) => error);
      for (const _ of range(turns % 20)) await new Promise(setImmediate);
      controller.abort();
      const side = await outcome;
      if (side.socket) await expectEcho(side).then(() => side.socket.close());
      else expect(side.code).toBe('ERR_ABORTED');
    }
    await until(() => server.sockets.size === 0);
  });
});

describe('Unix sockets', () => {
  it('talk to node:net both ways', async () => {
    const [ours, theirs] = [scratchPath('ours'), scratchPath('theirs')];
    const { server, accepted } = await serve({ path: ours, onMessage: echo });
    const peer = await plainDial({ path: ours });
    peer.socket.end(framed('hello'));
    await peer.ended;
    expect(peer.frames.map(String)).toEqual(['hello']);
    expect([server.host, server.port, (await accepted()).socket.remoteAddress]).toEqual(['', 0, undefined]);
    await plainServe({ path: theirs, server: net.createServer((socket) => socket.pipe(socket)) });
    await expectEcho(await dial({ path: theirs }));
  });

  it('remove their own file on close, and never one that was in the way', async () => {
    const path = scratchPath('socket');
    await (await serve({ path })).server.close();
    expect(existsSync(path)).toBe(false);
    expect((await rejection(dial({ path }))).cause.code).toBe('ENOENT');
    writeFileSync(path, 'mine');
    expect((await rejection(serve({ path }))).cause.code).toBe('EADDRINUSE');
    expect(readFileSync(path, 'utf8')).toBe('mine');
  });

  it.runIf(isLinux)('take an abstract name', async () => {
    await expectEcho((await pair({}, { path: `\0${scratchPath('abstract')}`, onMessage: echo })).near);
  });

  it('refuse a path that the system would cut short', async () => {
    for (const open of [dial, serve]) {
      expect((await rejection(open({ path: scratchPath('x'.repeat(120)) }))).message).toContain('too long');
    }
  });
});

describe.runIf(existsSync('/proc/net/tcp'))('keepAliveMs (pitfall 15)', () => {
  /** The seconds until the kernel probes the socket's peer, if it is going to. */
  function secondsToProbe({ localPort, remotePort }) {
    const [local, remote] = [localPort, remotePort].map((port) => port.toString(16).padStart(4, '0'));
    const row = new RegExp(`:${local} \\w+:${remote} 01 \\S+ (\\w+):(\\w+)`, 'i').exec(
      readFileSync('/proc/net/tcp', 'utf8'),
    );
    return row && { seconds: row[1] === '02' ? Number.parseInt(row[2], 16) / 100 : 0 };
  }

  it.each([
    [undefined, 30],
    [600_000, 600],
    [0, 0],
  ])('of %s has the kernel probe both ends after %i seconds', async (keepAliveMs, expected) => {
    const { near, far } = await pair({ keepAliveMs }, { keepAliveMs });
    for (const { socket } of [near, far]) {
      const { seconds } = await until(() => secondsToProbe(socket));
      expect(Math.ceil(seconds / 30) * 30).toBe(expected);
    }
  });
});

describe.each([
  ['listen', listen],
  ['connect', connect],
])('%s', (_, open) => {
  it.each([
    [{ port: undefined }, 'port or path'],
    [{ port: 65536 }, 'port'],
    [{ path: 'both' }, 'either path'],
    [{ host: 'a\0b' }, 'zero byte'],
    [{ codec: undefined }, 'codec'],
    [{ codec: { pack() {} } }, 'codec'],
    [{ highWaterMark: 0 }, 'highWaterMark'],
    [{ onMesage() {} }, 'onMesage'],
    [{ onMessage() {}, onBatch() {} }, 'not both'],
    [{ framing: 'ivy', codec: iopCodec(t.struct('net.Count', { n: t.int })) }, 'ivyCodec'],
  ])('refuses %o', async (options, words) => {
    expect(await rejection(open({ port: 0, codec: bytesCodec, ...options }))).toMatchObject({
      code: 'ERR_INVALID_ARGUMENT',
      message: expect.stringContaining(words),
    });
  });
});
