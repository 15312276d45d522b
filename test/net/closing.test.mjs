import { describe, expect, it } from 'vitest';
import { framed, KIB, MIB, payload, range } from '../support/frames.mjs';
import {
  block,
  clog,
  dial,
  echo,
  expectFrames,
  NEVER_MS,
  pair,
  plainDial,
  rejection,
  reservePort,
  serve,
  until,
  withPlainPeer,
} from '../support/sockets.mjs';

const large = (index) => payload(index, 64 * KIB);
const RESET = { code: 'ERR_CONNECTION_LOST', cause: { code: 'ECONNRESET' } };

/** A socket with megabytes queued for a peer that is not reading. */
async function clogged(options) {
  const { peer, side, server } = await withPlainPeer({ closeTimeoutMs: NEVER_MS, ...options });
  peer.socket.pause();
  return { peer, side, server, count: await clog(side.socket, large) };
}

describe('close (pitfall 14)', () => {
  it('delivers every queued frame first, and resolves after onClose', async () => {
    const { peer, side, count } = await clogged();
    const closing = side.socket.close();
    peer.socket.resume();
    await closing;
    expect(side.isOver).toBe(true);
    expect([await side.ended, await peer.ended]).toEqual([undefined, undefined]);
    expectFrames(peer.frames, range(count, large));
  });

  it.each([
    ['paused', { onAccept: (socket) => socket.pause() }],
    ['never read', { iterated: true }],
  ])('delivers everything although inbound data is waiting on a socket that is %s', async (_, options) => {
    const { peer, side } = await withPlainPeer({ closeTimeoutMs: NEVER_MS, ...options });
    peer.socket.write(framed(...range(128, large)));
    await until(() => side.socket.counters.bytesReceived >= MIB / 2);
    for (const message of range(128, large)) side.socket.send(message);
    await side.socket.close();
    expect([await side.ended, await peer.ended]).toEqual([undefined, undefined]);
    expectFrames(peer.frames, range(128, large));
  });

  it('still delivers the replies that come before the peer has ended', async () => {
    const { near } = await pair({}, { onMessage: echo });
    for (const message of range(1000, payload)) near.socket.send(message);
    await near.socket.close();
    expectFrames(near.messages, range(1000, payload));
  });

  it('loses nothing when both sides close at once', async () => {
    const { near, far } = await pair({ closeTimeoutMs: NEVER_MS }, { closeTimeoutMs: NEVER_MS });
    for (const { socket } of [near, far]) {
      for (const message of range(128, large)) socket.send(message);
      socket.close();
    }
    for (const side of [near, far]) {
      expect(await side.ended).toBeUndefined();
      expectFrames(side.messages, range(128, large));
    }
  });

  it('makes the socket take nothing, at once and without throwing', async () => {
    const { near, far } = await pair();
    const expectRefusal = async ({ socket }) => {
      expect([socket.closed, socket.send(payload(0)), socket.send('not bytes')]).toEqual([true, false, false]);
      expect((await rejection(socket.drained())).code).toBe('ERR_SOCKET_CLOSED');
    };
    near.socket.close();
    await expectRefusal(near);
    await Promise.all([near.ended, far.ended]);
    await expectRefusal(near);
    await expectRefusal(far);
    expect(far.messages).toEqual([]);
  });

  it('leaves a closed socket unable to touch the connection that comes after it', async () => {
    const { port, near, far } = await pair({}, { onMessage: echo });
    await Promise.all([near.socket.close(), near.socket.close(), far.ended]);
    const next = await dial({ port });
    for (const { socket } of [near, far]) {
      for (const method of ['pause', 'send', 'destroy', 'unref', 'ref', 'close']) await socket[method](payload(0));
      expect(socket.queuedBytes).toBe(0);
    }
    next.socket.send(payload(1));
    expect(await next.received(1)).toEqual([payload(1)]);
  });

  it('is what disposing of a socket or a server does', async () => {
    const { server, port, near, far } = await pair();
    near.socket.send(payload(1));
    await near.socket[Symbol.asyncDispose]();
    expect([near.isOver, far.messages]).toEqual([true, [payload(1)]]);
    const next = await dial({ port });
    await until(() => server.counters.connectionsAccepted === 2);
    await server[Symbol.asyncDispose]();
    expect([server.sockets.size, await next.ended]).toEqual([0, undefined]);
  });
});

