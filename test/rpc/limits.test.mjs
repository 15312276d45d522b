import { getEventListeners } from 'node:events';
import { describe, expect, it, onTestFinished } from 'vitest';
import { KIB, MIB, payload, range } from '../support/frames.mjs';
import { block, plateau, rejection, scratchPath, until } from '../support/sockets.mjs';
import { frame, scriptedClient } from './scripted.mjs';
import { connected, Lab, lab, Office, PING, startServer, statusOf, withScriptedServer } from './support.mjs';

const distinct = async (calls) => [...new Set(await Promise.all(calls.map(statusOf)))];

describe('a deadline', () => {
  it('ends the call, keeps its slot, and drops the late reply', async () => {
    const { rpc, peer, client } = await withScriptedServer(Office);
    const error = await rejection(rpc.counter.ping(null, { timeoutMs: 5 }));
    expect([error.message, client.callsInFlight]).toEqual(['counter.ping: TIMEDOUT: no reply within 5 ms', 0]);
    const next = rpc.counter.ping();
    expect([await peer.frame(), await peer.frame()]).toEqual([frame(1, PING), frame(2, PING)]);
    peer.write(frame(1, -6), frame(2, 0));
    expect(await next).toBe(null);
  });

  it("is the connection's unless the call gives one, and 0 is none", async () => {
    const { handlers, release } = lab();
    const { rpc } = await connected(Lab, handlers, { timeoutMs: 5 });
    const patient = rpc.jobs.hold({ id: 1 }, { timeoutMs: 0 });
    expect(await statusOf(rpc.jobs.hold({ id: 2 }))).toBe('TIMEDOUT');
    await release(1);
    expect((await patient).id).toBe(1);
  });

  it('that has passed keeps a waiting call from being sent', async () => {
    const { handlers, seen } = lab();
    const { rpc } = await connected(Lab, handlers, { maxCallsInFlight: 1 });
    const calls = range(50, (id) => rpc.jobs.hold({ id }, { timeoutMs: 5 }));
    const last = rpc.jobs.echo({ id: 99 });
    block(10);
    expect(await distinct(calls)).toEqual(['TIMEDOUT']);
    await last;
    expect([seen, (await rejection(calls[1])).message]).toEqual([[0, 99], 'jobs.hold: TIMEDOUT: not sent within 5 ms']);
  });
});

describe('a signal', () => {
  it('cancels with its reason, and sends no call that had not gone', async () => {
    const { handlers, seen } = lab();
    const { rpc } = await connected(Lab, handlers, { maxCallsInFlight: 1 });
    const controller = new AbortController();
    const { signal } = controller;
    const first = rpc.jobs.echo({ id: 0 });
    const calls = ['low', 'high', 'low'].map((priority, index) =>
      rpc.jobs.hold({ id: index + 1 }, { signal, priority }),
    );
    await first;
    controller.abort('enough');
    calls.push(rpc.jobs.hold({ id: 4 }, { signal }));
    for (const error of await Promise.all(calls.map(rejection)))
      expect(error).toMatchObject({ status: 'CANCELED', cause: 'enough' });
    await rpc.jobs.echo({ id: 5 });
    expect(seen).toEqual([0, 2, 5]);
  });

  it('has one listener while calls share it, and none afterwards', async () => {
    const { rpc } = await connected(Lab, lab().handlers);
    const controller = new AbortController();
    const { signal } = controller;
    const calls = range(50, () => rpc.jobs.echo({}, { signal }));
    expect(getEventListeners(signal, 'abort').length).toBe(1);
    await Promise.all(calls);
    expect(getEventListeners(signal, 'abort').length).toBe(0);
    const later = rpc.jobs.hold({}, { signal });
    controller.abort();
    expect(await statusOf(later)).toBe('CANCELED');
  });

  it('may cancel all that is in flight, but a peer that answers none of it is dropped in the end', async () => {
    const maxCallsInFlight = 66_000;
    // The stack traces of so many errors would take seconds.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    onTestFinished(() => {
      Error.stackTraceLimit = stackTraceLimit;
    });
    const { rpc, client, ending } = await withScriptedServer(Office, {
      maxCallsInFlight,
      timeoutMs: 0,
      highWaterMark: 8 * MIB,
    });
    const cancelMany = () => {
      const controller = new AbortController();
      const calls = range(maxCallsInFlight, () => rpc.counter.ping(null, { signal: controller.signal }));
      controller.abort();
      return distinct(calls);
    };
    expect([await cancelMany(), client.peer?.closed]).toEqual([['CANCELED'], false]);
    await cancelMany();
    expect((await ending()).message).toContain('abandoned calls');
  });
});

