import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter, on } from 'node:events';
import { Readable } from 'node:stream';
import { RpcError } from 'tagwire/rpc';
import { describe, expect, it } from 'vitest';
import { KIB, MIB, payload, range } from '../support/frames.mjs';
import { NEVER_MS, plateau, rejection, scratchPath, until } from '../support/sockets.mjs';
import { drain, ECHO, endless, Feed, feed, WATCH } from './feed.mjs';
import { frame } from './scripted.mjs';
import { connected, statusOf, withScriptedClient, withScriptedServer } from './support.mjs';

const open = async (handlers, ...options) => {
  const near = await connected(Feed, { feed: { ...feed, ...handlers } }, ...options);
  return { ...near, ...near.rpc.feed };
};
const items = (count) => range(count, (id) => ({ id }));
const never = new Promise(() => {});

describe.each([
  ['TCP', () => ({})],
  ['a Unix socket', () => ({ path: scratchPath('s') })],
])('over %s', (_, placeOf) => {
  it.each([0, 1, 20_000])('carries %i items in order, each way and both ways', async (count) => {
    const { watch, upload, chat, client } = await open({}, {}, placeOf());
    expect(await drain(watch({ id: count }))).toEqual({ ids: range(count) });
    expect((await upload(items(count))).id).toBe(count);
    expect(await drain(chat(Readable.from(items(count))))).toEqual({ ids: range(count) });
    expect(client.callsInFlight).toBe(0);
  });
});

it('carries items of any size, also from a source that uses one object again', async () => {
  const { chat } = await open();
  const sizes = [0, 20 * KIB, 3, 2 * MIB, 70 * KIB, 1];
  function* source() {
    const item = {};
    for (const [id, size] of sizes.entries()) yield Object.assign(item, { id, data: payload(id, size) });
  }
  const intact = [];
  for await (const { id, data } of chat(source())) intact.push(payload(id, sizes[id]).equals(data));
  expect(intact).toEqual(sizes.map(() => true));
});

it('sends each item of a dialogue without waiting for the next', async () => {
  const { chat } = await open();
  const said = new Readable({ objectMode: true, read() {} });
  said.push({ id: 0 });
  const heard = [];
  for await (const { id } of chat(said)) said.push(heard.push(id) < 5 ? { id: id + 1 } : null);
  expect(heard).toEqual(range(5));
});

it('answers calls of next that overlap in order', async () => {
  const stream = (await open()).watch({ id: 2 });
  const steps = await Promise.all(range(4, () => stream.next()));
  expect(steps.map(({ done, value }) => (done ? 'done' : value.id))).toEqual([0, 1, 'done', 'done']);
});

describe('a slow reader', () => {
  it("stops the handler's generator, and holds up no other call", async () => {
    const { state, items } = endless();
    const { watch, echo, chat } = await open({ watch: items }, { maxCallsInFlight: 2 }, { maxCallsInFlight: 2 });
    const stream = watch();
    await stream.next();
    const given = await plateau(() => state.given);
    expect(given).toBeLessThan(5000);
    expect((await Promise.all(range(5, (id) => echo({ id })))).length).toBe(5);
    expect(await drain(chat([{ id: 4 }]))).toEqual({ ids: [4] });
    for await (const { id } of stream) if (id > 3 * given) break;
    await until(() => state.isClosed);
  });

  it("stops the caller's, which is closed when the handler answers early", async () => {
    const { state, items } = endless(payload(0, 100 * KIB));
    const gate = {};
    const { upload } = await open({ upload: () => new Promise((resolve) => Object.assign(gate, { resolve })) });
    const result = upload(items());
    await until(() => state.given);
    expect(await plateau(() => state.given)).toBeLessThan(5);
    gate.resolve({ id: 7 });
    expect((await result).id).toBe(7);
    await until(() => state.isClosed);
  });
});

it('lets many streams of large items share a small send queue', async () => {
  const limits = { highWaterMark: 64 * KIB, maxQueuedBytes: 2 * MIB, maxFrameBytes: MIB };
  const data = payload(0, 400 * KIB);
  const { watch } = await open({ watch: () => range(3, (id) => ({ id, data })) }, limits, limits);
  expect(await Promise.all(range(30, () => drain(watch())))).toEqual(range(30, () => ({ ids: range(3) })));
});

