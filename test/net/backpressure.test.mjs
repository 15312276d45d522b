import { iopCodec, t } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { framed, KIB, MIB, payload, range } from '../support/frames.mjs';
import {
  block,
  clog,
  dial,
  echo,
  expectFrames,
  pair,
  plainDial,
  plateau,
  rejection,
  serve,
  until,
  withPlainPeer,
} from '../support/sockets.mjs';

const large = (index) => payload(index, 64 * KIB);

describe('highWaterMark on the way out', () => {
  it.each([
    [undefined, KIB - 4, 1024],
    [100, 6, 10],
    [1, 0, 1],
  ])('of %s makes send false when reached, with the message queued', async (highWaterMark, size, count) => {
    const { near, far } = await pair({ highWaterMark });
    const sent = range(count + 1, (index) => payload(index, size));
    expect(sent.map((message) => near.socket.send(message)).indexOf(false)).toBe(count - 1);
    expect(near.socket).toMatchObject({ closed: false, queuedBytes: sent.length * (size + 4) });
    await near.socket.drained();
    expect([near.socket.queuedBytes, near.drains]).toEqual([0, 1]);
    expectFrames(await far.received(sent.length), sent);
  });

  it('calls onDrain only after a send that returned false', async () => {
    const { near } = await pair();
    await near.socket.drained();
    near.socket.send(payload(0));
    await near.socket.drained();
    expect([near.socket.counters.bytesSent, near.drains]).toEqual([20, 0]);
  });

  it('lets onDrain alone drive a long stream', async () => {
    let next = 0;
    const fill = (socket) => {
      while (next < 20_000 && socket.send(payload(next++)));
    };
    const { near, far } = await pair({ highWaterMark: 500, onDrain: fill });
    fill(near.socket);
    expectFrames(await far.received(20_000), range(20_000, payload));
  });

  it('holds a sender back while its peer does not read, and then delivers in full (pitfall 12)', async () => {
    const { peer, side } = await withPlainPeer();
    peer.socket.pause();
    let mostQueued = 0;
    let count = 0;
    let isHeld = true;
    const sending = (async () => {
      while (isHeld) {
        const hasRoom = side.socket.send(large(count++));
        mostQueued = Math.max(mostQueued, side.socket.queuedBytes);
        if (!hasRoom) await side.socket.drained();
      }
      await side.socket.close();
    })();
    await plateau(() => count);
    isHeld = false;
    peer.socket.resume();
    await Promise.all([sending, peer.ended]);
    expect(mostQueued).toBeLessThanOrEqual(MIB + 64 * KIB + 4);
    expectFrames(peer.frames, range(count, large));
  });
});

describe('maxQueuedBytes', () => {
  it('resets the connection of a sender that ignores false, at 64 MiB', async () => {
    const { near, far } = await pair({}, { onAccept: (socket) => socket.pause() });
    const message = payload(0, MIB - 4);
    for (const _ of range(64)) near.socket.send(message);
    expect(near.socket.closed).toBe(false);
    const waiting = rejection(near.socket.drained());
    expect([near.socket.send(Buffer.alloc(0)), near.socket.closed]).toEqual([false, true]);
    expect(await waiting).toMatchObject({ code: 'ERR_SOCKET_CLOSED', cause: { code: 'ERR_SEND_QUEUE_OVERFLOW' } });
    expect(await near.ended).toMatchObject({
      code: 'ERR_SEND_QUEUE_OVERFLOW',
      message: expect.stringMatching(/\d+ bytes were not sent/),
    });
    far.socket.resume();
    expect(await far.ended).toMatchObject({ code: 'ERR_CONNECTION_LOST', cause: { code: 'ECONNRESET' } });
  });

  it.for([
    [{ maxQueuedBytes: 512 * KIB }, 64, 64 * KIB],
    [{ maxFrameBytes: 66 * MIB }, 1, 65 * MIB],
  ])('is not reached by a sender that heeds false, given only %j', async ([options, count, size]) => {
    const { near, far } = await pair(options, options);
    for (let index = 0; index < count; index++) if (!near.socket.send(Buffer.alloc(size))) await near.socket.drained();
    expect((await far.received(count)).map(({ length }) => length)).toEqual(range(count, () => size));
  });

  it('counts what earlier turns left queued', async () => {
    const { peer, side } = await withPlainPeer({ maxQueuedBytes: 2 * MIB });
    peer.socket.pause();
    await clog(side.socket, large);
    expect((await side.ended).code).toBe('ERR_SEND_QUEUE_OVERFLOW');
  });

  it('holds for small frames when it is below highWaterMark', async () => {
    const { near } = await pair({ maxQueuedBytes: 100, highWaterMark: MIB });
    expect(range(6, (index) => near.socket.send(payload(index)))).toEqual([true, true, true, true, true, false]);
    expect((await near.ended).code).toBe('ERR_SEND_QUEUE_OVERFLOW');
  });
});

