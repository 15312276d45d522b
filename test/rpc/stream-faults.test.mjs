// Streams, calls and cancellations on connections that break, and frames of the extension that make no sense.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { faultProxy } from '../support/fault-proxy.mjs';
import { payload, range, seeded } from '../support/frames.mjs';
import { until } from '../support/sockets.mjs';
import { CHAT, drain, ECHO, Feed, feed, UPLOAD, WATCH } from './feed.mjs';
import { frame, offering, scriptedClient, scriptedServer, VERSION } from './scripted.mjs';
import { startClient, startServer, statusOf } from './support.mjs';

const CONTROL = -0x80000000;
const FAILURES = ['ABORT', 'CANCELED', 'TIMEDOUT'];

it.each([1, 2, 3])('gives each stream an exact prefix and settles each call once, with seed %i', async (seed) => {
  const random = seeded(seed);
  const itemOf = (call, id) => ({ id, data: payload(1000 * call + id, 8 + ((call * id) % 900)) });
  const lengthOf = (call) => (call * 37) % 120;
  async function* source(call) {
    for (const id of range(lengthOf(call))) yield id % 16 ? itemOf(call, id) : nextTurn(itemOf(call, id));
  }
  const wrong = [];
  /** Passes the items on, and notes any that is out of place, and an end that comes early. */
  async function* checked(call, items) {
    let count = 0;
    for await (const item of items) {
      if (item.id !== count || !itemOf(call, count++).data.equals(item.data)) wrong.push([call, item.id]);
      yield item;
    }
    if (count !== lengthOf(call)) wrong.push([call, 'short']);
  }
  const [runs, handlerEnds] = [[], []];
  const callOf = ({ metadata }) => Number(metadata.call);
  const handlers = {
    watch: (_, context) => source(callOf(context)),
    chat: (items, context) => checked(callOf(context), items),
    async upload(items, context) {
      const { error } = await drain(checked(callOf(context), items));
      if (error) throw error;
    },
    echo: (item) => nextTurn(item),
  };
  async function* ending(items, call) {
    try {
      yield* items;
    } finally {
      handlerEnds.push(call);
    }
  }
  async function count({ context, stream }, next) {
    runs.push(callOf(context));
    if (stream === 'out' || stream === 'both') {
      const items = ending(await next(), callOf(context));
      // A generator that was never started runs no `finally`.
      context.callSignal.addEventListener('abort', () => handlerEnds.push(callOf(context)));
      return context.callSignal.aborted ? handlerEnds.push(callOf(context)) && items : items;
    }
    return next().finally(() => handlerEnds.push(callOf(context)));
  }
  const far = await startServer(Feed, { feed: handlers }, { interceptors: [count], closeTimeoutMs: 50 });
  const faultRandom = seeded(-seed);
  const plan = () => ({ seed, cut: ['reset', 'halfClose'][faultRandom(2)], at: 40 + faultRandom(400_000) });
  const { port } = await faultProxy(far.address.port, (index) => (index < 4 ? { up: plan(), down: plan() } : {}));
  const { rpc, client, endings } = await startClient(Feed, { port, closeTimeoutMs: 50 });

  async function read(call, items, giveUp) {
    const leaveAt = random(4) ? -1 : random(60);
    for await (const { id } of checked(call, items)) {
      if (id === leaveAt && random(2)) break;
      if (id === leaveAt) giveUp.abort();
    }
  }
  const kinds = [
    (call, options, giveUp) => read(call, rpc.feed.watch({}, options), giveUp),
    (call, options, giveUp) => read(call, rpc.feed.chat(source(call), options), giveUp),
    (call, options) => rpc.feed.upload(source(call), options),
    async (call, options) => (await rpc.feed.echo({ id: call }, options)).id === call || wrong.push([call, 'mixed up']),
  ];
  const outcomes = [];
  async function work() {
    while (endings.length < 4 || outcomes.length < 100) {
      const call = outcomes.push('pending') - 1;
      const giveUp = new AbortController();
      if (random(8) === 0) setTimeout(() => giveUp.abort(), random(5));
      const options = {
        metadata: { call: String(call) },
        signal: giveUp.signal,
        timeoutMs: random(6) ? 0 : 1 + random(9),
      };
      outcomes[call] = await statusOf(kinds[random(4)](call, options, giveUp));
    }
  }
  await Promise.all(range(8, work));
  expect(wrong).toEqual([]);
  expect(['OK', ...FAILURES]).toEqual(expect.arrayContaining([...new Set(outcomes)]));
  expect(outcomes).toEqual(expect.arrayContaining(['OK', 'ABORT', 'CANCELED']));
  await until(() => new Set(handlerEnds).size === runs.length);
  // A call that was settled twice would have been taken off these twice.
  expect([client.callsInFlight, client.callsWaiting, far.errors]).toEqual([0, 0, []]);
});

