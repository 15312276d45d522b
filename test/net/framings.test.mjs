// The expected bytes are written out from each protocol's own description.
import { createInterface } from 'node:readline';
import { bytesCodec, Endpoint, iopCodec, jsonCodec, t } from 'tagwire';
import { describe, expect, it, onTestFinished } from 'vitest';
import { loopbackTls } from '../support/certificates.mjs';
import { HOST } from '../support/frames.mjs';
import {
  block,
  dial,
  echo,
  expectFrames,
  pair,
  plainDial,
  rejection,
  scratchPath,
  serve,
  trickle,
  until,
  withPlainPeer,
} from '../support/sockets.mjs';
import { thrown } from '../support/thrown.mjs';

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const bytesOf = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const singly = (bytes) => [...bytes].map((byte) => Buffer.of(byte));
const LONG = Buffer.alloc(300, 'x');

const MQTT = { offset: 1, lengthBytes: 'varint' };
const POSTGRES = { offset: 1, lengthBytes: 4, adjustment: -4 };
const MYSQL = { lengthBytes: 3, endian: 'little', adjustment: 1 };

describe.each([
  ['varint', 'varint', [[], 'hi', LONG], [hex('00'), hex('02 6869'), hex('ac02'), LONG]],
  ['one byte', { lengthBytes: 1 }, ['hi', []], [hex('02 6869 00')]],
  ['DNS', { lengthBytes: 2 }, [LONG, 'a'], [hex('012c'), LONG, hex('0001 61')]],
  ['MQTT', MQTT, [hex('c0'), bytesOf(hex('30'), LONG)], [hex('c0 00'), hex('30 ac02'), LONG]],
  ['PostgreSQL', POSTGRES, ['Qa;\0', 'X'], [hex('51 00000007 613b00'), hex('58 00000004')]],
  ['MySQL', MYSQL, [hex('00 0e'), bytesOf(hex('01'), LONG)], [hex('010000 00 0e'), hex('2c0100 01'), LONG]],
  ['eight bytes', { lengthBytes: 8 }, ['hi'], [hex('0000000000000002 6869')]],
  ['little-endian', { lengthBytes: 8, endian: 'little', offset: 3 }, ['abcde'], [hex('616263 0200000000000000 6465')]],
  ['lines', 'lines', ['a\rb', LONG], ['a\rb\n', LONG, '\n']],
  ['a zero byte', { delimiter: Uint8Array.of(0) }, ['a', [], 'b\n'], ['a\0\0b\n\0']],
  ['a long delimiter', { delimiter: '\r\n\r\n' }, ['a\r\nb\r', '\nc'], ['a\r\nb\r\r\n\r\n\nc\r\n\r\n']],
])('%s', (_, framing, texts, parts) => {
  const messages = texts.map((text) => Buffer.from(text));
  const wire = bytesOf(...parts);

  it('writes the frames', async () => {
    const { peer, side } = await withPlainPeer({ framing });
    for (const message of messages) side.socket.send(message);
    await side.socket.close();
    expect(peer.bytes).toEqual(wire);
  });

  it('reads them, whole or a byte at a time', async () => {
    const { peer, side } = await withPlainPeer({ framing });
    await trickle(peer, side.socket, [wire, ...singly(wire), wire]);
    expect(await side.received(3 * messages.length)).toEqual([...messages, ...messages, ...messages]);
  });
});

describe.each([
  ['TCP', () => [{}, {}]],
  ['TLS', ({ client, server } = loopbackTls()) => [{ tls: client }, { tls: server }]],
  ['a Unix socket', () => [{}, { path: scratchPath('s') }]],
])('over %s', (_, optionsOf) => {
  it.each(['varint', 'lines', POSTGRES, MQTT, { delimiter: '\x01\x02' }])(
    'echoes every size with %j',
    async (framing) => {
      const [near, far] = optionsOf();
      const client = (await pair({ ...near, framing }, { ...far, framing, onMessage: echo })).near;
      const sizes = [1, 127, 128, 2047, 2048, 2049, 16_384, 32_767, 32_768, 70_000, 70_000, 70_000, 5, 300_000, 1];
      const messages = sizes.map((size, index) => Buffer.alloc(size, `${index} is the number. `));
      // One by one first, which has the JS thread do the reading.
      for (const [index, message] of messages.entries()) {
        client.socket.send(message);
        await client.received(index + 1);
      }
      for (const message of messages) client.socket.send(message);
      expectFrames(await client.received(2 * sizes.length), [...messages, ...messages]);
    },
  );
});

