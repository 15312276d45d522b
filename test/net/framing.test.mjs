import { bytesCodec, iopCodec, ivyCodec, t, UnpackError } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { framed, KIB, MIB, payload, prefix, range, seeded, split } from '../support/frames.mjs';
import {
  dial,
  echo,
  expectFrames,
  pair,
  plainServe,
  rejection,
  serve,
  trickle,
  withPlainPeer,
} from '../support/sockets.mjs';
import { thrown } from '../support/thrown.mjs';
import { fromHex, iopValue, ivyType, ivyValue, readRows, schema } from '../support/vectors.mjs';

// Where staging, reading in place, early writes, batches, reads and write turns change their ways.
const THRESHOLDS = [KIB, 16 * KIB, 32 * KIB, 64 * KIB, 128 * KIB, 256 * KIB, MIB];
const around = (size) => [-5, -4, -3, -1, 0, 1].map((offset) => size + offset);
const SIZES = [...range(10), ...THRESHOLDS.flatMap(around), 0, 5 * MIB + 1, 0];

describe('length framing', () => {
  it('writes four big-endian bytes and then the payload', async () => {
    const { port, accepted } = await plainServe();
    const { socket } = await dial({ port });
    for (const message of [Buffer.from('hi'), new Uint8Array(0), Buffer.alloc(258, 7)]) socket.send(message);
    const bytes = await (await accepted()).read(272);
    expect(bytes.toString('hex')).toBe(`0000000268690000000000000102${'07'.repeat(258)}`);
  });

  it('reads a stream that is cut at any one place, or at every place', async () => {
    const payloads = [0, 1, 0, 0, 5, 30].map((size, index) => payload(index, size));
    const stream = framed(...payloads);
    const { peer, side } = await withPlainPeer();
    const cuts = range(stream.length - 1, (at) => [stream.subarray(0, at + 1), stream.subarray(at + 1)]);
    const plays = [...cuts, split(stream, () => 1)];
    await trickle(peer, side.socket, plays.flat());
    const expected = plays.flatMap(() => payloads);
    expectFrames(await side.received(expected.length), expected);
  });

  it.each([
    ['in one write', (stream) => [stream]],
    ['in pieces', (stream, random) => split(stream, () => 1 + random(2 ** (4 + random(15))))],
  ])('echoes frames of every size to node:net, sent %s', async (_, cut) => {
    const payloads = SIZES.map((size, index) => payload(index, size));
    const stream = framed(...payloads);
    const { peer, side } = await withPlainPeer({ onMessage: echo });
    await trickle(peer, side.socket, cut(stream, seeded(1)));
    expect((await peer.read(stream.length)).equals(stream)).toBe(true);
    expectFrames(side.messages, payloads);
  });

  it('carries frames of every size, one at a time', async () => {
    const { near } = await pair({}, { onMessage: echo });
    for (const [index, size] of SIZES.entries()) {
      near.socket.send(payload(index, size));
      expectFrames((await near.received(index + 1)).slice(index), [payload(index, size)]);
    }
  });

  it('carries typed text and bytes of every size', async () => {
    const codec = iopCodec(t.struct('net.Blob', { ascii: t.string, wide: t.string, data: t.bytes }));
    const values = SIZES.filter((size) => size < MIB).flatMap((size, index) => [
      { ascii: 'a'.repeat(size), wide: '', data: payload(index, 3) },
      { ascii: `${index}`, wide: '😀é'.repeat(size / 6), data: payload(index, 0) },
      { ascii: '', wide: 'é', data: payload(index, size) },
    ]);
    const { near } = await pair({ codec }, { codec, onMessage: echo });
    for (const value of values) near.socket.send(value);
    const flatten = ({ ascii, wide, data }) => Buffer.concat([Buffer.from(`${ascii}|${wide}|`), data]);
    expectFrames((await near.received(values.length)).map(flatten), values.map(flatten));
  });

  it("exchanges the reference's IOP bytes as payloads", async () => {
    const rows = readRows('iop/vectors.jsonl').filter((row) => !row.quirk && !row.jsonLossy);
    for (const name of new Set(rows.map((row) => row.type))) {
      const type = schema.type(name);
      const ofType = rows.filter((row) => row.type === name);
      const stream = framed(...ofType.map((row) => fromHex(row.hex)));
      const { peer, side } = await withPlainPeer({ codec: iopCodec(type), onMessage: echo });
      peer.socket.end(stream);
      await peer.ended;
      expect(peer.bytes.toString('hex')).toBe(stream.toString('hex'));
      const jsonOf = ({ json }) => (typeof json === 'string' ? JSON.parse(json) : json);
      expect(side.messages).toStrictEqual(ofType.map((row) => iopValue(type, jsonOf(row))));
    }
  });

  it.each([1, 3, 4, 5, 20 * KIB, 100 * KIB + 3])('reports an end of stream %i bytes into a frame', async (size) => {
    const { peer, side } = await withPlainPeer();
    peer.socket.end(Buffer.concat([framed('whole'), framed(payload(0, 100 * KIB)).subarray(0, size)]));
    expect(await side.ended).toMatchObject({
      code: 'ERR_TRUNCATED_FRAME',
      message: expect.stringContaining(`after ${size} `),
    });
    expect(side.messages.map(String)).toEqual(['whole']);
  });
});

