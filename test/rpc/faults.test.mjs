import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { HOST, KIB, payload, range, seeded } from '../support/frames.mjs';
import { block, rejection, reservePort, scratchPath, until } from '../support/sockets.mjs';
import { frame, NOP, scriptedClient } from './scripted.mjs';
import {
  connected,
  Lab,
  lab,
  startClient,
  startServer,
  statusOf,
  withScriptedClient,
  withScriptedServer,
} from './support.mjs';

/** Passes bytes on both ways. `faultOf` gives each direction its `budget` of bytes, and what to do `after` it. */
async function faultyProxy(port, faultOf) {
  const sockets = [];
  const server = net.createServer({ noDelay: true }, (near) => {
    const far = net.connect({ host: HOST, port, noDelay: true });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      let { budget, after } = faultOf();
      sockets.push(from.on('error', () => {}).on('close', () => to.destroy()));
      from.on('data', (chunk) => {
        if (budget <= 0) return;
        to.write(chunk.subarray(0, budget));
        budget -= chunk.length;
        if (budget <= 0) after(to);
      });
    }
  });
  await once(server.listen(0, HOST), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return server.address().port;
}

describe('pitfall 15: a peer that vanishes without a FIN', () => {
  it('is noticed by both sides, and their pending calls reject', async () => {
    const options = { heartbeatTimeoutMs: 1000, timeoutMs: 0 };
    const far = await startServer(Lab, lab().handlers, options);
    const { handlers } = lab();
    // After the handshake, the proxy passes on neither bytes nor the end.
    const mute = () =>
      faultyProxy(far.address.port, () => ({ budget: 28, after: (to) => to.removeAllListeners('close') }));
    const { rpc } = await startClient(Lab, {
      ...options,
      port: await mute(),
      reconnect: false,
      serves: { module: Lab, handlers },
    });
    const calls = [rpc.jobs.echo(), (await far.firstPeer()).rpcOf(Lab).jobs.echo()];
    const aborted = { status: 'ABORT', cause: { code: 'ERR_HEARTBEAT_TIMEOUT' } };
    expect(await Promise.all(calls.map(rejection))).toMatchObject([aborted, aborted]);
  });

  it('is replaced by a new connection', async () => {
    const { rpc, accept } = await withScriptedServer(Lab, { heartbeatTimeoutMs: 300 });
    expect(await statusOf(rpc.jobs.echo())).toBe('ABORT');
    statusOf(rpc.jobs.echo({ id: 2 }));
    expect(await (await (await accept()).greet()).frame()).toEqual(frame(1, 0x10001, '8102'));
  });

  it('is noticed by a server that had stopped reading, because its replies were not taken', async () => {
    const data = payload(0, 100 * KIB);
    const options = { path: scratchPath('s'), heartbeatTimeoutMs: 200, highWaterMark: 16 * KIB };
    const { address, ending } = await startServer(Lab, { jobs: { echo: () => ({ data }) } }, options);
    const { socket } = await scriptedClient(address);
    socket.pause().write(Buffer.concat(range(1000, (index) => frame(index + 1, 0x10001))));
    expect((await ending()).code).toBe('ERR_HEARTBEAT_TIMEOUT');
  });

  it('is not confused with a large frame that trickles in, or with our own blocked event loop', async () => {
    const { peer, endings } = await withScriptedClient(Lab, lab().handlers, { heartbeatTimeoutMs: 500 });
    for (const byte of frame(1, 0x10001, '8105')) {
      peer.write(Buffer.of(byte));
      await delay(50);
    }
    peer.write(NOP);
    block(600);
    peer.write(frame(2, 0x10001));
    await until(() => peer.hasEnded || peer.unread.includes(frame(2, 0)));
    expect([endings, peer.unread.includes(frame(1, 0, '8105'))]).toEqual([[], true]);
  });
});

