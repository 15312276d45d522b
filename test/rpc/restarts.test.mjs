// Calls that meet a server as it goes away.
import { setTimeout as delay } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { until } from '../support/sockets.mjs';
import { drain, ECHO, Feed, feed } from './feed.mjs';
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

it('tells an extended peer RETRY for a call that crossed the BYE on a slow line', async () => {
  const { server, address } = await startServer(Feed, { feed });
  const peer = await agree(await scriptedClient(address));
  server.close();
  expect(await peer.frame()).toEqual(BYE);
  await delay(100);
  peer.write(frame(1, ECHO));
  expect(await peer.frame()).toEqual(frame(1, RETRY));
});

it.each([
  ['says BYE', (peer) => peer.write(NOP, BYE)],
  ['ends', (peer) => peer.end()],
])('keeps waiting calls from a server that %s in the place of its terms', async (_, leave) => {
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