const words = (...numbers) => Buffer.from(new Uint32Array(numbers).buffer);
const batch = (...items) => Buffer.concat(items.flatMap((item) => [words(item.length), item]));
const ITEM = Buffer.of(0x81, 5);
const TERMS = frame(16, CONTROL, words(2 ** 24, 0));
const preface = (hex) => frame(18, CONTROL, hex);

async function extendedClient(address) {
  const peer = await scriptedClient(address);
  peer.write(offering(VERSION), TERMS);
  expect([await peer.frame(), await peer.frame()]).toEqual([offering(VERSION), TERMS]);
  return peer;
}

it('speaks the frames that the manual describes', async () => {
  const chat = (items, { metadata, remainingMs }) => (metadata.k === 'v' && remainingMs > 5e5 ? items : []);
  const peer = await extendedClient((await startServer(Feed, { feed: { chat } })).address);
  peer.write(frame(17, CONTROL, words(1e6)), preface('03 0100 6b 0100 76'), frame(7, CHAT), frame(7, -49, words(1000)));
  expect(await peer.frame()).toEqual(frame(7, -33, words(2 ** 18)));
  peer.write(frame(7, -48, batch(ITEM, Buffer.alloc(0))), frame(7, -50));
  expect([await peer.frame(), await peer.frame()]).toEqual([frame(7, -32, batch(ITEM, Buffer.alloc(0))), frame(7, 0)]);
});

const uploading = [preface('01'), frame(1, UPLOAD)];

it.each([
  ['items beyond the window', [...uploading, ...range(2, () => frame(1, -48, batch(Buffer.alloc(2 ** 18))))]],
  ['items after their end', [...uploading, frame(1, -50), frame(1, -48, batch(ITEM))]],
  ['items where the arguments are no stream', [preface('02'), frame(1, WATCH), frame(1, -48, batch(ITEM))]],
  ['an item longer than its frame', [...uploading, frame(1, -48, words(9))]],
  ['a short credit', [...uploading, frame(1, -49, '01')]],
  ['a slot that is in use', [...uploading, frame(1, ECHO)]],
  ['a one-way stream', [preface('01'), frame(0, UPLOAD)]],
  ['an unknown kind', [preface('04')]],
  ['an empty preface', [preface('')]],
])('ends a connection at %s', async (_, frames) => {
  const never = () => new Promise(() => {});
  const { address, ending } = await startServer(Feed, { feed: { upload: never, watch: never } });
  (await extendedClient(address)).write(...frames);
  expect((await ending()).code).toBe('ERR_PROTOCOL');
});

it.each([
  ['metadata that is cut short', [preface('00 0100 6b'), frame(1, ECHO)], 'ends inside an entry'],
  ['metadata that is not UTF-8', [preface('00 0100 ff 0000'), frame(1, ECHO)], 'not UTF-8'],
  ['too much metadata', [preface(`00 0000 0140 ${'61'.repeat(0x4001)}`), frame(1, ECHO)], 'larger than 16384'],
  ['an unreadable item', [...uploading, frame(1, -48, batch(ITEM, Buffer.of(1, 9)))], 'cannot read an item'],
])('answers INVALID for %s, and stays connected', async (_, frames, reason) => {
  const { address, errors } = await startServer(Feed, { feed });
  const peer = await extendedClient(address);
  peer.write(...frames);
  let reply = await peer.frame();
  if (reply.readInt32LE(4) === -33) reply = await peer.frame();
  expect([reply.readInt32LE(4), reply.toString()]).toEqual([-4, expect.stringContaining(reason)]);
  peer.write(frame(1, ECHO));
  expect([await peer.frame(), errors]).toEqual([frame(1, 0), []]);
});