it('pitfall 16: across 20 server restarts every call settles, and the same client works again', async () => {
  const port = await reservePort();
  const { handlers, seen } = lab();
  let far = await startServer(Lab, handlers, { port });
  const { rpc, client, endings } = await startClient(Lab, { host: HOST, port, timeoutMs: 0 });
  const calls = [];
  const call = (options) => calls[calls.push(statusOf(rpc.jobs.echo({ id: calls.length }, options))) - 1];
  for (let round = 1; round <= 20; round++) {
    const peer = await far.firstPeer();
    range(10, () => call());
    if (round % 2) peer.destroy();
    await far.server.close();
    await until(() => endings.length === round);
    expect(await call({ timeoutMs: 5 })).toBe('TIMEDOUT');
    const patient = call();
    far = await startServer(Lab, handlers, { port });
    expect(await patient).toBe('OK');
  }
  const statuses = await Promise.all(calls);
  expect(statuses.filter((status) => !['OK', 'RETRY', 'ABORT', 'TIMEDOUT'].includes(status))).toEqual([]);
  expect(seen.filter((id) => statuses[id] !== 'OK' && statuses[id] !== 'ABORT')).toEqual([]);
  expect([new Set(seen).size, client.callsInFlight, client.callsWaiting]).toEqual([seen.length, 0, 0]);
});

describe('while the server is away', () => {
  it('dial rejects', async () => {
    expect((await rejection(startClient(Lab, { port: await reservePort() }))).code).toBe('ERR_CONNECT_FAILED');
  });

  it('onError hears of each attempt, and a call that times out says why', async () => {
    const { rpc, far, errors } = await connected(Lab, {}, {}, { path: scratchPath('s') });
    await far.server.close();
    await until(() => errors.length >= 2);
    const error = await rejection(rpc.jobs.echo({}, { timeoutMs: 1 }));
    expect([errors[0].code, error.status, error.cause.code]).toEqual([
      'ERR_CONNECT_FAILED',
      'TIMEDOUT',
      'ERR_CONNECT_FAILED',
    ]);
  });
});

it.each([1, 2, 3])('settles each call once and runs none twice, behind a faulty proxy with seed %i', async (seed) => {
  const random = seeded(seed);
  const runs = new Map();
  const echo = async (job) => {
    runs.set(job.id, (runs.get(job.id) ?? 0) + 1);
    if (job.id % 7 === 0) await delay(job.id % 5);
    return job;
  };
  const far = await startServer(Lab, { jobs: { echo, post: echo } }, { maxCallsInFlight: 8 });
  const faults = [(to) => to.resetAndDestroy(), (to) => to.end(), () => {}];
  const faultRandom = seeded(-seed);
  let directions = 0;
  const port = await faultyProxy(far.address.port, () => ({
    budget: ++directions > 12 ? Infinity : 28 + faultRandom(20_000),
    after: faults[faultRandom(faults.length)],
  }));
  const { rpc, client, endings } = await startClient(Lab, { port, maxCallsInFlight: 16, heartbeatTimeoutMs: 150 });
  const outcomes = [];
  const work = async () => {
    while (endings.length < 6) {
      const id = outcomes.push('pending') - 1;
      const data = payload(id, random(300));
      const options = [{}, {}, { timeoutMs: 1 + random(20) }, { signal: AbortSignal.timeout(random(20)) }][random(4)];
      outcomes[id] = await (random(5) ? rpc.jobs.echo : rpc.jobs.post)({ id, data }, options).then(
        (job) => (job ? (job.id === id && data.equals(job.data) ? 'OK' : 'mixed up') : 'sent'),
        (error) => (error.message.includes(`${error.status}: not sent`) ? 'not sent' : error.status),
      );
    }
  };
  await Promise.all(range(24, work));
  expect(['OK', 'sent', 'not sent', 'ABORT', 'TIMEDOUT', 'CANCELED']).toEqual(
    expect.arrayContaining([...new Set(outcomes)]),
  );
  expect(outcomes).toEqual(expect.arrayContaining(['OK', 'ABORT']));
  const allowedRuns = { OK: [1], 'not sent': [0] };
  expect(outcomes.filter((outcome, id) => !(allowedRuns[outcome] ?? [0, 1]).includes(runs.get(id) ?? 0))).toEqual([]);
  // A call that was settled twice would have been taken off these twice.
  expect([client.callsInFlight, client.callsWaiting, far.errors]).toEqual([0, 0, []]);
});
