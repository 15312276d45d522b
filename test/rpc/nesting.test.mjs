// Calls in both directions, which would wait for each other if limits and reading were all that held them back.
import { expect, it } from 'vitest';
import { KIB, MIB, payload, range } from '../support/frames.mjs';
import { plateau, scratchPath, until } from '../support/sockets.mjs';
import { connected, Lab, lab, statusOf } from './support.mjs';

async function bothWays(jobs, options, place) {
  const all = { timeoutMs: 0, ...options };
  const serves = { module: Lab, handlers: { jobs } };
  const near = await connected(Lab, { jobs }, { ...all, serves }, { ...all, ...place });
  return { ...near, back: (await near.far.firstPeer()).rpcOf(Lab) };
}

it.each([
  [1, 1, 8],
  [4, 40, 3],
])('with a maxCallsInFlight of %i, gets %i calls through that nest %i deep', async (maxCallsInFlight, count, depth) => {
  const echo = async ({ id }, { peer }) => ({ id: id && 1 + (await peer.rpcOf(Lab).jobs.echo({ id: id - 1 })).id });
  const { rpc, back } = await bothWays({ echo }, { maxCallsInFlight });
  const calls = [rpc, back].flatMap(({ jobs }) => range(count, async () => (await jobs.echo({ id: depth })).id));
  expect(await Promise.all(calls)).toEqual(range(2 * count, () => depth));
});

it('reads a reply that the handlers wait for, behind more than maxQueuedBytes of queries', async () => {
  const data = payload(0, 100 * KIB);
  let posts = 0;
  const jobs = { hold: (_, { peer }) => peer.rpcOf(Lab).jobs.echo(), echo: () => ({ id: 7 }), post: () => posts++ };
  const options = { highWaterMark: 64 * KIB, maxQueuedBytes: MIB };
  const { rpc } = await bothWays(jobs, options, { maxCallsInFlight: 1, path: scratchPath('s') });
  const calls = range(100, (index) => (index % 25 ? rpc.jobs.post({ data }) : rpc.jobs.hold()));
  expect(new Set(await Promise.all(calls.map(statusOf)))).toEqual(new Set(['OK']));
  await until(() => posts === 96);
});

it('gets a flood both ways through whose replies fill the send queues', async () => {
  const data = payload(0, 300 * KIB);
  const options = { highWaterMark: 64 * KIB, maxQueuedBytes: MIB, maxFrameBytes: 512 * KIB };
  const echo = () => new Promise((resolve) => setImmediate(resolve, { data }));
  const { rpc, back, endings } = await bothWays({ echo }, options, { path: scratchPath('s') });
  const calls = [rpc, back].flatMap(({ jobs }) => range(60, () => statusOf(jobs.echo({ data }))));
  expect([new Set(await Promise.all(calls)), endings]).toEqual([new Set(['OK']), []]);
});

it('keeps the limit while calls go one way, however long they take', async () => {
  const { handlers, seen } = lab();
  const { rpc, client } = await connected(Lab, handlers, { maxCallsInFlight: 3 }, { maxCallsInFlight: 2 });
  for (const id of range(5)) statusOf(rpc.jobs.hold({ id }));
  await until(() => seen.length === 2);
  await new Promise((resolve) => setTimeout(resolve, 250));
  expect([await plateau(() => seen.length), client.callsInFlight]).toEqual([2, 3]);
});
