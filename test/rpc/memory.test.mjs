import { describe, expect, it, onTestFinished } from 'vitest';
import { AsyncScope } from '../../dist/rpc/async-scope.js';
import { Budget } from '../../dist/rpc/budget.js';
import { Caller } from '../../dist/rpc/caller.js';
import { Intake } from '../../dist/rpc/channel/intake.js';
import { ReaderWatch } from '../../dist/rpc/channel/reader-watch.js';
import { HeldPayloads } from '../../dist/rpc/held-payloads.js';
import { callerLimitsOf } from '../../dist/rpc/options.js';
import { KIB, MIB, payload, range } from '../support/frames.mjs';
import { plateau, rejection, scratchPath, until } from '../support/sockets.mjs';
import { scriptedClient } from './scripted.mjs';
import { connected, Lab, lab, startClient, startServer, statusOf } from './support.mjs';

describe('maxWaitingBytes', () => {
  const data = payload(0, 1000);

  it.each([
    [0, 0],
    [1, 1],
    [2500, 3],
  ])('of %i lets %i calls of 1,000 bytes wait, and has room again afterwards', async (maxWaitingBytes, count) => {
    const { rpc, client } = await connected(Lab, lab().handlers, { maxCallsInFlight: 1, maxWaitingBytes });
    for (const _ of range(2)) {
      const calls = range(6, () => statusOf(rpc.jobs.echo({ data })));
      expect([client.callsWaiting, Math.floor(client.waitingBytes / 1000)]).toEqual([count, count]);
      expect(await Promise.all(calls)).toEqual(range(6, (index) => (index <= count ? 'OK' : 'RETRY')));
      expect(client.waitingBytes).toBe(0);
    }
  });

  it('holds during an outage, and frees what is canceled', async () => {
    const { rpc, client, far } = await connected(Lab, {}, { maxWaitingBytes: 1000 });
    await far.server.close();
    await until(() => !client.peer);
    const giveUp = new AbortController();
    const first = statusOf(rpc.jobs.echo({ data }, { signal: giveUp.signal }));
    expect((await rejection(rpc.jobs.echo())).message).toContain('RETRY: not sent: maxWaitingBytes (1000)');
    giveUp.abort();
    expect([await first, client.waitingBytes]).toEqual(['CANCELED', 0]);
  });

  it('bounds the backlog of a subscriber that does not read, which its Peer shows', async () => {
    const options = { maxWaitingBytes: 2 * MIB, path: scratchPath('s') };
    const { address, firstPeer } = await startServer(Lab, {}, options);
    (await scriptedClient(address)).socket.removeAllListeners('data').pause();
    const peer = await firstPeer();
    const backlog = () => [peer.callsInFlight, peer.callsWaiting, Math.floor(peer.waitingBytes / MIB)];
    expect(backlog()).toEqual([0, 0, 0]);
    const { jobs } = peer.rpcOf(Lab);
    const calls = [8 * MIB, MIB, MIB, MIB].map((size) => statusOf(jobs.echo({ data: Buffer.alloc(size) })));
    expect([await calls[3], backlog(), peer.queuedBytes > MIB]).toEqual(['RETRY', [1, 2, 2], true]);
    peer.destroy();
    expect([await Promise.all(calls), backlog()]).toEqual([
      ['ABORT', 'ABORT', 'ABORT', 'RETRY'],
      [0, 0, 0],
    ]);
  });
});

it('gets large calls of many peers through a small maxUnfinishedBytes', async () => {
  const { address } = await startServer(Lab, lab().handlers, { maxFrameBytes: 2 * MIB, maxUnfinishedBytes: 4 * MIB });
  const data = payload(1, MIB);
  const call = async () => data.equals((await (await startClient(Lab, address)).rpc.jobs.echo({ data })).data);
  expect(await Promise.all(range(12, call))).toEqual(range(12, () => true));
});