describe('maxCallsInFlight', () => {
  it('makes further calls wait, and lets them out by priority and then in order', async () => {
    const { handlers, seen, release } = lab();
    const { rpc, client } = await connected(Lab, handlers, { maxCallsInFlight: 1 });
    const priorities = ['low', 'normal', 'high', 'low', 'high', undefined];
    const calls = [
      rpc.jobs.hold(),
      ...priorities.map((priority, index) => rpc.jobs.echo({ id: index + 1 }, { priority })),
    ];
    expect([client.callsInFlight, client.callsWaiting]).toEqual([1, 6]);
    await release(0);
    await Promise.all(calls);
    expect([seen, client.callsInFlight, client.callsWaiting]).toEqual([[0, 3, 5, 2, 6, 1, 4], 0, 0]);
  });

  it.each([0, 2])('refuses with RETRY past a maxWaitingCalls of %i', async (maxWaitingCalls) => {
    const { handlers, seen } = lab();
    const { rpc } = await connected(Lab, handlers, { maxCallsInFlight: 1, maxWaitingCalls });
    const statuses = await Promise.all(range(5, (id) => statusOf(rpc.jobs.echo({ id }))));
    expect(statuses).toEqual(range(5, (id) => (id <= maxWaitingCalls ? 'OK' : 'RETRY')));
    expect(seen).toEqual(range(maxWaitingCalls + 1));
  });

  it('bounds the handlers of a server, which then stops reading, and later runs the rest in order', async () => {
    const { handlers, seen, release } = lab();
    const { rpc, client, far } = await connected(Lab, handlers, {}, { maxCallsInFlight: 2, path: scratchPath('s') });
    const data = payload(0, 100 * KIB);
    const calls = range(300, (id) => (id < 2 ? rpc.jobs.hold({ id }) : rpc.jobs.post({ id, data })));
    await until(() => seen.length === 2);
    expect(await plateau(() => far.server.counters.bytesReceived)).toBeLessThan(8 * MIB);
    expect([seen, client.callsWaiting > 0]).toEqual([[0, 1], true]);
    await Promise.all([release(0), release(1), ...calls, rpc.jobs.echo({ id: 300 })]);
    expect(seen).toEqual(range(301));
  });
});

describe('a flood', () => {
  it('of queries from a peer that does not read stops the handlers, and all are answered later', async () => {
    let runs = 0;
    const data = payload(0, 100 * KIB);
    const { address } = await startServer(
      Lab,
      { jobs: { echo: () => ++runs && { data } } },
      { path: scratchPath('s') },
    );
    const { socket } = await scriptedClient(address);
    let size = 0;
    socket.removeAllListeners('data').pause();
    socket.write(Buffer.concat(range(1000, (index) => frame(index + 1, 0x10001))));
    await until(() => runs > 0);
    expect(await plateau(() => runs)).toBeLessThan(100);
    socket
      .on('data', ({ length }) => {
        size += length;
      })
      .resume();
    await until(() => size > 1000 * data.length);
    expect(runs).toBe(1000);
  });

  async function bothWays(handlersOf, options, place = {}) {
    const serves = { module: Lab, handlers: handlersOf(0) };
    const all = { timeoutMs: 0, ...options };
    const { rpc, far, endings } = await connected(Lab, handlersOf(1), { ...all, serves }, { ...all, ...place });
    return { sides: [rpc, (await far.firstPeer()).rpcOf(Lab)], far, endings };
  }

  it.each([
    ['at once', (job) => job],
    ['a turn later', (job) => new Promise((resolve) => setImmediate(resolve, job))],
  ])('in both directions, of more than maxQueuedBytes, gets through when handlers answer %s', async (_, echo) => {
    const { sides, endings } = await bothWays(() => ({ jobs: { echo } }), { maxQueuedBytes: 4 * MIB });
    const data = payload(7, MIB);
    const isIntact = (job, id) => job.id === id && data.equals(job.data);
    const calls = sides.flatMap(({ jobs }) => range(40, async (id) => isIntact(await jobs.echo({ id, data }), id)));
    expect([await Promise.all(calls), endings]).toEqual([range(80, () => true), []]);
  });

  it.each([0, 600 * KIB])(
    'in both directions, with replies of %i bytes, resumes after both stop reading',
    async (size) => {
      const labs = [lab(), lab()];
      const echo = () => ({ data: payload(0, size) });
      const handlersOf = (side) => ({ jobs: { ...labs[side].handlers.jobs, echo } });
      const options = { maxCallsInFlight: 4, highWaterMark: 64 * KIB, maxQueuedBytes: MIB };
      const { sides, far, endings } = await bothWays(handlersOf, options, { path: scratchPath('s') });
      const data = payload(0, 50 * KIB);
      const giveUp = new AbortController();
      // Abandoned calls keep the handlers busy, and leave room for more calls.
      const held = sides.flatMap(({ jobs }) => range(4, (id) => jobs.hold({ id }, { signal: giveUp.signal })));
      giveUp.abort();
      await distinct(held);
      const calls = sides.flatMap(({ jobs }) => range(100, (id) => (id < 3 ? jobs.echo : jobs.post)({ id, data })));
      await until(() => far.server.counters.bytesReceived > MIB);
      expect(await plateau(() => far.server.counters.bytesReceived)).toBeLessThan(90 * data.length);
      await Promise.all(labs.flatMap(({ release }) => range(4, release)));
      expect([await distinct(calls), endings]).toEqual([['OK'], []]);
      await until(() => labs.every(({ seen }) => seen.length === 101));
    },
  );
});
