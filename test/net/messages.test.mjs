import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { bytesCodec, iopCodec, ivyCodec, jsonCodec, PackError, t, UnpackError, yamlCodec } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { framed, KIB, payload, prefix, range, seeded } from '../support/frames.mjs';
import { dial, echo, expectFrames, pair, plainServe, serve, until, withPlainPeer } from '../support/sockets.mjs';
import { thrown } from '../support/thrown.mjs';
import { fromHex } from '../support/vectors.mjs';

const Note = t.struct('net.Note', { id: t.int, text: t.string });
const codec = iopCodec(Note);
const note = (id) => ({ id, text: `note ${id} é` });
const ownCodec = { pack: (value) => Buffer.from(JSON.stringify(value)), unpack: (bytes) => JSON.parse(bytes) };

describe('codecs on a socket', () => {
  it.each([
    ['IOP', codec],
    ['Ivy', ivyCodec(Note, { width: 128 })],
    ['JSON', jsonCodec(Note)],
    ['YAML', yamlCodec(Note)],
    ["a user's own", ownCodec],
  ])('carries messages in order with %s', async (_, codec) => {
    const { near } = await pair({ codec }, { codec, onMessage: echo });
    for (const value of range(600, note)) near.socket.send(value);
    expect(await near.received(600)).toEqual(range(600, note));
  });

  it('takes a codec for each direction', async () => {
    const { near } = await pair(
      { codec: { send: codec, receive: { unpack: String } } },
      {
        codec: { send: { pack: Buffer.from }, receive: codec },
        onMessage: (socket, { text }) => socket.send(text.toUpperCase()),
      },
    );
    near.socket.send(note(1));
    expect(await near.received(1)).toEqual(['NOTE 1 É']);
  });

  it("calls a user's codec as methods, and copies what it packs", async () => {
    class Reusing {
      #scratch = Buffer.alloc(1);
      #step = 1;
      pack(value) {
        return this.#scratch.fill(value);
      }
      unpack(bytes) {
        return bytes[0] + this.#step;
      }
    }
    const { near, far } = await pair({ codec: new Reusing() }, { codec: new Reusing() });
    for (const value of [1, 2, 3]) near.socket.send(value);
    expect(await far.received(3)).toEqual([2, 3, 4]);
  });

  it("follows the codec's options", async () => {
    const Wide = t.struct('net.Wide', { id: t.long, samples: t.array(t.int) });
    const typed = iopCodec(Wide, { int64: 'number', arrays: 'typed' });
    const { near, far } = await pair({ codec: iopCodec(Wide) }, { codec: typed });
    for (const id of [1n, 2n]) near.socket.send({ id, samples: [Number(id), 5] });
    expect(await far.received(2)).toStrictEqual([1, 2].map((id) => ({ id, samples: Int32Array.of(id, 5) })));
  });
});

describe('send', () => {
  it.each([8, 2 * KIB, 8192 * KIB])('has copied %i bytes by the time it returns', async (size) => {
    const { near, far } = await pair();
    const reused = Buffer.alloc(size + 3).subarray(3);
    for (const index of range(3)) {
      reused.set(payload(index, size));
      near.socket.send(reused);
    }
    reused.fill(0);
    expectFrames(
      await far.received(3),
      range(3, (index) => payload(index, size)),
    );
  });

  it.each([
    ['a wrong type', codec, { id: 1, text: 5 }, note(2), 'text'],
    ['a number out of range', codec, { id: 2 ** 31, text: '' }, note(2), 'id'],
    ['a wrong type in JSON', jsonCodec(Note), { id: 'one', text: '' }, note(2), 'id'],
    ['text in place of bytes', bytesCodec, 'text', payload(2), ''],
  ])('throws PackError for %s, and sends nothing of it', async (_, codec, bad, good, path) => {
    const { near, far } = await pair({ codec }, { codec });
    near.socket.send(good);
    const error = thrown(() => near.socket.send(bad));
    expect(error).toBeInstanceOf(PackError);
    expect(error.path).toBe(path);
    expect(near.socket.send(good)).toBe(true);
    await near.socket.close();
    expect(far.messages).toEqual([good, good]);
  });

  it('lets a getter send in its turn, or close the socket', async () => {
    const { near, far } = await pair({ codec }, { codec });
    const withGetter = (action) => ({
      id: 1,
      get text() {
        action();
        return 'outer';
      },
    });
    near.socket.send(withGetter(() => near.socket.send(note(0))));
    expect(near.socket.send(withGetter(() => near.socket.close()))).toBe(false);
    await far.ended;
    expect(far.messages).toEqual([note(0), { id: 1, text: 'outer' }]);
  });

  it('keeps the frames of interleaved sockets apart, whatever their sizes', async () => {
    const { port } = await serve({ onMessage: echo });
    const clients = await Promise.all(range(3, () => dial({ port })));
    const sent = clients.map(() => []);
    const random = seeded(3);
    for (const index of range(3000)) {
      const target = random(3);
      sent[target].push(payload(index, random(2 ** random(13))));
      clients[target].socket.send(sent[target].at(-1));
    }
    for (const [index, client] of clients.entries())
      expectFrames(await client.received(sent[index].length), sent[index]);
  });
});