describe('highWaterMark on the way in (pitfall 12)', () => {
  const highWaterMark = 64 * KIB;
  // The mark, what a socket with no callback keeps besides, and a read or two under way.
  const BOUND = 2 * highWaterMark + 256 * KIB;
  const sent = range(4000, (index) => payload(index, KIB));
  const stream = framed(...sent);

  it('stops reading for a paused socket, and then delivers in full', async () => {
    const { peer, side } = await withPlainPeer({ highWaterMark, onAccept: (socket) => socket.pause() });
    peer.socket.end(stream);
    await until(() => side.socket.counters.bytesReceived > highWaterMark / 2);
    expect(await plateau(() => side.socket.counters.bytesReceived)).toBeLessThan(BOUND);
    expect(side.messages).toEqual([]);
    side.socket.resume();
    expect(await side.ended).toBeUndefined();
    expectFrames(side.messages, sent);
  });

  it('stops reading for a blocked JS thread, and then delivers in full', async () => {
    const { near, far } = await pair({}, { highWaterMark });
    for (const message of sent) near.socket.send(message);
    while (far.socket.counters.bytesReceived < highWaterMark / 2) block(1);
    block(50);
    expect(far.socket.counters.bytesReceived).toBeLessThan(BOUND);
    expectFrames(await far.received(sent.length), sent);
  });

  it.each([0, 1])('stops reading for a loop that has taken %i messages, and then delivers in full', async (taken) => {
    const { peer, side } = await withPlainPeer({ highWaterMark, iterated: true });
    peer.socket.end(stream);
    const messages = taken ? [(await side.socket[Symbol.asyncIterator]().next()).value] : [];
    await until(() => side.socket.counters.bytesReceived > highWaterMark / 2);
    expect(await plateau(() => side.socket.counters.bytesReceived)).toBeLessThan(BOUND);
    for await (const message of side.socket) messages.push(message);
    expectFrames(messages, sent);
  });

  it('weighs what frames unpack to, so that empty ones are bounded too', async () => {
    const fields = Object.fromEntries(range(50, (index) => [`field${index}`, t.optional(t.double)]));
    const codec = iopCodec(t.struct('net.Sparse', fields));
    let count = 0;
    const onBatch = (_, batch) => {
      count += batch.length;
    };
    const { peer, side } = await withPlainPeer({ codec, highWaterMark, onBatch, onAccept: (socket) => socket.pause() });
    peer.socket.end(Buffer.alloc(4 * 50_000));
    await until(() => side.socket.counters.bytesReceived > 0);
    expect(await plateau(() => side.socket.counters.bytesReceived)).toBeLessThanOrEqual(129 * KIB);
    side.socket.resume();
    expect(await side.ended).toBeUndefined();
    expect(count).toBe(50_000);
  });

  it('lets through a frame that is larger than itself', async () => {
    const { near, far } = await pair({}, { highWaterMark: 1 });
    const frames = [MIB, 0, 5, MIB].map((size, index) => payload(index, size));
    for (const frame of frames) near.socket.send(frame);
    expectFrames(await far.received(4), frames);
  });
});

describe('pause', () => {
  it('takes effect in the middle of a batch, and holds back the end too', async () => {
    const { peer, side } = await withPlainPeer({ onMessage: (socket) => socket.pause() });
    peer.socket.end(framed(...range(5, payload)));
    for (const count of [1, 2, 3, 4, 5]) {
      await side.received(count);
      await new Promise(setImmediate);
      expect([side.messages.length, side.isOver]).toEqual([count, false]);
      side.socket.resume();
    }
    expect(await side.ended).toBeUndefined();
    expect(side.messages).toEqual(range(5, payload));
  });

  it('leaves sending and other connections alone', async () => {
    const { port, near, far } = await pair({}, { onMessage: echo });
    far.socket.pause();
    near.socket.send(payload(0));
    await until(() => far.socket.counters.bytesReceived > 0);
    far.socket.send(payload(1));
    const other = await dial({ port });
    other.socket.send(payload(2));
    expect([await near.received(1), await other.received(1), far.messages]).toEqual([[payload(1)], [payload(2)], []]);
  });

  it('carries backpressure through an echo, so that a client that does not read cannot overflow it', async () => {
    const { peer, side } = await withPlainPeer({
      highWaterMark: 64 * KIB,
      maxQueuedBytes: 256 * KIB,
      onMessage: (socket, message) => socket.send(message) || socket.pause(),
      onDrain: (socket) => socket.resume(),
    });
    const stream = framed(...range(256, large));
    peer.socket.pause().end(stream);
    await plateau(() => side.messages.length);
    peer.socket.resume();
    expect(await side.ended).toBeUndefined();
    await peer.ended;
    expect(peer.bytes.equals(stream)).toBe(true);
  });
});

describe('maxConnections', () => {
  it('closes the newcomer, tells onError, and admits another when there is room', async () => {
    const { server, port, errors, accepted } = await serve({ maxConnections: 1, onMessage: echo });
    const first = await dial({ port });
    const held = await accepted();
    // The reset may come before the connect has finished, or after.
    await plainDial({ port }).then(
      (newcomer) => newcomer.ended,
      () => {},
    );
    expect((await until(() => errors[0])).code).toBe('ERR_TOO_MANY_CONNECTIONS');
    first.socket.send(payload(1));
    await Promise.all([first.socket.close(), held.ended]);
    const next = await dial({ port });
    next.socket.send(payload(2));
    expect([first.messages, await next.received(1)]).toEqual([[payload(1)], [payload(2)]]);
    expect(server.counters).toMatchObject({ connectionsAccepted: 2, connectionsRefused: 1 });
  });
});
