import { createPrivateKey } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import { Duplex } from 'node:stream';
import tls from 'node:tls';
import { describe, expect, it, onTestFinished } from 'vitest';
import { AUTHORITY, certify, LOOPBACK } from '../support/certificates.mjs';
import { faultProxy } from '../support/fault-proxy.mjs';
import { framed, HOST, KIB, MIB, payload, range } from '../support/frames.mjs';
import {
  clog,
  dial,
  echo,
  expectFrames,
  NEVER_MS,
  pair,
  plainDial,
  plainServe,
  rejection,
  scratchPath,
  serve,
  until,
  watchPlain,
} from '../support/sockets.mjs';

const issuer = certify('authority', AUTHORITY);
const ca = issuer.cert;
const server = certify('server', LOOPBACK, { issuer });
const client = certify('client', 'subjectAltName=DNS:client.test', { issuer });
const stranger = certify('stranger', LOOPBACK);
const named = (names) => certify('named', `subjectAltName=${names}`, { issuer });
// Around the size of a TLS record, and of a read.
const FRAMES = [0, 1, 16 * KIB - 4, 16 * KIB, 128 * KIB, 3 * MIB, 5].map((size, index) => payload(index, size));

const nodeServe = (options) =>
  plainServe({ server: tls.createServer({ ...server, ...options }), event: 'secureConnection' });
const nodeDial = (options) => watchPlain(tls.connect({ host: HOST, ca, ...options }));
const tlsError = (pattern) => ({ code: 'ERR_TLS', message: expect.stringMatching(pattern) });