describe('a stream fails after the items before', () => {
  const secret = new Error('secret');

  it.each([
    ['a declared exception', (context) => context.exception({ after: 3 }), { value: { after: 3 } }, []],
    ['a status', () => new RpcError('PERMISSION_DENIED', 'why'), { message: expect.stringContaining('why') }, []],
    ['any other error', () => secret, { status: 'SERVER_ERROR' }, [secret]],
  ])('%s', async (_, errorOf, error, errors) => {
    const { watch, far } = await open({
      *watch(_query, context) {
        yield* items(3);
        throw errorOf(context);
      },
    });
    expect([await drain(watch()), far.errors]).toMatchObject([{ ids: range(3), error }, errors]);
  });

  it.each([
    ['does not pack', { id: 'x' }, /SERVER_ERROR: the peer's handler failed/, /INVALID: .*id/],
    ['is too large', { data: payload(0, 2000) }, /SERVER_ERROR: .*maxFrameBytes \(1000\)/, /INVALID: .*\(1000\)/],
  ])('an item that %s', async (_, bad, ofHandler, ofCaller) => {
    const seen = [];
    const handlers = { watch: () => [...items(2), bad], upload: async (args) => void seen.push(await drain(args)) };
    const { watch, upload, far } = await open(handlers, { maxFrameBytes: 1000 });
    const { ids, error } = await drain(watch());
    expect([ids, error.message, far.errors.length]).toEqual([range(2), expect.stringMatching(ofHandler), 1]);
    expect((await rejection(upload([...items(2), bad]))).message).toMatch(ofCaller);
    expect(await until(() => seen[0])).toMatchObject({ ids: range(2), error: { status: 'CANCELED' } });
  });

  it("the failure of the caller's source, which the call rejects with", async () => {
    const seen = [];
    const { upload } = await open({ upload: async (args) => void seen.push(await drain(args)) });
    async function* source() {
      yield* items(3);
      throw secret;
    }
    expect(await rejection(upload(source()))).toBe(secret);
    expect(await until(() => seen[0])).toMatchObject({ ids: range(3), error: { status: 'CANCELED' } });
  });

  it('the loss of the connection, at both ends', async () => {
    const seen = [];
    const { chat, far } = await open({
      async *chat(args) {
        yield* items(2);
        seen.push(await drain(args));
      },
    });
    const stream = chat({ [Symbol.asyncIterator]: () => ({ next: () => never }) });
    await stream.next();
    (await far.firstPeer()).destroy();
    const message = expect.stringContaining('ABORT: the connection ended before the stream did');
    expect(await drain(stream)).toMatchObject({ ids: [1], error: { message } });
    expect([(await until(() => seen[0])).error.status, far.errors]).toEqual(['ABORT', []]);
  });
});

describe('giving up', () => {
  async function waiting(...options) {
    const [news, signals] = [new EventEmitter(), []];
    const watch = (_, { callSignal }) => signals.push(callSignal) && on(news, 'item');
    return { ...(await open({ watch }, ...options)), news, signals };
  }

  it('by return ends a pending next, and a source that is waiting', async () => {
    const { watch, news, signals, far, client } = await waiting();
    const stream = watch();
    const pending = stream.next();
    await until(() => news.listenerCount('item'));
    await stream.return();
    await until(() => news.listenerCount('item') === 0);
    expect([(await pending).done, signals[0].reason.status, far.errors]).toEqual([true, 'CANCELED', []]);
    expect(client.callsInFlight).toBe(0);
  });

  it('by a signal gives no further item', async () => {
    const { watch } = await open();
    const giveUp = new AbortController();
    const stream = watch({ id: 10 }, { signal: giveUp.signal });
    await stream.next();
    giveUp.abort('enough');
    expect(await drain(stream)).toMatchObject({ ids: [], error: { status: 'CANCELED', cause: 'enough' } });
    expect((await drain(watch({}, { signal: giveUp.signal }))).error.status).toBe('CANCELED');
  });

  it('at a deadline happens only if the call gives one', async () => {
    const { watch, signals } = await waiting({ timeoutMs: 1 });
    watch();
    const { error } = await drain(watch({}, { timeoutMs: 30 }));
    // Both sides keep the deadline, and either may be the first to notice.
    expect(error.message).toMatch(/^feed.watch: TIMEDOUT: the (stream did not end within 30 ms|deadline passed)$/);
    await until(() => signals[1]?.aborted);
    expect([signals[0].aborted, signals[1].reason.status]).toEqual([false, 'TIMEDOUT']);
  });

  it('frees the place of a stream whose handler is stuck, past which streams get RETRY', async () => {
    const { watch } = await open({ watch: ({ id }) => (id ? never : []) }, {}, { maxCallsInFlight: 1 });
    const first = watch({ id: 1 });
    expect((await drain(watch())).error.message).toContain('RETRY: maxCallsInFlight (1) streams are open');
    await first.return();
    expect(await drain(watch())).toEqual({ ids: [] });
  });
});

describe('close', () => {
  it('lets a stream finish', async () => {
    const patient = { closeTimeoutMs: NEVER_MS };
    const { watch, client, far } = await open({}, patient, patient);
    const stream = watch({ id: 10_000 });
    await stream.next();
    const closing = [client.close(), far.server.close()];
    const { ids, error } = await drain(stream);
    expect([ids.length, error]).toEqual([9999, undefined]);
    await Promise.all(closing);
  });

  it('cuts a stream after closeTimeoutMs', async () => {
    const { state, items } = endless();
    const { watch, far } = await open({ watch: items }, {}, { closeTimeoutMs: 20 });
    const stream = watch();
    await stream.next();
    await far.server.close();
    expect((await drain(stream)).error.status).toBe('ABORT');
    await until(() => state.isClosed);
  });
});

it('lets interceptors wrap the items, and cancels through a wrapper that never started', async () => {
  async function* adding(stream, amount) {
    for await (const { id } of stream) yield { id: id + amount };
  }
  const wrap = (amount) => async (call, next) => {
    if (call.stream !== 'out') call.args = adding(call.args, amount);
    return adding(await next(), 10 * amount);
  };
  const { state, items } = endless();
  const { chat, watch } = await open({ watch: items }, { interceptors: [wrap(1)] }, { interceptors: [wrap(100)] });
  expect(await drain(chat([{ id: 0 }]))).toEqual({ ids: [1111] });
  const stream = watch();
  await until(() => state.given);
  await stream.return();
  await until(() => state.isClosed);
});

it("runs each side's generator in the async context of its call", async () => {
  const storage = new AsyncLocalStorage();
  const source = function* () {
    for (const _ of range(10_000)) yield { id: storage.getStore() };
  };
  const interceptors = [(call, next) => storage.enterWith(call.args.id) ?? next()];
  const { watch, chat } = await storage.run(0, () => open({ watch: source }, {}, { interceptors }));
  const streams = [watch({ id: 1 }), watch({ id: 2 }), storage.run(3, () => chat(source()))];
  expect((await Promise.all(streams.map(drain))).map(({ ids }) => [...new Set(ids)])).toEqual([[1], [2], [3]]);
});

it('names the mistake when arguments or results are no iterable', async () => {
  const { watch, upload, far } = await open({ watch: () => ({ id: 1 }) });
  expect((await rejection(upload({ id: 1 }))).message).toContain('feed.upload: the items must be an iterable');
  expect((await drain(watch())).error.status).toBe('SERVER_ERROR');
  expect(far.errors[0].message).toContain("feed.watch: the handler's result must be an iterable");
});

describe('with a peer that is not extended', () => {
  it('a stream is UNIMPLEMENTED, with nothing sent and nothing taken from its source', async () => {
    const { rpc, peer } = await withScriptedServer(Feed);
    const { state, items } = endless();
    expect((await drain(rpc.feed.watch())).error.status).toBe('UNIMPLEMENTED');
    expect([await statusOf(rpc.feed.upload(items())), state.given]).toEqual(['UNIMPLEMENTED', 0]);
    statusOf(rpc.feed.echo());
    expect(await peer.frame()).toEqual(frame(1, ECHO));
  });

  it('its query for a stream is UNIMPLEMENTED', async () => {
    const { peer } = await withScriptedClient(Feed, { feed });
    peer.write(frame(1, WATCH));
    expect(await peer.frame()).toEqual(frame(1, -5));
  });
});

it('gives the place of a canceled stream to the very next one', async () => {
  const { watch } = await open({ watch: endless().items }, {}, { maxCallsInFlight: 1 });
  const firsts = [];
  for (const _ of range(50)) {
    const stream = watch({});
    firsts.push((await stream.next()).done);
    await stream.return();
  }
  expect(firsts).toEqual(range(50, () => false));
});
