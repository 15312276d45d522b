// Metadata, deadlines, cancellation and streams, by each way through a mesh.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { t } from 'tagwire';
import { RpcError, RpcException } from 'tagwire/rpc';
import { describe, expect, it, onTestFinished } from 'vitest';
import { drain, endless, Feed, feed } from '../rpc/feed.mjs';
import { statusOf } from '../rpc/support.mjs';
import { Trial } from './module.mjs';
import { range, scene, until } from './support.mjs';

const ROLE = { role: 'feed' };

async function mesh(handlers, channelOptions, roleOptions) {
  const stage = scene();
  const master = await stage.innerMaster();
  const [callee, caller] = [await stage.node('callee'), await stage.node()];
  const role = await callee.addRole('feed', {
    module: Feed,
    handlers: { feed: { ...feed, ...handlers } },
    ...roleOptions,
  });
  const channel = caller.channel(Feed, ROLE, channelOptions);
  await until(() => expect(channel.targets).toMatchObject([{ isDirect: channelOptions.direct }]));
  return { ...stage, master, callee, caller, role, channel, rpc: channel.rpc.feed };
}

/** A handler that lasts until its call is given up, and notes why. */
function waiting() {
  const notes = [];
  async function echo(_, { callSignal }) {
    notes.push('started');
    if (!callSignal.aborted) await once(callSignal, 'abort');
    notes.push(callSignal.reason.status);
  }
  return { echo, noted: (...expected) => until(() => expect(notes).toEqual(expected)) };
}

describe.each([
  ['relayed', false],
  ['direct', true],
])('%s', (_, direct) => {
  it('metadata and the deadline reach the handler, also through all', async () => {
    const seen = [];
    const echo = (_, { metadata, remainingMs }) => void seen.push({ metadata, remainingMs });
    const { rpc, channel } = await mesh({ echo }, { direct });
    const options = { metadata: { tenant: 'nörth' }, timeoutMs: 20_000 };
    await rpc.echo({}, options);
    await channel.all.feed.echo({}, options);
    await rpc.echo({}, { timeoutMs: 0 });
    const told = { metadata: options.metadata, remainingMs: expect.toSatisfy((ms) => ms > 1 && ms <= 20_000) };
    expect(seen).toEqual([told, told, { metadata: {}, remainingMs: undefined }]);
  });

  it('a one-way call has metadata, and no deadline', async () => {
    const { callee, caller } = await mesh({}, { direct });
    const seen = [];
    const note = (_, { metadata, remainingMs }) => seen.push([metadata.n, remainingMs]);
    await callee.addRole('notes', { module: Trial, handlers: { work: { note } } });
    const channel = caller.channel(Trial, { role: 'notes' }, { direct });
    await channel.rpc.work.note({ id: 1 }, { metadata: { n: '1' } });
    await channel.all.work.note({ id: 2 }, { metadata: { n: '2' } });
    await until(() => expect(seen).toEqual(['1', '2'].map((n) => [n, undefined])));
  });

  it.each(['rpc', 'all'])('a cancellation and a time-out of %s reach the handler', async (way) => {
    const { echo, noted } = waiting();
    const stub = (await mesh({ echo }, { direct })).channel[way].feed.echo;
    const stop = new AbortController();
    const call = stub({}, { signal: stop.signal });
    await noted('started');
    stop.abort();
    await expect(call).rejects.toThrow('CANCELED');
    await noted('started', 'CANCELED');
    await expect(stub({}, { timeoutMs: 500 })).rejects.toThrow('TIMEDOUT');
    await noted('started', 'CANCELED', 'started', 'TIMEDOUT');
  });

  it.each([
    [true, [2]],
    [false, [1, 2]],
  ])('with skipExpired: %s, a call that is canceled at once leaves %j run', async (skipExpired, expected) => {
    const ran = [];
    const { rpc } = await mesh({ echo: ({ id }) => void ran.push(id) }, { direct }, { skipExpired });
    const stop = new AbortController();
    const call = statusOf(rpc.echo({ id: 1 }, { signal: stop.signal }));
    stop.abort();
    await rpc.echo({ id: 2 });
    expect([await call, ran]).toEqual(['CANCELED', expected]);
  });

  it('the statuses for authentication keep their messages', async () => {
    const echo = (_, { metadata }) => Promise.reject(new RpcError(metadata.status, 'no token'));
    const { rpc } = await mesh({ echo }, { direct });
    for (const status of ['UNAUTHENTICATED', 'PERMISSION_DENIED']) {
      const message = `feed.echo: ${status}: no token`;
      await expect(rpc.echo({}, { metadata: { status } })).rejects.toMatchObject({ status, message });
    }
  });

  it('streams of each kind arrive whole, over many windows', async () => {
    const { rpc } = await mesh({}, { direct });
    const [ids, data] = [range(2000), Buffer.alloc(500)];
    const items = ids.map((id) => ({ id, data }));
    const all = [drain(rpc.watch({ id: 2000, data })), rpc.upload(items), drain(rpc.chat(items))];
    expect(await Promise.all(all)).toEqual([{ ids }, { id: 2000 }, { ids }]);
  });

  it('an exception follows the items before it', async () => {
    function* watch() {
      yield* [{ id: 1 }, { id: 2 }];
      throw new RpcException({ after: 2 });
    }
    const { rpc } = await mesh({ watch }, { direct });
    expect(await drain(rpc.watch())).toMatchObject({ ids: [1, 2], error: { value: { after: 2 } } });
  });

  it('a stream that is not read stops its source, holds up no call, and ends when it is left', async () => {
    const { state, items } = endless(Buffer.alloc(1000));
    const { rpc } = await mesh({ watch: items }, { direct, maxCallsInFlight: 1 });
    const stream = rpc.watch();
    await stream.next();
    for (const id of range(20)) expect(await rpc.echo({ id })).toMatchObject({ id });
    expect(state.given).toBeLessThan(1000);
    expect((await drain(rpc.watch())).error).toMatchObject({
      status: 'RETRY',
      message: expect.stringContaining('streams are open'),
    });
    await stream.return();
    await until(() => expect(state.isClosed).toBe(true));
    expect(await drain(rpc.chat([{ id: 3 }]))).toEqual({ ids: [3] });
  });
});