describe('a bad frame', () => {
  // Field 1 as one byte, then field 2 as a block that says 9 bytes and has 1.
  const damaged = fromHex('8107 020900');

  it('closes its own connection with the UnpackError, after the messages before it', async () => {
    const { port, peer, side } = await withPlainPeer({ codec, onMessage: echo });
    const other = await dial({ port, codec });
    peer.socket.write(framed(codec.pack(note(1)), damaged, codec.pack(note(2))));
    const error = await side.ended;
    expect(error).toBeInstanceOf(UnpackError);
    expect(error).toMatchObject({ path: 'text', offset: 2, hexDump: '8107*020900\n' });
    expect(side.messages).toEqual([note(1)]);
    await peer.ended;
    other.socket.send(note(3));
    expect(await other.received(1)).toEqual([note(3)]);
  });

  it.each([
    ['a text codec', jsonCodec(Note), { name: 'UnpackError' }],
    ["a user's codec", ownCodec, { code: 'ERR_CODEC', cause: expect.any(SyntaxError) }],
  ])('does the same with %s', async (_, codec, expected) => {
    const { peer, side } = await withPlainPeer({ codec });
    peer.socket.write(framed(JSON.stringify(note(1)), '{"id":', JSON.stringify(note(2))));
    expect(await side.ended).toMatchObject(expected);
    expect(side.messages).toEqual([note(1)]);
  });

  const Inner = t.struct('net.Inner', { values: t.array(t.int) });
  const Outer = t.struct('net.Outer', { middle: t.struct('net.Middle', { inner: Inner }) });
  it.each([
    [{ maxDepth: 2 }, 'ERR_TOO_DEEP'],
    [{ maxValues: 10 }, 'ERR_TOO_LARGE'],
  ])('is one past %o, which send refuses too', async (limit, code) => {
    const value = { middle: { inner: { values: range(20) } } };
    const { near, far } = await pair({ codec: iopCodec(Outer) }, { codec: iopCodec(Outer, limit) });
    if (limit.maxDepth) expect(thrown(() => far.socket.send(value)).code).toBe(code);
    near.socket.send(value);
    expect(await far.ended).toMatchObject({ name: 'UnpackError', code });
  });
});

describe('received values', () => {
  setFlagsFromString('--expose-gc');
  const collectGarbage = runInNewContext('gc');
  const Parcel = t.struct('net.Parcel', { text: t.string, data: t.bytes });

  it.each([
    ['frames', bytesCodec, (data) => data, (message) => message],
    [
      'typed messages',
      iopCodec(Parcel),
      (data) => ({ text: data.toString('hex'), data }),
      ({ text, data }) => Buffer.concat([Buffer.from(text), data]),
    ],
  ])('stay intact through collections and later traffic (pitfall 11): %s', async (_, codec, wrap, flatten) => {
    const { near, far } = await pair({ codec }, { codec });
    const sent = range(2000, (index) => wrap(payload(index, index % 100 === 0 ? 70 * KIB : index % 300)));
    for (const round of range(4)) {
      for (const message of sent.slice(500 * round, 500 * (round + 1))) near.socket.send(message);
      await far.received(500 * (round + 1));
      collectGarbage();
    }
    expectFrames(far.messages.map(flatten), sent.map(flatten));
  });

  it.each([
    ['frames', bytesCodec, (data) => data, (message) => message],
    ['bytes fields', iopCodec(Parcel), (data) => ({ text: '', data }), ({ data }) => data],
  ])("show nothing but their own connection's bytes in .buffer: %s", async (_, codec, wrap, unwrap) => {
    const { port } = await serve({ codec, onMessage: echo });
    const clients = await Promise.all(range(2, () => dial({ port, codec })));
    const marks = [0xaa, 0xbb];
    // No byte of these lengths is a mark.
    const sizes = [1, 3, 40, 0x500, 0x5000, 0x50000, 5];
    for (const size of sizes) {
      for (const [index, { socket }] of clients.entries()) socket.send(wrap(Buffer.alloc(size, marks[index])));
    }
    for (const [index, client] of clients.entries()) {
      for (const message of await client.received(sizes.length)) {
        const own = [marks[index], ...Buffer.concat(sizes.map(prefix))];
        expect([...new Set(new Uint8Array(unwrap(message).buffer))].filter((byte) => !own.includes(byte))).toEqual([]);
      }
    }
  });

  it('survive the transfer of a neighbour', async () => {
    const { peer, side } = await withPlainPeer();
    peer.socket.write(framed('one', 'two'));
    const [one, two] = await side.received(2);
    try {
      structuredClone(one, { transfer: [one.buffer] });
    } catch {
      // Node 20 copies an untransferable buffer, and later versions refuse it.
    }
    expect([String(one), String(two)]).toEqual(['one', 'two']);
  });
});