/** Frames that are mostly well formed, about few slots, so that many get past the first checks. */
function noise(random, count, makers) {
  const pick = (list) => list[random(list.length)];
  const bytes = () => Buffer.from(range(random(9), () => pick([0, 0, 1, 2, 0x81, 0xff, random(256)])));
  const word = () => words(pick([0, 1, 100, 2 ** 18, 2 ** 31, 2 ** 32 - 1, 8, 9]));
  const items = () => batch(...range(1 + random(3), () => (random(12) ? ITEM : bytes())));
  const tools = { pick, bytes, word, items, slot: () => 1 + random(6) };
  const common = [
    () => frame(17, CONTROL, word()),
    () => frame(pick([16, 19, 20, 20, 21, 2, 3]), CONTROL, bytes()),
    () => frame(tools.slot(), -pick([32, 48]), items()),
    () => frame(tools.slot(), -pick([33, 49, 51, 52, 34]), word()),
    () => frame(tools.slot(), -50),
  ];
  return range(count, () => {
    const made = pick([...common, ...makers(tools)])();
    if (random(40) === 0) made[pick([0, 4, made.length - 1])] ^= 1 << random(8);
    return made;
  });
}

const ROUNDS = Number(process.env.TAGWIRE_FUZZ_ROUNDS ?? 60);

it("survives a client's random frames, and keeps serving others", { timeout: 30_000 + 100 * ROUNDS }, async () => {
  const { address, endings, errors } = await startServer(Feed, { feed }, { closeTimeoutMs: 1000, maxCallsInFlight: 3 });
  for (const round of range(ROUNDS)) {
    let last = 0;
    const queries = ({ pick, bytes }) =>
      [ECHO, UPLOAD, WATCH, CHAT].map((command, kind) => () => {
        const metadata = pick(['', '', '01006b0000', bytes().toString('hex')]);
        return Buffer.concat([preface(`0${kind}${metadata}`), frame(++last, command, pick([ITEM, ITEM, bytes()]))]);
      });
    const peer = await extendedClient(address);
    for (const each of noise(seeded(round + 1), 30, queries)) await nextTurn(peer.write(each));
    peer.end();
    await until(() => endings.length > round);
    peer.socket.destroy();
  }
  const codes = new Set(endings.map((error) => error?.code));
  expect([codes.has(undefined), codes.has('ERR_PROTOCOL'), errors]).toEqual([true, true, []]);
  const { rpc } = await startClient(Feed, address);
  expect(await drain(rpc.feed.chat([{ id: 1 }]))).toEqual({ ids: [1] });
});

it("settles every call, whatever a server's frames", { timeout: 30_000 + 100 * ROUNDS }, async () => {
  const { address, accept } = await scriptedServer();
  const statuses = new Set();
  const replies = ({ pick, slot, bytes }) => [
    () => frame(slot(), -pick([0, 0, 1, 2, 4, 9, 10, 11]), pick(['', bytes()])),
  ];
  for (const round of range(ROUNDS)) {
    const dialing = startClient(Feed, { ...address, reconnect: false, timeoutMs: 0 });
    const peer = await accept();
    peer.write(offering(VERSION), TERMS);
    const { rpc, client } = await dialing;
    const read = async (stream) => (await drain(stream)).error?.status ?? 'OK';
    const items = range(3, (id) => ({ id }));
    const { watch, chat, upload, echo } = rpc.feed;
    const calls = [
      ...[watch(), chat(items), chat(items), chat([])].map(read),
      ...[upload(items), echo()].map(statusOf),
    ];
    for (const each of noise(seeded(round + 1), 20, replies)) await nextTurn(peer.write(each));
    peer.end();
    for (const status of await Promise.all(calls)) statuses.add(status);
    expect(client.callsInFlight).toBe(0);
  }
  expect([...statuses].filter((status) => typeof status !== 'string')).toEqual([]);
  expect([...statuses]).toEqual(expect.arrayContaining(['OK', 'ABORT', 'INVALID', 'RETRY']));
});

it('lets the only side with a heartbeat notice that its own frames are lost', async () => {
  const { address } = await startServer(Feed, { feed });
  const { port } = await faultProxy(address.port, () => ({ up: { cut: 'vanish', at: VERSION.length + TERMS.length } }));
  const { ending } = await startClient(Feed, { port, heartbeatTimeoutMs: 200, reconnect: false });
  expect((await ending()).code).toBe('ERR_HEARTBEAT_TIMEOUT');
});