it('gives up the calls of a caller whose way breaks, but not its one-way calls', async () => {
  const { echo, noted } = waiting();
  const { rpc, callee, caller, master } = await mesh({ echo }, { direct: false });
  const [signals, gate] = [[], new EventTarget()];
  const note = (_, { callSignal }) => signals.push(callSignal) && once(gate, 'open');
  await callee.addRole('notes', { module: Trial, handlers: { work: { note } } });
  await caller.channel(Trial, { role: 'notes' }).rpc.work.note({ id: 1 });
  const call = statusOf(rpc.echo());
  await noted('started');
  await master.close();
  await noted('started', expect.stringMatching(/ABORT|CANCELED/));
  expect([await call, signals.map(({ aborted }) => aborted)]).toEqual(['ABORT', [false]]);
  gate.dispatchEvent(new Event('open'));
});

describe('streams', () => {
  it('are cut when the master goes, unless they were opened on a direct channel', async () => {
    const [relayed, direct] = [endless(), endless()];
    const watch = ({ id }) => [relayed, direct][id].items();
    const { rpc, caller, master } = await mesh({ watch }, { direct: false });
    const streams = [rpc.watch({ id: 0 }), caller.channel(Feed, ROLE, { direct: true }).rpc.feed.watch({ id: 1 })];
    for (const stream of streams) await stream.next();
    await master.close();
    const { ids, error } = await drain(streams[0]);
    expect([ids, error.status]).toEqual([range(ids.length).map((index) => index + 1), 'ABORT']);
    await until(() => expect(relayed.state.isClosed).toBe(true));
    const { given } = direct.state;
    for await (const { id } of streams[1]) if (id > given) break;
    await until(() => expect(direct.state.isClosed).toBe(true));
  });

  it('are cut when their role is lost, even if the handler returns at its signal', async () => {
    const { callee, caller, master } = await mesh({}, { direct: false });
    async function* watch(_, { signal }) {
      yield { id: 1 };
      await once(signal, 'abort');
    }
    await callee.claimRole('owner', { module: Feed, handlers: { feed: { watch } } });
    const stream = caller.channel(Feed, { role: 'owner' }, { direct: true }).rpc.feed.watch();
    await stream.next();
    await master.close();
    expect((await drain(stream)).error.message).toBe('feed.watch: ABORT: the target no longer serves owner');
  });

  it('are cut at both ends when their channel has closed', async () => {
    const { state, items } = endless();
    const { rpc, channel } = await mesh({ watch: items }, { direct: false });
    const stream = rpc.watch();
    await stream.next();
    await channel.close();
    expect((await drain(stream)).error.status).toBe('ABORT');
    await until(() => expect(state.isClosed).toBe(true));
  });

  it('go to the next owner with all their items, if they reached no handler', async () => {
    const { callee, caller, node } = await mesh({}, { direct: false });
    const first = await callee.claimRole('owner', { module: Feed, handlers: { feed: { echo: feed.echo } } });
    await (await node('standby')).claimRole('owner', { module: Feed, handlers: { feed } });
    const rpc = caller.channel(Feed, { role: 'owner' }).rpc.feed;
    await rpc.echo();
    first.close();
    expect(await drain(rpc.chat(range(5).map((id) => ({ id }))))).toEqual({ ids: range(5) });
  });

  it('cannot go to all', async () => {
    const { channel } = await mesh({}, { direct: false });
    await expect(channel.all.feed.upload([])).rejects.toThrow('feed.upload is a stream');
    expect((await drain(channel.all.feed.watch())).error.code).toBe('ERR_INVALID_ARGUMENT');
  });
});

it("publishes connections and the user's calls, and none of its own", async () => {
  const heard = [];
  for (const name of ['mesh:connect', 'mesh:disconnect', 'rpc:call:end', 'rpc:handle:end']) {
    const listener = (event) => heard.push(`${name} ${event.connection?.kind ?? `${event.name} ${event.status}`}`);
    subscribe(`tagwire:${name}`, listener);
    onTestFinished(() => unsubscribe(`tagwire:${name}`, listener));
  }
  const { rpc, channel, caller, callee } = await mesh({}, { direct: true });
  await channel.all.feed.echo();
  await drain(rpc.watch());
  for (const node of [caller, callee]) await node.close();
  const kinds = ['direct', 'direct', 'master', 'master', 'node', 'node'];
  const expected = [
    ...['connect', 'disconnect'].flatMap((event) => kinds.map((kind) => `mesh:${event} ${kind}`)),
    ...['call', 'handle'].flatMap((side) => ['echo', 'watch'].map((name) => `rpc:${side}:end feed.${name} OK`)),
  ];
  await until(() => expect(heard.toSorted()).toEqual(expected));
});

it('is no target for an interface that it has no handlers for, though every object has its name', async () => {
  const { callee, caller, channel } = await mesh({}, { direct: false });
  const module = t.module('trial.Odd', { valueOf: t.interface('trial.Values', { get: { out: t.void } }) });
  await callee.addRole('odd', { module, handlers: {} });
  const odd = caller.channel(module, { service: 'callee' });
  // This asks the master for the targets of every channel.
  await channel.all.feed.echo();
  expect(odd.targets).toEqual([]);
});
