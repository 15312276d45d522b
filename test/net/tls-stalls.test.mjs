import { once } from 'node:events';
import net from 'node:net';
import { Duplex } from 'node:stream';
import tls from 'node:tls';
import { describe, expect, it } from 'vitest';
import { certify, LOOPBACK } from '../support/certificates.mjs';
import { framed } from '../support/frames.mjs';
import { untilIoThreadsSleep } from '../support/io-threads.mjs';
import { dial, NEVER_MS, plainServe, until, watchPlain } from '../support/sockets.mjs';

const identity = certify('both', LOOPBACK);
const options = { ...identity, ca: identity.cert };
const RECORD_HEADER_BYTES = 5;

/** Our client, which has got the first of the records that a session ticket takes. `release` sends the rest. */
async function halfwayThroughTicket() {
  const server = net.createServer({ allowHalfOpen: true });
  const { port } = await plainServe({ server });
  const dialing = dial({ port, tls: options, closeTimeoutMs: NEVER_MS });
  const [raw] = await once(server, 'connection');
  const held = [];
  let isHolding = true;
  const write = (bytes, _, done) => {
    // The tickets follow the client's certificate.
    if (isHolding && secure.getPeerCertificate().raw) held.push(bytes);
    else raw.write(bytes);
    done();
  };
  const wire = new Duplex({ allowHalfOpen: false, read() {}, write, final: (done) => raw.end(done) });
  const secureContext = tls.createSecureContext(options);
  const secure = new tls.TLSSocket(wire, { isServer: true, requestCert: true, secureContext });
  secure.setMaxSendFragment(512);
  const peer = watchPlain(secure);
  raw.on('data', (bytes) => wire.push(bytes)).on('end', () => wire.push(null));
  const near = await dialing;
  const tickets = await until(() => held.shift());
  const size = RECORD_HEADER_BYTES + tickets.readUInt16BE(3);
  raw.write(tickets.subarray(0, size));
  // No counter shows that the record has been read. If it has not, the test only proves less.
  await untilIoThreadsSleep();
  function release() {
    isHolding = false;
    raw.write(Buffer.concat([tickets.subarray(size), ...held]));
  }
  return { near, peer, raw, release };
}

describe('halfway through a session ticket', () => {
  it('a write waits without spinning, and goes out after it', async () => {
    const { near, peer, release } = await halfwayThroughTicket();
    near.socket.send(Buffer.from('hello'));
    await untilIoThreadsSleep();
    peer.socket.write(framed('behind the ticket'));
    release();
    expect(await peer.read(framed('hello').length)).toEqual(framed('hello'));
    expect((await near.received(1)).map(String)).toEqual(['behind the ticket']);
  });

  it('a close waits for it, and then sends close_notify', async () => {
    const { near, peer, raw, release } = await halfwayThroughTicket();
    const before = raw.bytesRead;
    near.socket.close();
    await untilIoThreadsSleep();
    release();
    expect([await near.ended, await peer.ended]).toEqual([undefined, undefined]);
    expect(raw.bytesRead).toBeGreaterThan(before);
  });
});