describe('closeTimeoutMs', () => {
  it('destroys the connection, and the error says how much was unsent', async () => {
    const { side, count } = await clogged({ closeTimeoutMs: 30 });
    await side.socket.close();
    const unsent = count * (64 * KIB + 4) - side.socket.counters.bytesSent;
    expect(await side.ended).toMatchObject({
      code: 'ERR_CLOSE_TIMEOUT',
      message: expect.stringContaining(`; ${unsent} bytes were not sent`),
    });
  });

  it('ends the wait for a peer that never closes, with no error if the kernel took everything', async () => {
    const { peer, side } = await withPlainPeer({ closeTimeoutMs: 30 }, { allowHalfOpen: true });
    side.socket.send(payload(1));
    await side.socket.close();
    expect(await side.ended).toBeUndefined();
    expect(await peer.read(20)).toEqual(framed(payload(1)));
  });

  it('is an error if the kernel still holds bytes, which a write of the peer would destroy', async () => {
    const { peer, side } = await withPlainPeer({ closeTimeoutMs: 30 });
    peer.socket.pause();
    for (const message of range(16, large)) side.socket.send(message);
    await until(() => side.socket.queuedBytes === 0);
    await side.socket.close();
    expect(await side.ended).toMatchObject({
      code: 'ERR_CLOSE_TIMEOUT',
      message: expect.stringContaining('from the kernel'),
    });
  });

  // After a few light reads, the reading of a connection is on its way to the JS thread.
  it.for(
    [2, 3, 4].flatMap((reads) => [
      [reads, 20, undefined],
      [reads, 29, 'ERR_CLOSE_TIMEOUT'],
    ]),
  )('is judged alike after %i light reads and one of %i bytes', async ([reads, size, code]) => {
    const { peer, side } = await withPlainPeer({ closeTimeoutMs: 10 }, { allowHalfOpen: true });
    for (const index of range(reads)) {
      peer.socket.write(framed(payload(index)));
      await side.received(index + 1);
    }
    peer.socket.write(framed(payload(8), payload(9)).subarray(0, size));
    block(30);
    side.socket.close();
    block(50);
    expect([(await side.ended)?.code, side.messages.length]).toEqual([code, reads + 1]);
  });

  describe('with a reader that is behind', () => {
    async function closeBehind(count) {
      const { peer, side } = await withPlainPeer({
        closeTimeoutMs: 30,
        highWaterMark: KIB,
        onAccept: (socket) => socket.pause(),
      });
      peer.socket.write(framed(large(0)));
      await until(() => side.socket.counters.bytesReceived > 64 * KIB);
      await new Promise((resolve) => peer.socket.end(framed(...range(count, payload)), resolve));
      side.socket.resume();
      side.socket.close();
      block(1000);
      return { side, error: await side.ended };
    }

    it('is an error if messages of the peer are left unread', async () => {
      const { side, error } = await closeBehind(2000);
      expect([error?.code, side.messages.length < 2001]).toEqual(['ERR_CLOSE_TIMEOUT', true]);
    });

    it("is no error if only the peer's end was left to read", async () => {
      const { side, error } = await closeBehind(0);
      expect([error, side.messages.length]).toEqual([undefined, 1]);
    });
  });

  it('is an error if a frame of the peer is unfinished', async () => {
    const { peer, side } = await withPlainPeer({ closeTimeoutMs: 30 }, { allowHalfOpen: true });
    peer.socket.write(framed(payload(1)).subarray(0, 9));
    await until(() => side.socket.counters.bytesReceived === 9);
    await side.socket.close();
    expect((await side.ended).message).toMatch(/^not all that the peer sent was read/);
  });
});

describe('destroy', () => {
  it('resets the connection, with no error of its own when nothing was queued', async () => {
    const { near, far } = await pair();
    near.socket.destroy();
    expect([near.socket.closed, near.isOver]).toEqual([true, false]);
    expect(await near.ended).toBeUndefined();
    expect(await far.ended).toMatchObject(RESET);
  });

  it('does not flush, and says so', async () => {
    const { near, far } = await pair();
    near.socket.send(payload(0));
    near.socket.destroy();
    expect((await near.ended).message).toBe('the socket was destroyed; 20 bytes were not sent');
    await far.ended;
    expect(far.messages).toEqual([]);
  });

  it('stops delivery in the middle of a batch', async () => {
    const { peer, side } = await withPlainPeer({ onMessage: (socket) => socket.destroy() });
    peer.socket.write(framed(...range(1000, payload)));
    await side.ended;
    expect(side.messages).toEqual([payload(0)]);
  });

  it('cuts short a close, on a paused socket too', async () => {
    const { side } = await clogged();
    side.socket.pause();
    const closing = side.socket.close();
    side.socket.destroy();
    await closing;
    expect((await side.ended).message).toMatch(/destroyed; \d+ bytes were not sent/);
  });
});

