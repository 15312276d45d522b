import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished } from 'vitest';
import { certify, LOOPBACK } from '../support/certificates.mjs';
import { framed, MIB, range } from '../support/frames.mjs';
import { plateau } from '../support/sockets.mjs';
import { writeFiles } from '../text/support.mjs';
import {
  dialBytes,
  echoBytes,
  received,
  recordsIn,
  replay,
  replayHere,
  serveBytes,
  startRecording,
  streamIn,
} from './capture-support.mjs';
import { finish, main, run, runHere, startServing, tlsFlags, typed, until } from './data-support.mjs';
import { DESK, serveOffice } from './rpc-support.mjs';

const closedIn = (file, count = 1) =>
  until(() => recordsIn(file).filter(({ kind }) => kind === 'close').length === count);
const eventsIn = (file) =>
  recordsIn(file).map(({ kind, from }) => (/data|end|reset/.test(kind) ? `${from} ${kind}` : kind));

describe('record', () => {
  it('keeps both directions of many connections apart, with their times, and they replay', async () => {
    const service = await serveBytes(echoBytes);
    const { port, file, stop } = await startRecording(service);
    const messages = range(50, (index) => framed(randomBytes(index * 5000)));
    const echoes = await Promise.all(messages.map((message) => received(dialBytes(port).end(message))));
    expect(echoes.every((echo, index) => echo.equals(messages[index]))).toBe(true);
    await closedIn(file, 50);
    expect(await stop()).toMatchObject({ status: 0, stderr: expect.stringContaining('recorded 50 connections') });
    const records = recordsIn(file);
    for (const side of ['client', 'service']) {
      const streams = range(50, (index) => streamIn(records, side, index + 1)).sort((a, b) => a.length - b.length);
      expect(streams.every((stream, index) => stream.equals(messages[index]))).toBe(true);
    }
    const times = records.map(({ timeUs }) => timeUs);
    expect(times).toEqual(times.toSorted((a, b) => a - b));
    expect(times.at(-1)).toBeGreaterThan(times[0]);
    expect(statSync(file).mode & 0o777).toBe(0o600);
    expect(await replayHere(file, service)).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('50 connections, 50 replies'),
    });
  });

  it("passes on a client's half-close, between Unix sockets too", async () => {
    const path = writeFiles({});
    await serveBytes(async (socket) => socket.end(`got ${await received(socket)}`), { path: path('service') });
    const { child, ended } = await startServing([
      'record',
      path('capture'),
      '--path',
      path('proxy'),
      '--to',
      path('service'),
    ]);
    expect(`${await received(connect(path('proxy')).end('all'))}`).toBe('got all');
    await closedIn(path('capture'));
    child.kill('SIGTERM');
    expect((await ended).status).toBe(0);
    expect(eventsIn(path('capture'))).toEqual([
      'open',
      'client data',
      'client end',
      'service data',
      'service end',
      'close',
      'finish',
    ]);
    expect(existsSync(path('proxy'))).toBe(false);
  });

  it("replaces a dead server's socket file, and leaves alone any other", async () => {
    const path = writeFiles({ notes: 'mine' });
    const service = await serveBytes(echoBytes);
    const words = (name) => ['record', path('capture'), '--force', '--path', path(name), '--to', service];
    const echo = async () => `${await received(connect(path('proxy')).end('all'))}`;
    const dead = await startServing(words('proxy'));
    dead.child.kill('SIGKILL');
    await dead.ended;
    const { child, ended } = await startServing(words('proxy'));
    for (const name of ['proxy', 'notes']) {
      expect(await finish(words(name))).toMatchObject({ status: 1, stderr: expect.stringContaining('EADDRINUSE') });
    }
    expect(await echo()).toBe('all');
    rmSync(path('proxy'));
    await serveBytes((socket) => socket.resume().end('a successor'), { path: path('proxy') });
    child.kill('SIGTERM');
    expect(await ended).toMatchObject({ status: 0, stderr: expect.stringContaining('recorded 1 connection') });
    expect(await echo()).toBe('a successor');
    expect(readdirSync(path('.')).sort()).toEqual(['capture', 'notes', 'proxy']);
  });

  it("passes on a service's half-close", async () => {
    let heard;
    const { port, file } = await startRecording(await serveBytes((socket) => (heard = received(socket.end()))));
    const client = dialBytes(port);
    await received(client);
    client.end('afterwards');
    expect(`${await heard}`).toBe('afterwards');
    await closedIn(file);
    expect(eventsIn(file)).toEqual(['open', 'service end', 'client data', 'client end', 'close']);
  });

  it('passes on a reset', async () => {
    const { port, file } = await startRecording(
      await serveBytes((socket) => socket.on('data', () => socket.resetAndDestroy())),
    );
    const client = dialBytes(port).resume();
    client.write('hello');
    expect((await once(client, 'error'))[0].code).toBe('ECONNRESET');
    await closedIn(file);
    expect(eventsIn(file)).toEqual(['open', 'client data', 'service reset', 'close']);
  });

  it.each(['client', 'service'])('holds back a %s whose peer does not read, and then delivers all', async (sender) => {
    const sockets = {};
    const { port, file } = await startRecording(await serveBytes((socket) => (sockets.service = socket)));
    sockets.client = dialBytes(port);
    await until(() => sockets.service);
    const flood = Buffer.alloc(64 * MIB, randomBytes(4099));
    sockets[sender].end(flood);
    await until(() => statSync(file).size > 1000);
    await plateau(() => statSync(file).size);
    expect(statSync(file).size).toBeLessThan(40 * MIB);
    expect((await received(sockets[sender === 'client' ? 'service' : 'client'])).equals(flood)).toBe(true);
    expect(streamIn(recordsIn(file), sender).equals(flood)).toBe(true);
  });

  it('holds all that a peer saw, after kill -9 in mid-traffic', async () => {
    const service = await serveBytes(echoBytes);
    const { port, file, stop } = await startRecording(service);
    const client = dialBytes(port);
    const frame = framed(Buffer.from('81018202', 'hex'));
    let seen = 0;
    client.on('data', (chunk) => {
      seen += chunk.length;
      client.write(chunk);
    });
    client.write(frame);
    await until(() => seen > 50 * frame.length);
    await stop('SIGKILL');
    expect(streamIn(recordsIn(file), 'service').length).toBeGreaterThanOrEqual(seen);
    const cut = { status: 0, stderr: expect.stringMatching(/^warning: .*cut short.*\n$/) };
    const { stdout, ...explained } = await runHere(['explain', file, ...typed('parts.Point')]);
    expect(explained).toEqual(cut);
    expect(stdout.match(/service: message/g).length).toBeGreaterThanOrEqual(seen / frame.length);
    expect(await replayHere(file, service)).toMatchObject(cut);
  });

  it('overwrites a file only with --force, and only once it listens', async () => {
    const file = writeFiles({ capture: 'precious' })('capture');
    const taken = await serveBytes(echoBytes);
    const words = ['record', file, '--to', `${file}.socket`, '--host', '127.0.0.1'];
    expect(await finish([...words, '--port', '0'])).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/exists.*--force/),
    });
    expect(await finish([...words, '--port', taken, '--force'])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/in use/),
    });
    expect(readFileSync(file, 'utf8')).toBe('precious');
    await startServing([...words, '--port', '0', '--force']);
    expect([statSync(file).size, statSync(file).mode & 0o777]).toEqual([24, 0o600]);
  });

  it('stops when the file can take no more, and what it holds opens', async () => {
    const path = writeFiles({});
    const words = [main, 'record', path('capture'), '--path', path('proxy'), '--to', await serveBytes(echoBytes)];
    const child = spawn('sh', ['-c', 'ulimit -f 4 && exec "$@"', 'sh', process.execPath, ...words]);
    onTestFinished(() => child.kill('SIGKILL'));
    const ending = Promise.all([text(child.stderr), once(child, 'exit')]);
    await until(() => existsSync(path('capture')));
    connect(path('proxy'))
      .on('error', () => {})
      .end(Buffer.alloc(20_000));
    expect(await ending).toEqual([expect.stringContaining('cannot be written'), [1, null]]);
    expect(await runHere(['explain', path('capture')])).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('#1 opens'),
    });
  });

  it('turns a client away while the service is down or past the limit, and carries on', async () => {
    const path = writeFiles({})('service');
    const { port, output } = await startRecording(path, '--max-connections', '1');
    await new Promise((done) => dialBytes(port).resume().on('close', done));
    await until(() => /turned away: connect to .*service/.test(output.stderr));
    await serveBytes(echoBytes, { path });
    const first = dialBytes(port);
    first.write('a');
    await once(first, 'data');
    dialBytes(port);
    await until(() => output.stderr.includes('past --max-connections (1)'));
    expect(`${await received(first.end('b'))}`).toBe('b');
  });

  it('refuses to be its own service, or to write to standard output', () => {
    const path = writeFiles({});
    const words = ['--path', path('proxy'), '--to'];
    expect(run(['record', path('capture'), ...words, path('proxy')]).status).toBe(2);
    expect(run(['record', '-', ...words, path('service')]).status).toBe(2);
  });
});