describe('the order of callbacks', () => {
  it("settles connect's promise before a message and an end that are already waiting", async () => {
    const { port } = await serve({
      onAccept(socket) {
        socket.send(payload(1));
        socket.close();
      },
    });
    for (const client of await Promise.all(range(50, () => dial({ port })))) {
      expect(await client.ended).toBeUndefined();
      expect(client.messages).toEqual([payload(1)]);
    }
  });

  it('delivers what a client sent and closed on before the server ran at all', async () => {
    const { port, accepted } = await serve();
    for (const index of range(20)) {
      const { socket } = await dial({ port });
      socket.send(payload(index));
      socket.close();
    }
    const sides = await Promise.all(range(20, accepted));
    expect(await Promise.all(sides.map((side) => side.ended))).toEqual(range(20, () => undefined));
    expect(sides.flatMap((side) => side.messages).sort(Buffer.compare)).toEqual(range(20, payload));
  });
});

describe('onBatch', () => {
  it('gets every message in order, at most 256 a call, in arrays that it may keep', async () => {
    const batches = [];
    const { near, far } = await pair({ codec }, { codec, onBatch: (_, batch) => batches.push(batch) });
    for (const value of range(5000, note)) near.socket.send(value);
    await far.received(5000);
    expect(batches.flat()).toEqual(range(5000, note));
    const sizes = batches.map((batch) => batch.length);
    expect(Math.min(...sizes)).toBeGreaterThan(0);
    expect(Math.max(...sizes)).toBe(256);
  });
});

describe('broadcast', () => {
  it('packs once for every socket, or for those given', async () => {
    let packs = 0;
    const counting = { ...ownCodec, pack: (value) => ownCodec.pack([value, ++packs]) };
    const { server, port, accepted } = await serve({ codec: counting });
    const clients = [await dial({ port, codec: ownCodec })];
    const first = await accepted();
    clients.push(await dial({ port, codec: ownCodec }));
    await accepted();
    expect(server.broadcast('all')).toEqual([]);
    expect(server.broadcast('one', [first.socket])).toEqual([]);
    await server.close();
    expect(clients.map((client) => client.messages.join(' '))).toEqual(['all,1 one,2', 'all,1']);
  });

  it('returns the sockets that are pressed or closed', async () => {
    const { server, port, accepted } = await serve({ highWaterMark: 100 });
    await Promise.all(range(3, () => dial({ port })));
    const [roomy, pressed, closed] = (await Promise.all(range(3, accepted))).map((side) => side.socket);
    pressed.send(payload(0, 80));
    closed.close();
    const refused = server.broadcast(payload(1, 20), [roomy, pressed, closed]);
    expect(refused.map((socket) => [roomy, pressed, closed].indexOf(socket))).toEqual([1, 2]);
  });

  it("sends nothing for a bad value, or with another's socket in the list", async () => {
    const { server, near, far } = await pair({ codec }, { codec });
    expect(() => server.broadcast({ id: 1 })).toThrow(PackError);
    expect(thrown(() => server.broadcast(note(1), [far.socket, near.socket])).code).toBe('ERR_INVALID_ARGUMENT');
    await server.close();
    expect(near.messages).toEqual([]);
  });
});

describe('counters', () => {
  it('count bytes with their prefixes, and outlast the socket', async () => {
    const { port, accepted } = await plainServe();
    const client = await dial({ port });
    const peer = await accepted();
    client.socket.send(payload(0, 10));
    client.socket.send(payload(1, 2000));
    peer.socket.write(framed('a', 'bc', ''));
    await Promise.all([client.received(3), peer.read(2018)]);
    const expected = { bytesSent: 2018, messagesSent: 2, bytesReceived: 15, messagesReceived: 3 };
    expect(client.socket.counters).toEqual(expected);
    await client.socket.close();
    expect(client.socket.counters).toEqual(expected);
  });

  it("add up over a server's open and closed connections", async () => {
    const { server, port } = await serve({ onMessage: echo });
    const clients = await Promise.all(range(3, () => dial({ port })));
    for (const { socket } of clients) socket.send(payload(0, 6));
    await Promise.all(clients.map((client) => client.received(1)));
    await clients[0].socket.close();
    await until(() => server.sockets.size === 2);
    expect(server.counters).toEqual({
      bytesSent: 30,
      bytesReceived: 30,
      messagesSent: 3,
      messagesReceived: 3,
      connectionsOpen: 2,
      connectionsAccepted: 3,
      connectionsRefused: 0,
    });
  });
});
