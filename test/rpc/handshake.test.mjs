import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import nodeTls from 'node:tls';
import { describe, expect, it } from 'vitest';
import { AUTHORITY, certify, LOOPBACK } from '../support/certificates.mjs';
import { MIB, payload } from '../support/frames.mjs';
import { rejection, until } from '../support/sockets.mjs';
import { fromHex } from '../support/vectors.mjs';
import { frame, NOP, offering, StreamPeer, scriptedClient, scriptedServer, VERSION, VERSION_TLS } from './scripted.mjs';
import { connected, counter, Lab, lab, Office, PING, startClient, startServer, statusOf } from './support.mjs';

const CONTROL = -0x80000000;

describe('the VERSION frame', () => {
  it('gives each side the user version of the other', async () => {
    const asked = [];
    const acceptUserVersion = (version) => asked.push(version) > 0;
    const { client, far } = await connected(
      Office,
      {},
      { userVersion: 0 },
      { userVersion: 2 ** 32 - 1, acceptUserVersion },
    );
    expect([client.peer.userVersion, (await far.firstPeer()).userVersion, asked]).toEqual([2 ** 32 - 1, 0, [0]]);
  });

  it.each([
    ['false', () => false],
    ['a promise', async () => false],
  ])('lets no call through when acceptUserVersion gives %s', async (_, acceptUserVersion) => {
    const { handlers, seen } = lab();
    const { address, errors, server } = await startServer(Lab, handlers, { acceptUserVersion });
    const peer = await scriptedClient(address);
    peer.write(VERSION, frame(1, 0x10001));
    expect(await until(() => errors[0] ?? seen.length)).toMatchObject({ code: 'ERR_USER_VERSION' });
    expect([await peer.rest(), seen, server.peers.size]).toEqual([offering(VERSION).toString('hex'), [], 0]);
  });

  it("fails dial when the server's user version is refused", async () => {
    const failure = await rejection(connected(Office, {}, { acceptUserVersion: (v) => v > 9 }, { userVersion: 9 }));
    expect(failure).toMatchObject({ code: 'ERR_USER_VERSION', message: expect.stringContaining('(9)') });
  });

  it.each([
    ['a VERSION with no payload', frame(3, CONTROL)],
    ['a VERSION without the user version that it announces', frame(3, CONTROL, '01000040')],
    ['a VERSION of 4 GiB', fromHex('03000000 00000080 ffffffff')],
    ['another protocol', Buffer.from('HTTP/1.1 400 Bad Request\r\n\r\n')],
  ])('fails dial at %s', async (_, bytes) => {
    const { address, accept } = await scriptedServer();
    const failure = rejection(startClient(Office, address));
    (await accept()).write(bytes);
    expect((await failure).code).toBe('ERR_PROTOCOL');
  });

  it('is awaited for connectTimeoutMs, by a client and by a server', async () => {
    const silent = await scriptedServer();
    const failure = await rejection(startClient(Office, { ...silent.address, connectTimeoutMs: 30 }));
    const { address, errors } = await startServer(Office, {}, { connectTimeoutMs: 30 });
    await scriptedClient(address);
    expect([failure.code, (await until(() => errors[0])).code]).toEqual(['ERR_CONNECT_TIMEOUT', 'ERR_CONNECT_TIMEOUT']);
  });

  it('is awaited until the signal of dial fires', async () => {
    const { address, accept } = await scriptedServer();
    const controller = new AbortController();
    const failure = rejection(startClient(Office, { ...address, signal: controller.signal }));
    const peer = await accept();
    controller.abort();
    expect((await failure).code).toBe('ERR_ABORTED');
    await peer.rest();
  });
});