describe('record with TLS', () => {
  const [server, client, proxy] = ['server', 'client', 'proxy'].map((name) => certify(name, LOOPBACK));
  const pinning = (own, peer, prefix) => tlsFlags({ ...own, 'pinned-cert': peer.cert }, prefix);
  const add = (port, flags) => runHere(['call', port, 'counter.add', '{a:1,b:2}', ...DESK, ...flags]);
  const THREE = { status: 0, stdout: '{"sum":3,"unit":"pt"}\n' };
  const secureOffice = () => serveOffice({}, { tls: { ...server, pinnedCert: client.cert } });
  const failure = (message) => ({ status: 1, stderr: expect.stringMatching(message) });

  it("passes ichannel's upgrade through, and says that the rest is not recorded", async () => {
    const service = await secureOffice();
    const { port, file, stop } = await startRecording(service.port, '--framing', 'ichannel');
    expect(await add(port, pinning(client, server))).toMatchObject(THREE);
    expect((await stop()).stderr).toMatch(/connection 1: it turned to TLS/);
    for (const side of ['client', 'service']) {
      expect(streamIn(recordsIn(file), side).toString('hex')).toBe('03000000000000800400000001000180');
    }
    expect((await runHere(['explain', file])).stdout).toMatch(/VERSION, TLS required.*client starts TLS/s);
    expect(await replayHere(file, service.port)).toMatchObject(failure(/connection 1 turned to TLS/));
  });

  it('sees inside ichannel when it has the keys, and that replays with TLS or without', async () => {
    const service = await secureOffice();
    const flags = ['--framing', 'ichannel', ...pinning(proxy, client), ...pinning(client, server, 'to-')];
    const { port, file, stop, output } = await startRecording(service.port, ...flags);
    expect(await add(port, pinning(client, proxy))).toMatchObject(THREE);
    expect((await add(port, pinning(server, proxy))).status).toBe(1);
    await until(() => output.stderr.includes('not the pinned one'));
    await stop();
    const same = { status: 0, stdout: expect.stringContaining('1 connection, 1 reply') };
    expect(await replay(file, service.port, ...pinning(client, server))).toMatchObject(same);
    expect(await replayHere(file, (await serveOffice()).port)).toMatchObject(same);
    expect(await replayHere(file, service.port)).toMatchObject(failure(/the service requires TLS/));
    expect(await replay(file, service.port, ...pinning(client, proxy))).toMatchObject(failure(/not the pinned one/));
  });

  it('lets a plain ichannel client reach a service that demands TLS', async () => {
    const { port } = await startRecording(
      (await secureOffice()).port,
      '--framing',
      'ichannel',
      ...pinning(client, server, 'to-'),
    );
    expect(await add(port, [])).toMatchObject(THREE);
  });

  it('does the same for length framing, and checks authorities and names', async () => {
    const POINT = typed('parts.Point');
    const service = await startServing(['listen', ...POINT, '--port', '0', '--echo', ...tlsFlags(server)]);
    const send = (port, flags) => runHere(['send', ...POINT, '--port', port, '--replies', '1', ...flags], '{x:1,y:2}');
    const trusting = tlsFlags({ ca: server.cert });
    const blind = await startRecording(service.port);
    expect((await send(blind.port, trusting)).status).toBe(0);
    expect(eventsIn(blind.file).filter((event) => /data|encrypted/.test(event))).toEqual(['encrypted']);

    const flags = [...tlsFlags({ ...proxy, ca: client.cert }), ...tlsFlags({ ca: server.cert }, 'to-')];
    const { port, file, stop } = await startRecording(service.port, ...flags);
    expect((await send(port, tlsFlags({ ca: proxy.cert }))).status).toBe(1);
    expect((await send(port, tlsFlags({ ...server, ca: proxy.cert }))).status).toBe(1);
    expect(await send(port, tlsFlags({ ...client, ca: proxy.cert }))).toEqual({
      status: 0,
      stdout: '{"x":1,"y":2}\n',
      stderr: '',
    });
    await closedIn(file);
    await stop();
    expect(eventsIn(file)).toEqual([
      'open',
      'client data',
      'service data',
      'client end',
      'service end',
      'close',
      'finish',
    ]);
    expect((await replay(file, service.port, ...trusting)).status).toBe(0);
    expect(await replayHere(file, service.port, '--tls')).toMatchObject(failure(/certificate is refused/));
    expect(await replayHere(file, service.port, ...trusting, '--tls-servername', 'other.test')).toMatchObject(
      failure(/ALTNAME/),
    );
  });
});