it('refuses calls past a shared budget only where much is waiting', () => {
  const budget = new Budget(3 * MIB);
  const [stalled, other] = range(2, () => new Caller(callerLimitsOf({ timeoutMs: 0 }), new AsyncScope(), budget));
  const submit = (caller, size) => caller.submit({ name: 'a.b', flags: 0, payload: Buffer.alloc(size), failed() {} });
  for (const _ of range(3)) submit(stalled, MIB);
  expect(() => submit(stalled, 1)).toThrow('RETRY');
  submit(other, 2 * MIB);
  expect(() => submit(other, 1)).toThrow('RETRY');
  stalled.abort('gone');
  submit(other, 1);
  expect(budget.bytes).toBe(2 * MIB + 1);
});

describe('payloads that wait', () => {
  it('do not each keep a slab alive', () => {
    const held = new HeldPayloads();
    const kept = range(200, (index) => held.hold(Buffer.alloc(64 * KIB, index).subarray(8, 10)));
    expect(kept.map((bytes) => [...bytes])).toEqual(range(200, (index) => [index, index]));
    expect(kept.reduce((sum, { buffer }) => sum + buffer.byteLength, 0)).toBeLessThan(1.1 * MIB);
  });

  it('are not copied while they lie side by side, however many pass', () => {
    const held = new HeldPayloads();
    for (const slab of range(100, () => Buffer.alloc(64 * KIB))) {
      const views = range(4, (index) => slab.subarray(index, index + 1));
      expect(views.every((view) => held.hold(view) === view)).toBe(true);
      for (const view of views) held.release(view);
    }
    expect(held.bytes).toBe(0);
  });
});

// ThreadSanitizer takes more than half a minute over 300 MiB.
const unlessTsan = it.skipIf(process.env.TAGWIRE_SANITIZER === 'tsan');

describe('what a server holds for its answers', () => {
  unlessTsan('stops at 256 MiB of arguments, serves other peers meanwhile, and runs the rest later', async () => {
    const data = Buffer.alloc(15 * MIB);
    const gate = {};
    const opened = new Promise((resolve) => Object.assign(gate, { open: resolve, started: 0 }));
    const jobs = { hold: () => ++gate.started && opened, echo() {} };
    const { address } = await startServer(Lab, { jobs }, { path: scratchPath('s') });
    const [greedy, modest] = await Promise.all(
      range(2, () => startClient(Lab, { ...address, maxWaitingBytes: 2 ** 30, timeoutMs: 0 })),
    );
    const calls = range(20, () => greedy.rpc.jobs.hold({ data }));
    await until(() => gate.started >= 18);
    await modest.rpc.jobs.echo({ data });
    expect(await plateau(() => gate.started)).toBe(18);
    gate.open();
    await Promise.all(calls);
    expect(gate.started).toBe(20);
  });

  it('counts a reply until the socket takes it', () => {
    let hasRoom = false;
    const intake = new Intake(8, { run() {}, isPressed: () => false, hasRoomFor: () => hasRoom, send() {} });
    intake.budget = new Budget(MIB);
    const query = { slotAndFlags: 1, command: 1, payload: Buffer.alloc(5000) };
    const steps = [
      () => intake.take(query),
      () => intake.reply(query, 0, Buffer.alloc(70)),
      () => {
        hasRoom = true;
        intake.pump();
      },
    ];
    expect(steps.map((step) => step() ?? intake.budget.bytes)).toEqual([5000, 70, 0]);
  });

  it('gives up on a peer only once it has stopped reading', async () => {
    let [looks, looksAtEnd] = [0, 0];
    const progress = () => Math.min(++looks, 7);
    const watch = new ReaderWatch(1, { isBurden: () => true, progress, expire: () => (looksAtEnd = looks) });
    onTestFinished(() => watch.stop());
    watch.review();
    expect(await until(() => looksAtEnd)).toBe(8);
  });
});
