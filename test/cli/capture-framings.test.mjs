// Every framing on the command line. The other end is a plain `node:net` socket, and the frames are written out by hand.
import { createRequire } from 'node:module';
import { describe, expect, it } from 'vitest';
import { split } from '../support/frames.mjs';
import {
  conversation,
  dialBytes,
  echoBytes,
  fileHeader,
  received,
  recordsIn,
  replayHere,
  replied,
  saved,
  sent,
  serveBytes,
  startRecording,
  streamIn,
} from './capture-support.mjs';
import { runHere, startServing, typed, until } from './data-support.mjs';

const POINT = typed('parts.Point');
const LINE = '{"x":1,"y":2}\n';
const JSON_HEX = Buffer.from(LINE.trim()).toString('hex');
const saying = (text, encoding) => serveBytes((socket) => socket.resume().end(text, encoding));

describe('--framing', () => {
  // A process for each would take too long.
  const { anyFramingOption } = createRequire(import.meta.url)('../../dist/cli/connection-options.js');
  const parse = (text) => anyFramingOption().parseArg(text);

  it.each([
    ['varint', 'varint'],
    ['offset=1,lengthBytes=4,adjustment=-4', { offset: 1, lengthBytes: 4, adjustment: -4 }],
    ['{"lengthBytes":3,"endian":"little"}', { lengthBytes: 3, endian: 'little' }],
    ["{ offset: 1, lengthBytes: 'varint' }", { offset: 1, lengthBytes: 'varint' }],
    ['delimiter=\\r\\n', { delimiter: '\r\n' }],
    ['delimiter=, "\\\\\\0é\\u20ac', { delimiter: ', "\\\0é€' }],
    ['delimiter=12', { delimiter: '12' }],
    ['delimiter=\\xff\\x00', { delimiter: Buffer.of(255, 0) }],
    ['{"delimiter":[255,0]}', { delimiter: Buffer.of(255, 0) }],
    ["{ delimiter: '\\t,' }", { delimiter: '\t,' }],
  ])('reads %s', (text, framing) => expect(parse(text)).toEqual(framing));

  it.each([
    ['line', /Expected length, ivy, varint, lines, /],
    ['ichannel', /Expected length/],
    ['{"lengthBytes":2', /Expected length/],
    ['lengthBytes=5', /lengthBytes must be/],
    ['lengthBytes=2,ofset=1', /ofset/],
    ['lengthBytes=2,lengthBytes=4', /given twice/],
    ['lengthBytes=1,adjustment=-300', /adjustment of -300/],
    ['delimiter=', /delimiter must be/],
    ['delimiter=\\012', /\\012 is no escape/],
    ['delimiter=\\xf', /\\x is no escape/],
    ['{"delimiter":[256]}', /delimiter must be/],
  ])('refuses %s', (text, message) => expect(() => parse(text)).toThrow(message));
});

describe('a framing', () => {
  it.each([
    ['varint', '0481018202'],
    ['offset=1,lengthBytes=3,endian=little,adjustment=1', '81020000018202'],
    ['lines', `${JSON_HEX}0a`],
    ['delimiter=\\xff\\0', `${JSON_HEX}ff00`],
  ])('is spoken by send and listen, and kept by their capture: %s', async (framing, hex) => {
    const flags = ['--framing', framing];
    const service = await startServing(['listen', ...POINT, '--port', '0', '--echo', ...flags]);
    const { port, file, stop } = await startRecording(service.port, ...flags);
    const sending = await runHere(['send', ...POINT, '--port', port, '--replies', '1', ...flags], LINE);
    expect(sending).toMatchObject({ status: 0, stdout: LINE });
    await stop();
    expect(['client', 'service'].map((side) => streamIn(recordsIn(file), side).toString('hex'))).toEqual([hex, hex]);
    const [explained, replayed] = [await runHere(['explain', file, ...POINT]), await replayHere(file, service.port)];
    expect(explained.stdout.match(/ y +int +2\n|"y":2}\n/g)).toHaveLength(2);
    expect(replayed).toMatchObject({ status: 0, stdout: expect.stringContaining('1 reply') });
  });

  it('that cannot carry an echo ends only that connection', async () => {
    const words = ['listen', ...POINT, '--port', '0', '--echo', '--framing', 'delimiter=7'];
    const { port, output } = await startServing(words);
    dialBytes(port).end('{x:3+4,y:2}7');
    await until(() => output.stderr.includes('holds the delimiter'));
    expect(`${await received(dialBytes(port).end('{x:1,y:2}7'))}`).toBe('{"x":1,"y":2}7');
  });

  it('is no part of what replay compares', async () => {
    const file = saved(conversation({ framing: 'lines' }, replied(Buffer.from('one\r\n\ntwo\n\nthr'))));
    expect(await replayHere(file, await saying('one\ntwo\r\n\n\nthr'))).toMatchObject({ status: 0, stderr: '' });
    expect((await replayHere(file, await saying('one\ntwa\n'))).stderr).toContain(
      'reply 2: byte 2: expected 6f, got 61',
    );
  });

  it('shows lines with no type as text, and the place of a bad length', async () => {
    const explain = (framing, content) => runHere(['explain'], Buffer.concat(conversation({ framing }, sent(content))));
    expect((await explain('lines', Buffer.from('PING \x1b[2J\n'))).stdout).toMatch(
      /message, 9 bytes\n {4}PING [ -~]+\n/,
    );
    expect(await explain({ lengthBytes: 1, adjustment: -1 }, '028100')).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/1 byte at offset 2\n {4}a frame's length is 0/),
    });
  });

  it("is not taken for TLS when its first bytes are those of TLS's records", async () => {
    const { port, output, stop } = await startRecording(await serveBytes(echoBytes), '--framing', 'varint');
    await received(dialBytes(port).end('160302410001'.padEnd(46, '8'), 'hex'));
    await stop();
    expect(output.stderr).not.toContain('warning');
  });

  it("is found in one pass, however Ivy's value is cut", async () => {
    const text = Buffer.concat([Buffer.alloc(4_000_000, 'a'), Buffer.of(0)]);
    const file = saved(conversation('ivy', ...[...split(text, () => 500)].map((chunk) => replied(chunk))));
    const result = await replayHere(file, await saying(text), ...typed('harbor.OneString'));
    expect(result).toMatchObject({ status: 0, stdout: expect.stringContaining('1 reply of 4000001 bytes') });
  });
});

describe('the description in a capture', () => {
  const HEADER = fileHeader({ framing: { lengthBytes: 2 } });

  it.each([
    ['damaged', Buffer.from(HEADER.toString('latin1').replace(':2', ':4'), 'latin1'), 1, /header is damaged/],
    ['of no framing', fileHeader({ framing: { lengthBytes: 5 } }), 1, /header is damaged/],
    ['cut', HEADER.subarray(0, 30), 0, /cut short/],
  ])('is not believed if it is %s', async (_, input, status, message) => {
    expect(await runHere(['explain'], input)).toMatchObject({
      status,
      stdout: '',
      stderr: expect.stringMatching(message),
    });
  });
});
