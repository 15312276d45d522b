// Calls that meet a server as it goes away, or as it tires of waiting for the handshake.
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { scratchPath, until } from '../support/sockets.mjs';
import { drain, ECHO, Feed, feed } from './feed.mjs';
import { unlessPaused } from './pauses.mjs';
import { BYE, frame, NOP, offering, scriptedClient, scriptedServer, VERSION } from './scripted.mjs';
import { startClient, startServer } from './support.mjs';

const CONTROL = -0x80000000;
const RETRY = -2;
const TERMS = frame(16, CONTROL, '00000001 00000000');

async function agree(peer) {
  peer.write(offering(VERSION), TERMS);
  await peer.take(VERSION.length + TERMS.length);
  return peer;
}

it(
  'tells an extended peer RETRY for a call that crossed the BYE on a slow line',
  unlessPaused(async () => {
    const { server, address } = await startServer(Feed, { feed });
    const peer = await agree(await scriptedClient(address));
    server.close();
    expect(await peer.frame()).toEqual(BYE);
    await delay(100);
    peer.write(frame(1, ECHO));
    expect(await peer.frame()).toEqual(frame(1, RETRY));
  }),
);

it.each([
  ['says BYE', (peer) => peer.write(BYE)],
  ['ends', (peer) => peer.end()],
  ['says BYE right behind its terms', (peer) => peer.write(TERMS, BYE)],
])('keeps waiting calls from a server that %s in the handshake', async (_, leave) => {
  const { address, accept } = await scriptedServer();
  const [{ rpc, client }, first] = await Promise.all([startClient(Feed, address), accept().then(agree)]);
  first.end();
  await until(() => !client.peer);
  const outcomes = Promise.all([drain(rpc.feed.watch({})), rpc.feed.echo({}).catch((error) => error)]);

  const second = await accept();
  second.write(offering(VERSION));
  await second.take(VERSION.length + TERMS.length);
  leave(second);
  await second.rest();
  expect(client.callsWaiting).toBe(2);

  await agree(await accept());
  await until(() => client.callsInFlight === 2);
  client.destroy();
  await outcomes;
});

/** A client that has offered the extension, and sends nothing more. */
async function stalledClient(address) {
  const peer = await scriptedClient(address);
  peer.write(offering(VERSION));
  expect(await peer.frame()).toEqual(offering(VERSION));
  return peer;
}

it('says nothing before its BYE to a client whose terms are still to come', async () => {
  const { server, address } = await startServer(Feed, { feed }, { path: scratchPath('s') });
  const peer = await stalledClient(address);
  await server.close();
  expect(await peer.rest()).toBe(BYE.toString('hex'));
});

it.each([
  ['offers the extension', offering(VERSION), offering(VERSION)],
  ['is plain', VERSION, NOP],
])(
  'answers the VERSION of a client that %s, though it has begun to close a Unix socket',
  unlessPaused(async (_, version, answer) => {
    const { server, address } = await startServer(Feed, { feed }, { path: scratchPath('s') });
    const peer = await scriptedClient(address);
    await until(() => server.counters.connectionsOpen);
    const closing = server.close();
    peer.write(version);
    expect(await peer.rest()).toBe(Buffer.concat([answer, BYE]).toString('hex'));
    await closing;
  }),
);

describe('a server that has waited for the terms in vain', () => {
  async function late(handlers) {
    const far = await startServer(Feed, { feed: handlers }, { path: scratchPath('s'), connectTimeoutMs: 500 });
    const peer = await stalledClient(far.address);
    expect(await peer.frame()).toEqual(TERMS);
    return { ...far, peer };
  }

  it(
    'sends its own, and keeps to those that come late',
    unlessPaused(async () => {
      const { peer, firstPeer } = await late({ echo: () => ({ data: Buffer.alloc(200) }) });
      // Frames of at most 100 bytes, and a heartbeat of 3 seconds.
      peer.write(frame(16, CONTROL, '64000000 b80b0000'), frame(1, ECHO));
      expect((await peer.frame()).toString()).toContain('maxFrameBytes (100)');
      expect([await peer.frame(), (await firstPeer()).extended]).toEqual([NOP, true]);
    }),
  );

  it(
    'ends the connection if something else comes',
    unlessPaused(async () => {
      const { peer, ending } = await late(feed);
      peer.write(NOP);
      expect((await ending()).code).toBe('ERR_PROTOCOL');
    }),
  );
});