describe("a peer's end", () => {
  it('comes after its messages, and what is queued for it still goes out', async () => {
    const { peer, side, count } = await clogged({ onMessage: echo });
    peer.socket.end(framed(large(count)));
    await until(() => side.socket.closed);
    peer.socket.resume();
    expect([await side.ended, await peer.ended]).toEqual([undefined, undefined]);
    expectFrames(peer.frames, range(count + 1, large));
  });

  it('settles a waiting drained and close when it is a reset', async () => {
    const { peer, side } = await clogged();
    const waiting = rejection(side.socket.drained());
    peer.socket.resetAndDestroy();
    expect((await waiting).code).toBe('ERR_SOCKET_CLOSED');
    await side.socket.close();
    expect(await side.ended).toMatchObject({
      code: 'ERR_CONNECTION_LOST',
      message: expect.stringContaining('bytes were not sent'),
    });
  });

  it('rejects a waiting drained even while the socket is paused', async () => {
    const { peer, side } = await clogged({ onAccept: (socket) => socket.pause() });
    const waiting = rejection(side.socket.drained());
    peer.socket.resetAndDestroy();
    expect((await waiting).code).toBe('ERR_SOCKET_CLOSED');
  });

  it('delivers what was read before a reset', async () => {
    const { peer, side } = await withPlainPeer({ closeTimeoutMs: NEVER_MS, onAccept: (socket) => socket.pause() });
    peer.socket.write(framed('last words'));
    await until(() => side.socket.counters.bytesReceived > 0);
    peer.socket.resetAndDestroy();
    await until(() => side.socket.closed);
    side.socket.resume();
    expect(await side.ended).toMatchObject(RESET);
    expect(side.messages.map(String)).toEqual(['last words']);
  });

  it.each([
    [
      'waits for an onDrain that cannot come',
      { onMessage: (socket, message) => socket.send(message) || socket.pause() },
    ],
    ['is never read', { iterated: true }],
  ])('reaches onClose after closeTimeoutMs when it is a reset and the socket %s', async (_, options) => {
    const { peer, side } = await withPlainPeer({ ...options, highWaterMark: KIB, closeTimeoutMs: 30 });
    peer.socket.pause().write(framed(...range(16, large)));
    await until(() => side.socket.counters.messagesReceived > 0);
    peer.socket.resetAndDestroy();
    await until(() => !side.socket.send(payload(0)) && side.socket.closed);
    expect((await side.ended).code).toBe('ERR_CONNECTION_LOST');
  });

  it('never makes send throw, however the two cross', async () => {
    const { port, accepted } = await serve();
    for (const index of range(20)) {
      const peer = await plainDial({ port });
      const side = await accepted();
      index % 2 ? peer.socket.destroy() : peer.socket.resetAndDestroy();
      while (side.socket.send(large(0)));
      expect((await side.ended).code).toBe('ERR_CONNECTION_LOST');
    }
  });
});

describe('a peer that goes silent (pitfall 15)', () => {
  it('is dropped after idleTimeoutMs, and not before', async () => {
    const start = performance.now();
    const { peer, side } = await withPlainPeer({ idleTimeoutMs: 80 });
    expect((await side.ended).code).toBe('ERR_IDLE_TIMEOUT');
    expect(performance.now() - start).toBeGreaterThan(75);
    await peer.ended;
  });

  it('fails a waiting drained through idleTimeoutMs', async () => {
    const { peer, side } = await withPlainPeer({ idleTimeoutMs: 400 });
    peer.socket.pause();
    side.socket.send(Buffer.alloc(16 * MIB));
    expect((await rejection(side.socket.drained())).code).toBe('ERR_SOCKET_CLOSED');
    expect((await side.ended).code).toBe('ERR_IDLE_TIMEOUT');
  });

  it('is not one that only sends, only receives, or waits for a paused reader', async () => {
    const idleTimeoutMs = 800;
    const receiving = await withPlainPeer({ idleTimeoutMs });
    const sending = await withPlainPeer({ idleTimeoutMs });
    const paused = await withPlainPeer({ idleTimeoutMs, highWaterMark: 1, onAccept: (socket) => socket.pause() });
    paused.peer.socket.write(framed('waiting'));
    const silent = await withPlainPeer({ idleTimeoutMs: 1.5 * idleTimeoutMs });
    await until(() => {
      receiving.peer.socket.write(framed(''));
      sending.side.socket.send(payload(0));
      return silent.side.isOver;
    });
    expect([receiving, sending, paused].map(({ side }) => side.socket.closed)).toEqual([false, false, false]);
  });

  it('is not one that goes on sending while JS is blocked', async () => {
    const { peer, side } = await withPlainPeer({ idleTimeoutMs: 800 });
    // After these, the JS thread does the reading.
    for (const index of range(10)) {
      peer.socket.write(framed(''));
      await side.received(index + 1);
    }
    for (const _ of range(60)) {
      peer.socket.write(framed(''));
      block(20);
    }
    peer.socket.end();
    expect([await side.ended, side.messages.length]).toEqual([undefined, 70]);
  });
});

describe("a server's close", () => {
  it('flushes each socket, refuses newcomers and frees the port', async () => {
    const port = await reservePort();
    const { peer, side, server, count } = await clogged({ port });
    const closing = Promise.all([server.close(), server.close()]);
    peer.socket.resume();
    await closing;
    expect(side.isOver).toBe(true);
    await peer.ended;
    expectFrames(peer.frames, range(count, large));
    expect((await rejection(dial({ port }))).cause.code).toBe('ECONNREFUSED');
    expect((await serve({ port })).port).toBe(port);
  });

  it('ends every connection when it is called from onAccept, amid arrivals', async () => {
    let closing;
    const { server, port, sides } = await serve({
      port: await reservePort(),
      onAccept() {
        closing ??= server.close();
      },
    });
    await Promise.allSettled(range(50, async () => (await dial({ port })).ended));
    await until(() => closing);
    await closing;
    expect(sides.filter((side) => !side.isOver)).toEqual([]);
  });
});