describe('TLS', () => {
  // As with the C side, neither the names nor the dates of a pinned certificate matter.
  const ours = certify('ours', 'subjectAltName=DNS:elsewhere.test', { days: 0 });
  const theirs = certify('theirs', 'subjectAltName=DNS:elsewhere.test', { days: 0 });
  const tls = { ...ours, pinnedCert: theirs.cert };
  const fingerprintOf = ({ cert }) => new X509Certificate(cert).fingerprint256;

  /** Has node:tls take over a scripted peer's socket. */
  async function upgrade(peer, version, options) {
    expect(await peer.take(16)).toEqual(offering(VERSION_TLS));
    await new Promise((written) => peer.socket.removeAllListeners('data').pause().write(version, written));
    const all = { ...options, rejectUnauthorized: false, requestCert: true };
    if (!options.isServer) return new StreamPeer(nodeTls.connect({ ...all, socket: peer.socket }));
    const server = nodeTls.createServer(all);
    server.emit('connection', peer.socket);
    return new StreamPeer((await once(server, 'secureConnection'))[0]);
  }

  describe.each([
    ['TLSv1.2', 'asks too', VERSION_TLS],
    ['TLSv1.3', 'asks too', VERSION_TLS],
    ['TLSv1.3', 'only follows', VERSION],
  ])('in %s, with a node:tls peer that %s,', (maxVersion, _, version) => {
    it('serves', async () => {
      const { address, firstPeer } = await startServer(Office, { counter }, { tls });
      const peer = await upgrade(await scriptedClient(address), version, { ...theirs, maxVersion });
      peer.write(NOP, frame(1, PING));
      expect([await peer.frame(), await peer.frame()]).toEqual([NOP, frame(1, 0)]);
      expect(peer.socket.getProtocol()).toBe(maxVersion);
      expect(peer.socket.getPeerCertificate().fingerprint256).toBe(fingerprintOf(ours));
      expect((await firstPeer()).peerCertificate.fingerprint256).toBe(fingerprintOf(theirs));
    });

    it('calls', async () => {
      const { address, accept } = await scriptedServer();
      const call = startClient(Office, { ...address, tls }).then(({ rpc }) => rpc.counter.ping());
      const peer = await upgrade(await accept(), version, { ...theirs, maxVersion, isServer: true });
      expect([await peer.frame(), await peer.frame()]).toEqual([NOP, frame(1, PING)]);
      expect(peer.socket.getPeerCertificate().fingerprint256).toBe(fingerprintOf(ours));
      peer.write(NOP, frame(1, 0));
      expect(await call).toBe(null);
    });
  });

  it('tells a client that demands TLS that the server has none', async () => {
    expect(await rejection(connected(Lab, {}, { tls: { pinnedCert: ours.cert } }))).toMatchObject({
      code: 'ERR_TLS',
      message: expect.stringContaining('may have no tls option'),
    });
  });

  const issuer = certify('issuer', AUTHORITY);
  const strangers = [
    ['another of the same name', certify('theirs', LOOPBACK), theirs.cert],
    ['one that the pinned one signed', certify('child', LOOPBACK, { issuer }), issuer.cert],
  ];

  it.each([...strangers, ['none', {}, theirs.cert]])('refuses a client that shows %s', async (_, shown, pinnedCert) => {
    const { handlers, seen } = lab();
    const { address, errors } = await startServer(Lab, handlers, { tls: { ...ours, pinnedCert } });
    const options = { ...address, tls: { ...shown, pinnedCert: ours.cert }, reconnect: false };
    // In TLS 1.3 a client is done before the server has judged it.
    expect(await statusOf((await startClient(Lab, options)).rpc.jobs.echo())).toBe('ABORT');
    expect([(await until(() => errors[0])).code, seen]).toEqual(['ERR_TLS', []]);
  });

  it.each(strangers)('refuses a server that shows %s', async (_, shown, pinnedCert) => {
    expect((await rejection(connected(Lab, {}, { tls: { pinnedCert } }, { tls: shown }))).code).toBe('ERR_TLS');
  });

  it('carries large calls between two of our own, with one of several pins or with an authority', async () => {
    const signed = certify('signed', LOOPBACK, { issuer });
    const near = { tls: { ...theirs, ca: issuer.cert } };
    const { rpc } = await connected(Lab, lab().handlers, near, {
      tls: { ...signed, pinnedCert: [ours.cert, theirs.cert] },
    });
    const data = payload(1, 3 * MIB);
    expect(data.equals((await rpc.jobs.echo({ data })).data)).toBe(true);
  });

  it('never goes on in the clear with a peer that has none', async () => {
    const { address, errors } = await startServer(Lab, {});
    await rejection(startClient(Lab, { ...address, tls }));
    expect((await until(() => errors[0])).message).toContain('the peer requires TLS');
  });
});