it.each([MQTT, { lengthBytes: 2 }, { delimiter: '<end>' }])('carries typed messages with %j', async (framing) => {
  const options = { framing, codec: iopCodec(t.struct('Note', { n: t.int, text: t.string })) };
  const { near } = await pair(options, { ...options, onMessage: echo });
  const notes = [0, 200, 40_000].map((n) => ({ n, text: 'x'.repeat(n) }));
  for (const note of notes) near.socket.send(note);
  expect(await near.received(3)).toEqual(notes);
});

describe('lines', () => {
  it('drops one CR before the LF, and skips empty lines', async () => {
    const { peer, side } = await withPlainPeer({ framing: 'lines', maxFrameBytes: 3 });
    peer.socket.end('\n\r\nabc\r\n\n\nd\r\r\n \nrest');
    expect((await side.ended).code).toBe('ERR_TRUNCATED_FRAME');
    expect(side.messages.map(String)).toEqual(['abc', 'd\r', ' ']);
  });

  it('exchanges JSON with node:readline, both ways', async () => {
    const codec = jsonCodec(t.struct('Note', { n: t.int, text: t.string }));
    const onMessage = (socket, note) => socket.send({ ...note, n: note.n + 1 });
    const { peer } = await withPlainPeer({ framing: 'lines', codec, onMessage });
    const replies = [];
    createInterface(peer.socket).on('line', (line) => replies.push(JSON.parse(line)));
    const texts = ['two\nlines\r', 'é\u2028😀', 'x'.repeat(100_000)];
    for (const text of texts) peer.socket.write(`${JSON.stringify({ n: 1, text })}\r\n`);
    await until(() => replies.length === texts.length);
    expect(replies).toEqual(texts.map((text) => ({ n: 2, text })));
  });
});

describe('a bad frame', () => {
  it.each([
    ['a length under its adjustment', POSTGRES, hex('51 00000003'), 'ERR_MALFORMED', '51*00000003'],
    [
      'a length past the limit',
      { lengthBytes: 8 },
      hex('ffffffffffffffff'),
      'ERR_FRAME_TOO_LARGE',
      '*FFFFFFFFFFFFFFFF',
    ],
    ['a length that its adjustment takes past it', MYSQL, hex('0a0000'), 'ERR_FRAME_TOO_LARGE', '*0A0000'],
    ['a varint that is past it before it ends', MQTT, hex('30 80ff'), 'ERR_FRAME_TOO_LARGE', '30*80FF'],
    ['a varint that never ends', 'varint', Buffer.alloc(10, 0x80), 'ERR_MALFORMED', `*${'80'.repeat(10)}`],
    ['a line past the limit', 'lines', '0123456789a\n', 'ERR_FRAME_TOO_LARGE', '*30313233343536373839'],
    ['no delimiter within it', { delimiter: '--' }, '0123456789a-', 'ERR_FRAME_TOO_LARGE', '*30313233343536373839'],
  ])('is %s, and ends only its own connection', async (_, framing, bytes, code, dump) => {
    const { port, peer, side } = await withPlainPeer({ framing, maxFrameBytes: 10, onMessage: echo });
    const other = await dial({ port, framing });
    peer.socket.write(bytes);
    expect(await side.ended).toMatchObject({ name: 'UnpackError', code, hexDump: `${dump}\n` });
    other.socket.send(Buffer.from('0123456789'));
    expect(String(await other.received(1))).toBe('0123456789');
  });
});

it('keeps the bytes of a bad header out of the message where the codec may want that', async () => {
  const codec = jsonCodec(t.struct('Login', {}), { dumpInMessage: false });
  const { peer, side } = await withPlainPeer({ codec, framing: { offset: 6, lengthBytes: 1, adjustment: -4 } });
  peer.socket.write('SECRET\0');
  const error = await side.ended;
  expect(error.hexDump).toBe('534543524554*00\n');
  expect(JSON.stringify(error)).not.toContain('5345');
});

it.each(['lines', 'length'])('finishes large frames while their sender is still busy, with %s', async (framing) => {
  const { near, far } = await pair({ framing }, { framing });
  for (let count = 0; count < 2; count++) near.socket.send(Buffer.alloc(40_000, 'a'));
  const total = framing === 'lines' ? 80_002 : 80_008;
  for (let tries = 0; tries < 3000 && far.socket.counters.bytesReceived < total; tries++) block(10);
  expect(far.socket.counters.bytesReceived).toBe(total);
});