describe.each(['TLSv1.2', 'TLSv1.3'])('%s', (version) => {
  const only = { minVersion: version, maxVersion: version };

  it('serves a client of node:tls, and answers after its end', async () => {
    const { port, accepted } = await serve({ tls: server, onMessage: echo });
    const peer = nodeDial({ port, ...only });
    await once(peer.socket, 'secureConnect');
    expect(peer.socket.getProtocol()).toBe(version);
    peer.socket.end(framed(...FRAMES));
    const side = await accepted();
    expect([await side.ended, await peer.ended, side.socket.peerCertificate]).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
    expectFrames(peer.frames, FRAMES);
  });

  it('calls a server of node:tls, and counts bytes before encryption', async () => {
    const { port, accepted } = await nodeServe();
    const near = await dial({ port, tls: { ca, ...only } });
    const peer = await accepted();
    expect([peer.socket.getProtocol(), near.socket.peerCertificate.subject]).toEqual([version, 'CN=server']);
    peer.socket.pipe(peer.socket);
    for (const frame of FRAMES) near.socket.send(frame);
    expectFrames(await near.received(FRAMES.length), FRAMES);
    await near.socket.close();
    expect([await near.ended, await peer.ended]).toEqual([undefined, undefined]);
    expect(near.socket.counters).toMatchObject({ bytesSent: peer.size, bytesReceived: framed(...FRAMES).length });
  });

  it('flushes a full queue on close', async () => {
    const { near, far } = await pair(
      { tls: { ca, ...only }, closeTimeoutMs: NEVER_MS },
      { tls: server, onAccept: (socket) => socket.pause() },
    );
    const large = (index) => payload(index, 50 * KIB);
    const count = await clog(near.socket, large);
    near.socket.close();
    far.socket.resume();
    expect([await near.ended, await far.ended]).toEqual([undefined, undefined]);
    expectFrames(far.messages, range(count, large));
  });

  it("shows its certificate to a server of node:tls, and reads a client's", async () => {
    const theirs = await nodeServe({ ca, requestCert: true });
    await dial({ port: theirs.port, tls: { ca, ...client, ...only } });
    expect((await theirs.accepted()).socket.getPeerCertificate().subject.CN).toBe('client');
    const ours = await serve({ tls: { ...server, ca } });
    nodeDial({ port: ours.port, ...client, ...only });
    expect((await ours.accepted()).socket.peerCertificate.subject).toBe('CN=client');
  });

  it.each([
    ['no certificate', {}, /did not return a certificate/],
    ["a stranger's", stranger, /self.signed/],
    ['an expired one', certify('old', LOOPBACK, { issuer, days: 0 }), /expired/],
  ])('with ca on the server, refuses a client with %s', async (_, identity, reason) => {
    const service = await serve({ tls: { ...server, ca } });
    const peer = nodeDial({ port: service.port, ...identity, ...only });
    peer.socket.write(framed('let me in'));
    expect(await until(() => service.errors[0])).toMatchObject(tlsError(reason));
    await peer.ended;
    expect(service.server.counters).toMatchObject({ connectionsAccepted: 0, connectionsRefused: 1, bytesReceived: 0 });
  });

  it('tells a client whose certificate the server missed', async () => {
    const { port } = await serve({ tls: { ...server, ca } });
    // In TLS 1.3 the client's handshake is over before the server has judged it.
    const dialing = dial({ port, tls: { ca, ...only } });
    const error = await (version === 'TLSv1.2' ? rejection(dialing) : (await dialing).ended);
    expect(error).toMatchObject(tlsError(/alert/));
  });

  it('reports a stream that ends without close_notify', async () => {
    const { port, accepted } = await serve({ tls: server });
    const raw = await plainDial({ port: (await faultProxy(port, () => ({}))).port });
    const peer = nodeDial({ socket: raw.socket, ...only });
    peer.socket.write(framed('whole'));
    const side = await accepted();
    await side.received(1);
    peer.socket.destroy();
    expect(await side.ended).toMatchObject(tlsError(/unexpected eof/));
  });

  it.for([4, 5, 500])('reports %i bytes of a record that are unread when a close times out', async (size) => {
    const { port, accepted } = await serve({ tls: { ...server, ...only }, closeTimeoutMs: 10 });
    const raw = net.connect({ host: HOST, port, allowHalfOpen: true }).on('error', () => {});
    let cut = Infinity;
    const wire = new Duplex({ read() {}, write: (bytes, _, done) => raw.write(bytes.subarray(0, cut), done) });
    raw.on('data', (bytes) => wire.push(bytes));
    onTestFinished(() => void raw.destroy());
    const peer = nodeDial({ socket: wire, allowHalfOpen: true });
    const side = await accepted();
    await until(() => peer.socket.authorized);
    cut = size;
    await new Promise((resolve) => peer.socket.write(framed(payload(1, 1000)), resolve));
    cut = 0;
    await side.socket.close();
    expect((await side.ended).code).toBe('ERR_CLOSE_TIMEOUT');
  });

  it('delivers nothing of a record that was altered', async () => {
    const { port, accepted } = await serve({ tls: server });
    let isAltering = false;
    const alter = (bytes) => (isAltering ? bytes.fill(~bytes.at(-1), bytes.length - 1) : bytes);
    const near = await dial({ port: (await faultProxy(port, () => ({ up: { alter } }))).port, tls: { ca, ...only } });
    const far = await accepted();
    isAltering = true;
    near.socket.send(payload(0));
    expect([(await far.ended).code, far.messages]).toEqual(['ERR_TLS', []]);
  });
});

