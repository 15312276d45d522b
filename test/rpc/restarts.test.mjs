// Calls that meet a server as it goes away.
import { setTimeout as delay } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { ECHO, Feed, feed } from './feed.mjs';
import { BYE, frame, offering, scriptedClient, VERSION } from './scripted.mjs';
import { startServer } from './support.mjs';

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
