// The peers are plain `node:net` sockets, so the bytes on the wire are checked too.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { fromHex } from '../support/vectors.mjs';
import { SAVED_FORMS, writeFiles } from '../text/support.mjs';
import { finish, run, runHere, start, startServing, typed, until } from './data-support.mjs';

const POINT = typed('parts.Point');
const LINES = '{"x":1,"y":2}\n{"x":3,"y":4}\n';
const FRAMES = '00000004810182020000000481038204';
const startListening = (...args) => startServing(['listen', ...POINT, ...args]);

/** `received` gives, in hex, all that the first peer sent. */
async function serve(onConnection = () => {}) {
  const server = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => server.close());
  await once(server, 'listening');
  const received = once(server, 'connection').then(async ([socket]) => {
    const chunks = [];
    socket.on('data', (chunk) => chunks.push(chunk)).on('error', () => {});
    onConnection(socket);
    await new Promise((resolve) => socket.on('close', resolve));
    return Buffer.concat(chunks).toString('hex');
  });
  return { port: server.address().port, received };
}

const send = (port, input, ...args) => finish(['send', ...POINT, '--port', port, ...args], input);
const sendHere = (port, input) => runHere(['send', ...POINT, '--port', port], input);

describe('listen', () => {
  it('prints each frame as a line, and stops at --count', async () => {
    const { port, ended } = await startListening('--port', '0', '--count', '2');
    connect(port, '127.0.0.1')
      .end(fromHex(FRAMES + FRAMES))
      .on('error', () => {});
    expect(await ended).toMatchObject({ status: 0, stdout: LINES });
  });

  it('reports a bad frame, serves the next peer, and ends on a signal', async () => {
    const { port, child, output, ended } = await startListening('--port', '0');
    connect(port, '127.0.0.1')
      .end(fromHex('000000028101'))
      .on('error', () => {});
    await until(() => output.stderr.includes('parts.Point: y: missing'));
    connect(port, '127.0.0.1').end(fromHex(FRAMES));
    await until(() => output.stdout === LINES);
    child.kill('SIGINT');
    expect((await ended).status).toBe(1);
  });

  it.each([
    [50_000, []],
    [5000, ['--format', 'ivy128', '--framing', 'ivy']],
    [5000, ['--format', 'json']],
  ])('echoes %i lines to send over a Unix socket with %j', async (count, format) => {
    const lines = Array.from({ length: count }, (_, x) => `{"x":${x},"y":-1}\n`).join('');
    const path = writeFiles({ lines });
    const shared = ['--path', path('socket'), ...format];
    const listener = await startListening(...shared, '--echo', '--count', count);
    const sender = start(['send', path('lines'), ...POINT, ...shared, '--replies', count, '--timeout-ms', '50000']);
    for (const { status, stdout } of await Promise.all([sender.ended, listener.ended])) {
      expect({ status, isWhole: stdout === lines }).toEqual({ status: 0, isWhole: true });
    }
  });

  it('offers a type that can be a message, when none is given', async () => {
    const path = writeFiles({ 'a.iop': 'package a; enum Kind { ONE, }; struct Note { Kind kind; };' });
    expect((await runHere(['listen', '--port', '0', '--schema', path('a.iop')])).stderr).toContain(
      'as in --type a.Note',
    );
  });

  it('needs an address', () => {
    expect(run(['listen', ...POINT])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('--port or --path is needed'),
    });
  });
});

describe('send', () => {
  it("takes Ivy's framing to mean its format, and refuses another", async () => {
    const { port, received } = await serve();
    expect(await send(port, '{"x":1,"y":2}', '--framing', 'ivy')).toMatchObject({ status: 0 });
    expect(await received).toBe('00000000000000010000000000000002');
    expect(await send(port, '', '--framing', 'ivy', '--format', 'iop')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('needs --format ivy or ivy128'),
    });
  });

  it('names the line that its framing cannot carry', async () => {
    const { port } = await serve();
    const flags = ['--format', 'iop', '--framing', 'lines'];
    expect(await send(port, '{"x":1,"y":2}\n{"x":10,"y":2}', ...flags)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(':2: the message holds a line feed'),
    });
  });

  it.each([
    ['blank lines, comments and no last newline', () => '# points\n\n{ x: 1, y: 2 }\n  \n{"x":3,"y":4}'],
    ...Object.entries(SAVED_FORMS),
  ])('sends a frame for each line, given %s', async (_, save) => {
    const { port, received } = await serve();
    expect(await sendHere(port, save(LINES))).toEqual({ status: 0, stdout: '', stderr: '' });
    expect(await received).toBe(FRAMES);
  });

  it('sends the lines before a bad one, and names that one', async () => {
    const { port, received } = await serve();
    const { status, stderr } = await send(port, `${LINES}\r\n{"x":"far"}\n${LINES}`);
    expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringMatching(/^<stdin>:4:6: parts.Point: x: /) });
    expect(await received).toBe(FRAMES);
  });

  it('sends a line before the input ends, and prints a reply of another type', async () => {
    const { port } = await serve((socket) => socket.once('data', () => socket.write(fromHex('000000028107'))));
    const { child, output, ended } = start(['send', ...POINT, '--port', port, '--reply-type', 'harbor.OneInt']);
    child.stdin.write(LINES);
    await until(() => output.stdout === '{"v":7}\n');
    child.stdin.end();
    expect((await ended).status).toBe(0);
  });

  it.each([
    ['stays silent', () => {}, /got 0 of 1 replies in 50 ms/, '50'],
    ['hangs up', (socket) => socket.once('data', () => socket.end()), /closed the connection/, '50000'],
    ['answers nonsense', (socket) => socket.write(fromHex('0000000181')), /parts.Point: x: /, '50000'],
  ])('fails when a peer that owes a reply %s', async (_, behave, message, timeoutMs) => {
    const { port } = await serve(behave);
    const result = await send(port, LINES, '--replies', '1', '--timeout-ms', timeoutMs);
    expect(result).toMatchObject({ status: 1, stderr: expect.stringMatching(message) });
  });

  it('does not wait for more input once the peer has gone', async () => {
    const { port } = await serve((socket) => socket.end());
    const { ended } = start(['send', ...POINT, '--port', port]);
    expect(await ended).toMatchObject({ status: 1, stderr: expect.stringContaining('closed the connection') });
  });

  it('says in one line that nobody listens', async () => {
    const { ended } = start(['send', ...POINT, '--path', writeFiles({})('nobody')]);
    expect(await ended).toMatchObject({ status: 1, stderr: expect.stringMatching(/^[^\n]*nobody[^\n]*\n$/) });
  });
});