describe("a client's checks", () => {
  it.each([
    ['an unknown authority', stranger, { ca }, /self.signed/],
    ["an authority that is not among Node's", server, true, /unable to get local issuer/],
    ['an expired certificate', certify('old', LOOPBACK, { issuer, days: 0 }), { ca }, /expired/],
    ['an issuer that is no authority', chainThrough(client), { ca }, /certificate verify failed/],
    ['another address', named('IP:127.0.0.2'), { ca }, /IP address mismatch/],
    ['an address given as a name', named('DNS:127.0.0.1'), { ca }, /IP address mismatch/],
    ['another name', server, { ca, servername: 'shop.test' }, /hostname mismatch/i],
    ['a wildcard for two labels', named('DNS:*.shop.test'), { ca, servername: 'a.b.shop.test' }, /hostname mismatch/i],
    ['an empty servername', server, { ca, servername: '' }, /cannot be checked/],
    ['a servername with a zero byte', server, { ca, servername: 'localhost\0.test' }, /cannot be checked/],
    [
      'a servername that is only a suffix',
      named('DNS:a.shop.test'),
      { ca, servername: '.shop.test' },
      /cannot be checked/,
    ],
  ])('refuse %s', async (_, identity, options, reason) => {
    const { port } = await nodeServe(identity);
    expect(await rejection(dial({ port, tls: options }))).toMatchObject(tlsError(reason));
  });

  function chainThrough(middle) {
    const { key, cert } = certify('leaf', LOOPBACK, { issuer: middle });
    return { key, cert: cert + middle.cert };
  }

  it.each([
    ['a wildcard', named('DNS:*.shop.test'), { ca, servername: 'a.shop.test' }],
    ['a name that ends in a dot', named('DNS:shop.test'), { ca, servername: 'shop.test.' }],
    ['a chain', chainThrough(certify('middle', AUTHORITY, { issuer })), { ca }],
    ['one authority of several, as bytes', server, { ca: [stranger.cert, Buffer.from(ca)] }],
    ['anything with rejectUnauthorized off', stranger, { rejectUnauthorized: false, servername: 'shop.test' }],
  ])('pass %s', async (_, identity, options) => {
    const { near } = await pair({ tls: options }, { tls: identity, onMessage: echo });
    near.socket.send(payload(1));
    expect(await near.received(1)).toEqual([payload(1)]);
  });

  it('are those of each connect, whatever the one before it trusted', async () => {
    const { port } = await nodeServe();
    for (const trusting of [{ ca }, { ca: stranger.cert, rejectUnauthorized: false }]) {
      await dial({ port, tls: trusting });
      expect((await rejection(dial({ port, tls: { ca: stranger.cert } }))).code).toBe('ERR_TLS');
    }
  });

  it('tell one long list of authorities from another', async () => {
    const { port } = await nodeServe();
    const others = range(20, (index) => certify(`other${index}`, AUTHORITY).cert);
    const codes = [];
    for (const last of [ca, ca, stranger.cert, stranger.cert, ca]) {
      codes.push((await dial({ port, tls: { ca: [...others, last] } }).catch((error) => error)).code);
    }
    expect(codes).toEqual([undefined, undefined, 'ERR_TLS', 'ERR_TLS', undefined]);
  });

  it('send a host name in SNI, and never an address', async () => {
    const { port, accepted } = await nodeServe();
    await dial({ port, host: 'localhost', tls: { ca } });
    expect((await accepted()).socket.servername).toBe('localhost');
    await dial({ port, tls: { ca } });
    expect((await accepted()).socket.servername).toBe(false);
  });

  it('expect localhost on a Unix socket', async () => {
    const { near } = await pair({ tls: { ca } }, { path: scratchPath('tls'), tls: server });
    expect(near.socket.peerCertificate.subject).toBe('CN=server');
  });

  it('refuse a server below minVersion', async () => {
    const { port } = await nodeServe({ maxVersion: 'TLSv1.2' });
    expect(await rejection(dial({ port, tls: { ca, minVersion: 'TLSv1.3' } }))).toMatchObject(tlsError(/version/));
  });
});

describe('pinnedCert', () => {
  const expired = certify('old', 'subjectAltName=DNS:elsewhere.test', { days: 0 });

  it('passes that certificate whatever its issuer, names and dates, on both sides', async () => {
    const { near, far } = await pair(
      { tls: { ...client, pinnedCert: [stranger.cert, expired.cert] } },
      { tls: { ...expired, pinnedCert: client.cert } },
    );
    expect([near, far].map(({ socket }) => socket.peerCertificate.subject)).toEqual(['CN=old', 'CN=client']);
  });

  it('refuses a server that the pinned certificate has only signed', async () => {
    const { port } = await nodeServe({ cert: server.cert + ca });
    expect(await rejection(dial({ port, tls: { pinnedCert: ca } }))).toMatchObject(tlsError(/pinnedCert/));
  });

  it.each([
    ['another certificate', stranger, /pinnedCert/],
    ['none', {}, /did not return a certificate/],
  ])('refuses a client with %s', async (_, identity, reason) => {
    const { port, errors } = await serve({ tls: { ...server, pinnedCert: client.cert } });
    nodeDial({ port, ...identity });
    expect(await until(() => errors[0])).toMatchObject(tlsError(reason));
  });
});