describe('maxFrameBytes', () => {
  it.each([
    [undefined, 16 * MIB],
    [10, 10],
  ])('of %s admits %i bytes, and refuses more from the header alone', async (maxFrameBytes, limit) => {
    const { peer, side } = await withPlainPeer({ maxFrameBytes });
    peer.socket.write(Buffer.concat([framed(payload(1, limit)), prefix(limit + 1)]));
    expect(await side.ended).toMatchObject({
      code: 'ERR_FRAME_TOO_LARGE',
      message: expect.stringContaining(`${limit + 1}`),
    });
    expectFrames(side.messages, [payload(1, limit)]);
  });

  it.each([
    ['TLS', '1603010200'],
    ['RPC', '03000000000000800400000001000000'],
  ])('says when the length looks like the start of %s', async (protocol, hex) => {
    const { peer, side } = await withPlainPeer();
    peer.socket.write(fromHex(hex));
    expect(await side.ended).toMatchObject({
      code: 'ERR_FRAME_TOO_LARGE',
      message: expect.stringContaining(`may be speaking ${protocol}`),
    });
  });

  it.each([2 ** 31, 2 ** 32 - 4, 2 ** 32 - 1])('refuses a length of %i', async (size) => {
    const { peer, side } = await withPlainPeer();
    peer.socket.write(prefix(size));
    expect((await side.ended).code).toBe('ERR_FRAME_TOO_LARGE');
  });

  it.each([
    ['bytes', bytesCodec, (size) => payload(0, size)],
    ['a typed value', ivyCodec(t.string), (size) => 'x'.repeat(size - 1)],
  ])('makes send throw for %s, and the socket carries on', async (_, codec, make) => {
    const { near, far } = await pair({ codec, maxFrameBytes: 100 }, { codec });
    expect(thrown(() => near.socket.send(make(101)))).toMatchObject({ name: 'PackError', code: 'ERR_FRAME_TOO_LARGE' });
    near.socket.send(make(100));
    await near.socket.close();
    expect(far.messages).toEqual([make(100)]);
  });
});

describe('Ivy framing', () => {
  const word = (value) => Buffer.concat([prefix(0), prefix(value)]);
  const ivy = (type, options) => ({ codec: ivyCodec(type, options), framing: 'ivy' });

  it("reads each of Ivy's values a byte at a time and then whole, and writes it with no prefix", async () => {
    for (const row of readRows('ivy/vectors.jsonl').filter(({ hex }) => hex !== '')) {
      const { shape, width } = row;
      const bytes = fromHex(row.hex);
      const options = ivy(ivyType(shape, width === 64 ? t.long : t.int128), { width });
      const { peer, side } = await withPlainPeer({ ...options, onMessage: echo });
      await trickle(
        peer,
        side.socket,
        split(bytes, () => 1 + (bytes.length >> 7)),
      );
      peer.socket.end(Buffer.concat([bytes, bytes]));
      await peer.ended;
      expect(side.messages, row.name).toStrictEqual(range(3, () => ivyValue(shape, row.value)));
      expect(peer.bytes.toString('hex'), row.name).toBe(row.hex.repeat(3));
    }
  });

  it('reads large values between small ones, however they are split', async () => {
    const lists = [0, 2047, 1, 2048, 16_384, 2, 70_000, 0].map((count) => range(count));
    const stream = Buffer.concat(lists.flatMap((list) => [list.length, ...list].map(word)));
    const random = seeded(2);
    const { peer, side } = await withPlainPeer(ivy(t.array(t.int)));
    await trickle(
      peer,
      side.socket,
      split(stream, () => 1 + random(9000)),
    );
    expect(JSON.stringify(await side.received(lists.length))).toBe(JSON.stringify(lists));
  });

  it('refuses a value as soon as it must be longer than maxFrameBytes', async () => {
    const { peer, side } = await withPlainPeer({ ...ivy(t.string), maxFrameBytes: 8 });
    peer.socket.write('1234567\x0012345678');
    expect((await side.ended).code).toBe('ERR_FRAME_TOO_LARGE');
    expect(side.messages).toEqual(['1234567']);
  });

  it('refuses a count past maxValues before any element comes', async () => {
    const { peer, side } = await withPlainPeer(ivy(t.array(t.int)));
    peer.socket.write(word(2 ** 31));
    expect(await side.ended).toMatchObject({ name: 'UnpackError', code: 'ERR_TOO_LARGE' });
  });

  it('names an alternative that does not exist', async () => {
    const { peer, side } = await withPlainPeer(ivy(t.union('net.Either', { a: t.int, b: t.bool })));
    peer.socket.write(Buffer.concat([0, 7, 2].map(word)));
    const error = await side.ended;
    expect(error).toBeInstanceOf(UnpackError);
    expect(error).toMatchObject({ offset: 8, hexDump: '0000000000000002\n' });
    expect(side.messages).toEqual([{ a: 7 }]);
  });

  it.each([0, 200])('places a fault inside a list alike when %i more bytes have come', async (more) => {
    const Cell = t.union('net.Cell', { flag: t.bool, rows: t.array(t.array(t.int)) });
    const { peer, side } = await withPlainPeer(ivy(t.struct('net.Sheet', { cells: t.array(Cell) }), { maxValues: 40 }));
    peer.socket.write(Buffer.concat([...[9, 0, 1, 1, 2, 99].map(word), Buffer.alloc(more)]));
    expect(await side.ended).toMatchObject({ code: 'ERR_TOO_LARGE', path: 'cells[1].rows[0]', offset: 40 });
  });

  it('reports an end of stream inside a value', async () => {
    const { peer, side } = await withPlainPeer(ivy(t.string));
    peer.socket.end('whole\0half');
    expect((await side.ended).code).toBe('ERR_TRUNCATED_FRAME');
    expect(side.messages).toEqual(['whole']);
  });

  const Empty = t.struct('net.Empty', {});
  it.each([
    ['an empty struct', Empty],
    ['a struct of empty structs', t.struct('net.Hollow', { a: Empty, b: Empty })],
  ])('refuses %s, which nothing would delimit', async (_, type) => {
    expect((await rejection(serve(ivy(type)))).message).toContain('no bytes');
  });
});
