// The C implementation ends its stream with no close_notify.
import { once } from 'node:events';
import { Duplex } from 'node:stream';
import nodeTls from 'node:tls';
import { describe, expect, it } from 'vitest';
import { finish } from '../cli/data-support.mjs';
import { DESK } from '../cli/rpc-support.mjs';
import { certify, LOOPBACK } from '../support/certificates.mjs';
import { until } from '../support/sockets.mjs';
import { BYE, frame, NOP, StreamPeer, scriptedClient, scriptedServer, VERSION_TLS } from './scripted.mjs';
import { counter, NOTIFY, Office, PING, startClient, startServer } from './support.mjs';

const identity = certify('both', LOOPBACK);
const tls = { ...identity, pinnedCert: identity.cert };

/** Has node:tls take over a scripted peer, whose `leave` ends the bare socket. */
async function secured(plain, options) {
  const raw = plain.socket;
  raw.allowHalfOpen = true;
  plain.write(VERSION_TLS);
  await plain.take(VERSION_TLS.length);
  let held;
  const write = (bytes, _, done) => {
    held ? held.push(bytes) : raw.write(bytes);
    done();
  };
  const wire = new Duplex({ read() {}, write });
  wire.push(plain.unread);
  raw.on('data', (bytes) => wire.push(bytes)).on('end', () => wire.push(null));
  const all = { ...identity, ...options, rejectUnauthorized: false };
  const socket = options.isServer ? new nodeTls.TLSSocket(wire, all) : nodeTls.connect({ ...all, socket: wire });
  const peer = new StreamPeer(socket);
  expect(await peer.frame()).toEqual(NOP);
  /** Sends a record for each piece, all at once and with the end. Only `lastBytes` of the last one go. */
  peer.leave = async (pieces = [], lastBytes = Infinity) => {
    held = [];
    for (const piece of pieces) await new Promise((written) => socket.write(piece, written));
    raw.end(Buffer.concat(held.map((record) => (record === held.at(-1) ? record.subarray(0, lastBytes) : record))));
  };
  return peer;
}

describe.each(['TLSv1.2', 'TLSv1.3'])('an end of %s without close_notify', (maxVersion) => {
  async function served(handlers = {}) {
    const far = await startServer(Office, { counter: { ...counter, ...handlers } }, { tls });
    return { ...far, peer: await secured(await scriptedClient(far.address), { maxVersion }) };
  }

  async function called() {
    const { address, accept } = await scriptedServer();
    const dialing = startClient(Office, { ...address, tls, reconnect: false });
    const peer = await secured(await accept(), { maxVersion, isServer: true });
    return { ...(await dialing), peer };
  }

  describe.each([
    ['a server', served],
    ['a client', called],
  ])('on %s', (_, start) => {
    const holdingBye = frame(2, -0x80000000, BYE);

    it.each([
      ["with the peer's BYE", [Buffer.concat([NOP, BYE])]],
      ['after a BYE in pieces', [...Buffer.concat([holdingBye, BYE])].map((byte) => Buffer.of(byte))],
      ['after frames that follow a BYE', [BYE, NOP]],
    ])('is clean %s', async (_, pieces) => {
      const { peer, ending } = await start();
      await peer.leave(pieces);
      expect(await ending()).toBeUndefined();
    });

    it.each([
      ['with no BYE', [NOP], Infinity, 'ERR_TLS'],
      ['after the bytes of a BYE in a payload', [holdingBye.subarray(0, 12), BYE], Infinity, 'ERR_TLS'],
      ['inside a frame', [BYE, NOP.subarray(0, 7)], Infinity, 'ERR_TRUNCATED_FRAME'],
      ["inside a record's header", [BYE, NOP], 4, 'ERR_TLS'],
      ["after a record's header", [BYE, NOP], 5, 'ERR_TLS'],
      ['inside a record', [BYE, NOP], 9, 'ERR_TLS'],
    ])('is an error %s', async (_, pieces, lastBytes, code) => {
      const { peer, ending } = await start();
      await peer.leave(pieces, lastBytes);
      expect((await ending())?.code).toBe(code);
    });
  });

  it('is clean after our BYE, before our close_notify', async () => {
    const { peer, client, rpc, ending } = await called();
    // An awaited reply holds the close_notify back.
    const call = rpc.counter.ping();
    client.close();
    expect([await peer.frame(), await peer.frame()]).toEqual([frame(1, PING), BYE]);
    await peer.leave([frame(1, 0)]);
    expect([await call, await ending()]).toEqual([null, undefined]);
  });

  it.each([
    [Infinity, undefined],
    [9, 'ERR_TLS'],
  ])('after our close_notify and %d bytes of a record gives the error %s', async (lastBytes, code) => {
    const { peer, client, ending } = await called();
    peer.socket.allowHalfOpen = true;
    client.close();
    await once(peer.socket, 'end');
    await peer.leave([NOP], lastBytes);
    expect((await ending())?.code).toBe(code);
  });

  it('still lets the peer have the replies that it is owed', async () => {
    let answer;
    const { peer, ending } = await served({ ping: () => new Promise((resolve) => (answer = resolve)) });
    await peer.leave([frame(1, PING), BYE]);
    expect(await ending()).toBeUndefined();
    (await until(() => answer))();
    expect(await peer.frame()).toEqual(frame(1, 0));
  });
});

it('lets a one-way `tagwire call` exit with 0', async () => {
  const { address, accept } = await scriptedServer();
  const outcome = finish(['call', `${address.port}`, 'counter.notify', '{ text: "hi" }', '--tls-insecure', ...DESK]);
  const peer = await secured(await accept(), { isServer: true });
  expect([(await peer.frame()).readInt32LE(4), await peer.frame()]).toEqual([NOTIFY, BYE]);
  await peer.leave();
  expect(await outcome).toEqual({ status: 0, stdout: '', stderr: '' });
});