describe('a server', () => {
  it('refuses a client in the clear and one of TLS 1.1, and serves the next', async () => {
    const { port, errors, sides } = await serve({ tls: server, onMessage: echo });
    (await plainDial({ port })).socket.write(framed('in the clear'));
    nodeDial({ port, minVersion: 'TLSv1.1', maxVersion: 'TLSv1.1', ciphers: 'DEFAULT@SECLEVEL=0' });
    await until(() => errors.length === 2);
    expect([errors.map(({ code }) => code), sides]).toEqual([['ERR_TLS', 'ERR_TLS'], []]);
    const near = await dial({ port, tls: { ca } });
    near.socket.send(payload(1));
    expect(await near.received(1)).toEqual([payload(1)]);
  });

  it('resets a client in the clear, which would take a clean end for a receipt', async () => {
    const { port } = await serve({ tls: server });
    const near = await dial({ port });
    near.socket.send(Buffer.of(1));
    await near.socket.close();
    expect((await near.ended).code).toBe('ERR_CONNECTION_LOST');
  });

  it('drops a client that starts no handshake within connectTimeoutMs', async () => {
    const { port, errors } = await serve({ tls: server, connectTimeoutMs: 200 });
    await plainDial({ port }).then(
      (peer) => peer.ended,
      () => {},
    );
    expect((await until(() => errors[0])).code).toBe('ERR_CONNECT_TIMEOUT');
  });

  it('does not wait for a handshake when it closes', async () => {
    const service = await serve({ tls: server, connectTimeoutMs: NEVER_MS });
    const silent = await plainDial({ port: service.port });
    await dial({ port: service.port, tls: { ca } });
    await Promise.all([service.server.close(), silent.ended]);
    expect(service.errors).toEqual([]);
  });

  it('asks for no certificate with requestCert off, and takes any with rejectUnauthorized off', async () => {
    const subjectWith = async (options) =>
      (await pair({ tls: { ca, ...stranger } }, { tls: { ...server, ca, ...options } })).far.socket.peerCertificate
        ?.subject;
    expect(await subjectWith({ requestCert: false })).toBeUndefined();
    expect(await subjectWith({ rejectUnauthorized: false })).toBe('CN=stranger');
  });

  const key = createPrivateKey(server.key).export({
    type: 'pkcs8',
    format: 'pem',
    cipher: 'aes-128-cbc',
    passphrase: 'pw',
  });

  it('reads an encrypted key', async () => {
    const { near } = await pair({ tls: { ca } }, { tls: { ...server, key, passphrase: 'pw' } });
    expect(near.socket.peerCertificate.subject).toBe('CN=server');
  });

  it.each([
    [true, 'ERR_INVALID_ARGUMENT', 'both key and cert'],
    [{ ...server, requestCert: true }, 'ERR_INVALID_ARGUMENT', 'needs tls.ca'],
    [{ ...server, ciphers: 'ALL' }, 'ERR_INVALID_ARGUMENT', 'ciphers'],
    [{ ...server, minVersion: 'TLSv1.3', maxVersion: 'TLSv1.2' }, 'ERR_INVALID_ARGUMENT', 'minVersion'],
    [{ ...server, ca, pinnedCert: ca }, 'ERR_INVALID_ARGUMENT', 'pinnedCert'],
    [{ ...server, key }, 'ERR_TLS', 'passphrase'],
    [{ ...server, key: stranger.key }, 'ERR_TLS', 'does not belong'],
    [{ ...server, cert: 'text' }, 'ERR_TLS', 'tls.cert'],
    [{ ...server, ca: 'text' }, 'ERR_TLS', 'tls.ca'],
  ])('names the fault in bad options %#', async (options, code, words) => {
    expect(await rejection(serve({ tls: options }))).toMatchObject({ code, message: expect.stringContaining(words) });
  });
});