describe('send', () => {
  const large = Buffer.alloc(50_000, 'x');

  it.each([
    ['a line feed', 'lines', 'abcdefg\nhij', 'ERR_INVALID_VALUE'],
    ['a line feed in a large message', 'lines', bytesOf(large, '\n'), 'ERR_INVALID_VALUE'],
    ['a last CR', 'lines', 'abcd\r', 'ERR_INVALID_VALUE'],
    ['an empty line', 'lines', '', 'ERR_INVALID_VALUE'],
    ['the delimiter', { delimiter: '\0' }, 'abcd\0', 'ERR_INVALID_VALUE'],
    ['a delimiter with its top bit set', { delimiter: Uint8Array.of(0xc0) }, hex('01c0'), 'ERR_INVALID_VALUE'],
    ['an end that the delimiter would join', { delimiter: 'abab' }, 'xab', 'ERR_INVALID_VALUE'],
    ['too little for the offset', MQTT, '', 'ERR_INVALID_VALUE'],
    ['too little for the adjustment', { lengthBytes: 2, adjustment: 3 }, 'ab', 'ERR_INVALID_VALUE'],
    ['too much for one byte', { lengthBytes: 1 }, Buffer.alloc(256), 'ERR_FRAME_TOO_LARGE'],
    [
      'too much with the length counted in',
      { lengthBytes: 2, adjustment: -2 },
      Buffer.alloc(65_534),
      'ERR_FRAME_TOO_LARGE',
    ],
  ])('refuses %s, as does broadcast, and the socket carries on', async (_, framing, bad, code) => {
    const { near, far, server } = await pair({ framing }, { framing });
    near.socket.send(Buffer.from('before'));
    expect(thrown(() => near.socket.send(Buffer.from(bad)))).toMatchObject({ name: 'PackError', code });
    expect(thrown(() => server.broadcast(Buffer.from(bad)))).toMatchObject({ name: 'PackError', code });
    near.socket.send(Buffer.from('after'));
    await near.socket.close();
    expect([far.messages.map(String), near.messages]).toEqual([['before', 'after'], []]);
  });

  it('refuses a typed value that is too long for its length', async () => {
    const options = { framing: { lengthBytes: 1 }, codec: iopCodec(t.struct('Note', { text: t.string })) };
    const { near } = await pair(options, options);
    expect(thrown(() => near.socket.send({ text: 'x'.repeat(253) })).message).toContain('room for 255 bytes, got 256');
  });

  it('checks what an Endpoint holds for a connection, and frames it', async () => {
    const { port, accepted } = await serve({ framing: 'lines' });
    const addresses = { 0: { host: HOST, port: 0 }, 1: { host: HOST, port } };
    const endpoint = await Endpoint.open({ id: 0, addresses, codec: bytesCodec, framing: 'lines' });
    onTestFinished(() => endpoint.close());
    expect(thrown(() => endpoint.sendTo(1, Buffer.from('a\nb'))).name).toBe('PackError');
    endpoint.sendTo(1, Buffer.from('a b'));
    expect(String(await (await accepted()).received(1))).toBe('a b');
  });

  it('counts a long delimiter against highWaterMark', async () => {
    const framing = { delimiter: '-'.repeat(200) };
    const { port } = await serve({ framing });
    const { socket } = await dial({ port, framing, highWaterMark: 2010 });
    expect(Array.from({ length: 10 }, () => socket.send(Buffer.from('a'))).lastIndexOf(true)).toBe(8);
  });
});

it('never lets a frame show the bytes of another connection, or memory that was not written', async () => {
  const { port, sides } = await serve({ framing: 'varint' });
  const peers = [await plainDial({ port }), await plainDial({ port })];
  await until(() => sides.length === 2);
  const frames = [...new Array(12).fill(hex('40')), ...new Array(4).fill(hex('80 80 04'))];
  for (const [count, header] of frames.entries()) {
    for (const [index, peer] of peers.entries()) {
      peer.socket.write(bytesOf(header, Buffer.alloc(header.length === 1 ? 64 : 65_536, 0xa0 + index)));
      await sides[index].received(count + 1);
    }
  }
  for (const [index, { messages }] of sides.entries()) {
    const seen = new Set(messages.flatMap(({ buffer }) => [...new Set(new Uint8Array(buffer))]));
    expect([...seen].filter((byte) => ![0, 4, 0x40, 0x80].includes(byte))).toEqual([0xa0 + index]);
  }
});

it.each([
  ['crlf', 'framing must be'],
  [{}, 'lengthBytes or delimiter'],
  [{ lengthBytes: 5 }, 'lengthBytes must be'],
  [{ lengthBytes: 2, endianness: 'big' }, "unknown option 'endianness'"],
  [{ lengthBytes: 2, delimiter: 'x' }, 'not both'],
  [{ lengthBytes: 'varint', endian: 'big' }, 'cannot be big-endian'],
  [{ lengthBytes: 1, adjustment: -256 }, 'adjustment of -256'],
  [{ delimiter: '' }, 'delimiter must be'],
])('refuses the framing %j', async (framing, words) => {
  expect(await rejection(serve({ framing }))).toMatchObject({
    code: 'ERR_INVALID_ARGUMENT',
    message: expect.stringContaining(words),
  });
});
