import { once } from 'node:events';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { iopCodec, t } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { framed, KIB, MIB, payload, prefix, range } from '../support/frames.mjs';
import { expectFrames, NEVER_MS, pair, plateau, rejection, until, withPlainPeer } from '../support/sockets.mjs';
import { thrown } from '../support/thrown.mjs';

const iterated = true;
const jsonCodec = { pack: (value) => Buffer.from(JSON.stringify(value)), unpack: (bytes) => JSON.parse(bytes) };

/** Takes a turn of the event loop over each message, as a loop that does I/O would. */
async function collectSlowly(source, messages = []) {
  for await (const message of source) {
    await nextTurn();
    messages.push(message);
  }
  return messages;
}

describe.each([
  ['for await on a socket', (socket) => socket],
  ['for await on a duplex', (socket) => socket.toDuplex()],
])('%s', (_, sourceOf) => {
  it("gives every message, and finishes at the peer's end", async () => {
    const { peer, side } = await withPlainPeer({ iterated });
    peer.socket.end(framed(...range(1000, payload)));
    expectFrames(await collectSlowly(sourceOf(side.socket)), range(1000, payload));
    expect(await side.ended).toBeUndefined();
  });

  it('gives what came before it started, even after the close', async () => {
    const { peer, side } = await withPlainPeer({ iterated });
    peer.socket.end(framed('a', 'b'));
    await side.ended;
    expect((await collectSlowly(sourceOf(side.socket))).map(String)).toEqual(['a', 'b']);
  });

  it.each([
    ['ERR_FRAME_TOO_LARGE', prefix(2 ** 31)],
    ['ERR_CODEC', framed('{', '1')],
  ])('throws %s after the last good message', async (code, bad) => {
    const { peer, side } = await withPlainPeer({ iterated, codec: jsonCodec });
    const messages = [];
    const loop = rejection(collectSlowly(sourceOf(side.socket), messages));
    peer.socket.write(Buffer.concat([framed(...range(100, String)), bad]));
    expect((await loop).code).toBe(code);
    expect(messages).toEqual(range(100));
  });

  it('gives nothing while the socket is paused', async () => {
    const { peer, side } = await withPlainPeer({ iterated });
    side.socket.pause();
    const messages = [];
    const loop = collectSlowly(sourceOf(side.socket), messages);
    peer.socket.end(framed('a'));
    await until(() => side.socket.counters.bytesReceived > 0);
    expect(await plateau(() => messages.length)).toBe(0);
    side.socket.resume();
    expect((await loop).map(String)).toEqual(['a']);
  });

  it.each(['close', 'destroy'])('finishes when this side calls %s', async (method) => {
    const { near } = await pair({ iterated });
    const loop = collectSlowly(sourceOf(near.socket));
    near.socket[method]();
    expect(await loop).toEqual([]);
  });

  it('is refused on a socket with onMessage', async () => {
    const { near } = await pair();
    expect(thrown(() => sourceOf(near.socket)[Symbol.asyncIterator]()).message).toContain('onMessage');
  });
});

describe('a loop over a socket', () => {
  it('can answer the last message of a peer that has already ended', async () => {
    const { peer, side } = await withPlainPeer({ iterated });
    const loop = (async () => {
      for await (const message of side.socket) {
        await nextTurn();
        side.socket.send(message);
      }
    })();
    peer.socket.end(framed('a', 'b', 'c'));
    await Promise.all([loop, peer.ended]);
    expect(peer.frames.map(String)).toEqual(['a', 'b', 'c']);
  });

  it('closes the socket gracefully when it is left early', async () => {
    const { near, far } = await pair({ iterated, closeTimeoutMs: NEVER_MS });
    for (const index of range(100)) far.socket.send(payload(index, 64 * KIB));
    for await (const _ of near.socket) {
      near.socket.send(payload(7));
      break;
    }
    expect(near.isOver).toBe(true);
    expect([await far.ended, far.messages]).toEqual([undefined, [payload(7)]]);
  });

  it('answers overlapping calls of next in order', async () => {
    const { peer, side } = await withPlainPeer({ iterated, codec: jsonCodec });
    const iterator = side.socket[Symbol.asyncIterator]();
    const results = Promise.all(range(4, () => iterator.next()));
    peer.socket.end(framed('1', 'null'));
    expect((await results).map(({ done, value }) => (done ? 'done' : value))).toEqual([1, null, 'done', 'done']);
  });

  it("does not hold up a server's close when it has stopped taking messages", async () => {
    const { server, peer, side } = await withPlainPeer({ iterated, closeTimeoutMs: 30, highWaterMark: KIB });
    peer.socket.write(framed(...range(1000, (index) => payload(index, KIB))));
    await side.socket[Symbol.asyncIterator]().next();
    await server.close();
    expect(side.isOver).toBe(true);
  });
});

describe('toDuplex', () => {
  it('pipes objects both ways, and with allowHalfOpen answers after the peer has ended', async () => {
    const codec = iopCodec(t.struct('net.Count', { n: t.int }));
    const options = { iterated, codec, highWaterMark: 256, closeTimeoutMs: NEVER_MS };
    const { near, far } = await pair(options, options);
    const client = near.socket.toDuplex();
    const service = far.socket.toDuplex({ allowHalfOpen: true });
    const requests = [];
    service.on('data', (request) => requests.push(request));
    service.on('end', () => Readable.from(requests.map(({ n }) => ({ n: -n - 1 }))).pipe(service));
    Readable.from(range(3000, (n) => ({ n }))).pipe(client);
    expect(await client.toArray()).toEqual(range(3000, (n) => ({ n: -n - 1 })));
    expect([await near.ended, await far.ended]).toEqual([undefined, undefined]);
  });

  it('holds its source back while the peer does not read', async () => {
    const { peer, side } = await withPlainPeer({ iterated, maxQueuedBytes: 2 * MIB, closeTimeoutMs: NEVER_MS });
    peer.socket.pause();
    const sent = range(256, (index) => payload(index, 64 * KIB));
    const piping = pipeline(Readable.from(sent), side.socket.toDuplex());
    await plateau(() => side.socket.counters.messagesSent);
    peer.socket.resume();
    await Promise.all([piping, peer.ended]);
    expectFrames(peer.frames, sent);
  });

  it('fails with the PackError of a bad value', async () => {
    const { near } = await pair({ iterated });
    const duplex = near.socket.toDuplex();
    duplex.write('not bytes');
    expect((await once(duplex, 'error'))[0].name).toBe('PackError');
  });

  it('fails a pipeline whose peer resets', async () => {
    const { peer, side } = await withPlainPeer({ iterated });
    peer.socket.pause();
    const piping = rejection(pipeline(Readable.from(range(20, () => Buffer.alloc(MIB))), side.socket.toDuplex()));
    peer.socket.resetAndDestroy();
    expect((await piping).code).toBe('ERR_SOCKET_CLOSED');
  });

  it('fails at a null message, which a stream would take for the end', async () => {
    const { peer, side } = await withPlainPeer({ iterated, codec: jsonCodec });
    peer.socket.write(framed('1', 'null', '2'));
    const messages = [];
    expect((await rejection(collectSlowly(side.socket.toDuplex(), messages))).message).toContain('null');
    expect(messages).toEqual([1]);
  });

  it('resets the connection when it is destroyed', async () => {
    const { near, far } = await pair({ iterated });
    near.socket.toDuplex().destroy();
    expect((await far.ended).code).toBe('ERR_CONNECTION_LOST');
  });
});
