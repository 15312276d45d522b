// What a plain call gains between extended peers, and that none of it goes to any other.
import { createServer } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { t } from 'tagwire';
import { RpcError } from 'tagwire/rpc';
import { describe, expect, it } from 'vitest';
import { certify, LOOPBACK } from '../support/certificates.mjs';
import { KIB, payload, range } from '../support/frames.mjs';
import { block, plainServe, rejection, scratchPath, until } from '../support/sockets.mjs';
import { unlessPaused } from './pauses.mjs';
import { frame, hasPackets, NOP, offering, scriptedServer, VERSION } from './scripted.mjs';
import { connected, Lab, lab, startClient, statusOf, withScriptedClient, withScriptedServer } from './support.mjs';

const [ECHO, HOLD] = [0x10001, 0x10002];
const identity = certify('either', LOOPBACK);
const tls = { ...identity, pinnedCert: identity.cert };

/** Handlers that keep their contexts. A `hold` ends as its call is given up. */
function spying() {
  const contexts = [];
  const echo = (_, context) => void contexts.push(context);
  const hold = (job, context) => echo(job, context) ?? delay(1e6, {}, { signal: context.callSignal });
  return { contexts, handlers: { jobs: { echo, hold, post: echo } } };
}

describe('the handshake', () => {
  it.each([
    ['TCP', () => []],
    ['TLS', () => [{ tls }, { tls }]],
    ['a Unix socket', () => [{}, { path: scratchPath('s') }]],
    ...(hasPackets ? [['packets', () => [{}, { path: scratchPath('s'), socketType: 'seqpacket' }]]] : []),
    ['the smallest frames', () => [{ maxFrameBytes: 1 }, { maxFrameBytes: 1 }]],
  ])('has agreed by onConnected, over %s', async (_, optionsOf) => {
    const seen = [];
    const onConnected = ({ extended }) => seen.push(extended);
    const [near, far] = optionsOf();
    const { rpc } = await connected(Lab, lab().handlers, { ...near, onConnected }, { ...far, onConnected });
    expect([seen, await statusOf(rpc.jobs.echo())]).toEqual([[true, true], 'OK']);
  });

  it('leaves the connection plain if a peer has the flag but no terms', async () => {
    const { address, accept } = await scriptedServer();
    const dialing = startClient(Lab, address);
    (await accept()).write(offering(VERSION), NOP);
    expect((await dialing).client.peer.extended).toBe(false);
  });

  it('waits for the terms until connectTimeoutMs', async () => {
    const { port } = await plainServe({ server: createServer((socket) => socket.write(offering(VERSION))) });
    expect((await rejection(startClient(Lab, { port, connectTimeoutMs: 200 }))).code).toBe('ERR_CONNECT_TIMEOUT');
  });

  it('waits for the terms until the signal', async () => {
    const { address, accept } = await scriptedServer();
    const giveUp = new AbortController();
    const aborted = rejection(startClient(Lab, { ...address, signal: giveUp.signal }));
    const peer = await accept();
    peer.write(offering(VERSION));
    await peer.take(VERSION.length + 20);
    giveUp.abort();
    expect((await aborted).code).toBe('ERR_ABORTED');
  });
});

describe('metadata', () => {
  it('reaches the handler of its own call alone, beside a header, and through interceptors', async () => {
    const { contexts, handlers } = spying();
    const tag = (call, next) => {
      if (call.args?.id) call.options.metadata = { ...call.options.metadata, added: 'yes' };
      return next();
    };
    const { rpc } = await connected(Lab, handlers, { interceptors: [tag], maxCallsInFlight: 1 });
    const odd = JSON.parse('{ "__proto__": "x", "": "", "clé": "\\u0000\\ufffd😀" }');
    const full = { k: 'é'.repeat(8 * KIB - 1), j: '' };
    await Promise.all([
      rpc.jobs.echo({}, { metadata: odd, header: { login: 'ada' } }),
      rpc.jobs.echo(),
      rpc.jobs.post({}, { metadata: full }),
      rpc.jobs.echo({ id: 1 }, { metadata: { a: 'b' } }),
    ]);
    const expected = [odd, {}, full, { a: 'b', added: 'yes' }];
    expect(contexts.map(({ metadata }) => Object.entries(metadata))).toEqual(expected.map(Object.entries));
    expect(contexts[0].header.login).toBe('ada');
  });

  it('is a plain object, which can be passed on', async () => {
    const { contexts, handlers } = spying();
    const { rpc } = await connected(Lab, handlers);
    await rpc.jobs.echo();
    await rpc.jobs.echo({}, { metadata: { a: 'b' } });
    await rpc.jobs.echo({}, { metadata: contexts[1].metadata });
    expect(contexts.map(({ metadata }) => metadata)).toStrictEqual([{}, { a: 'b' }, { a: 'b' }]);
  });

  it.each([
    ['a number', { a: 1 }, 'ERR_INVALID_ARGUMENT'],
    ['a Map', new Map([['a', 'b']]), 'ERR_INVALID_ARGUMENT'],
    ['half a character', { a: '\ud800' }, 'ERR_INVALID_ARGUMENT'],
    ['more than 16 KiB', { k: 'é'.repeat(8 * KIB) }, 'ERR_RPC_INVALID'],
  ])('is refused with %s', async (_, metadata, code) => {
    const { rpc } = await connected(Lab, lab().handlers);
    expect(await rejection(rpc.jobs.echo({}, { metadata }))).toMatchObject({
      code,
      message: expect.stringContaining('metadata'),
    });
  });

  it('counts for maxWaitingBytes', async () => {
    const { rpc } = await connected(Lab, lab().handlers, { maxCallsInFlight: 1, maxWaitingBytes: 100 });
    const calls = range(3, () => statusOf(rpc.jobs.echo({}, { metadata: { a: 'b'.repeat(100) } })));
    expect(await Promise.all(calls)).toEqual(['OK', 'OK', 'RETRY']);
  });
});

describe('a deadline', () => {
  it('is told to each handler, less the time that its call has waited', async () => {
    const left = [];
    const echo = (_, { remainingMs }) => void left.push(remainingMs && Math.ceil(remainingMs / 1e5));
    const hold = (_, { remainingMs }) => ({ id: remainingMs });
    const { rpc } = await connected(Lab, { jobs: { echo, post: echo, hold } }, { timeoutMs: 1e5, maxCallsInFlight: 1 });
    await rpc.jobs.post();
    for (const timeoutMs of [undefined, 5e5, 0, 5e5, 5e5]) await rpc.jobs.echo({}, { timeoutMs });
    expect(left).toEqual([undefined, 1, 5, undefined, 5, 5]);
    const [, waited] = [rpc.jobs.hold(), rpc.jobs.hold()];
    block(50);
    expect((await waited).id).toBeLessThan(1e5 - 45);
  });
});

describe('callSignal', () => {
  it.each([
    ['CANCELED', ({ giveUp }) => giveUp.abort(), 0],
    ['TIMEDOUT', () => {}, 30],
    ['ABORT', ({ client }) => client.destroy(), 0],
  ])('fires with %s, and a handler that stops for it is no error', async (status, act, timeoutMs) => {
    const { contexts, handlers } = spying();
    const { rpc, client, far } = await connected(Lab, handlers);
    await rpc.jobs.echo();
    const giveUp = new AbortController();
    const call = statusOf(rpc.jobs.hold({}, { signal: giveUp.signal, timeoutMs }));
    const { callSignal, signal } = await until(() => contexts[1]);
    act({ giveUp, client });
    await until(() => callSignal.aborted);
    expect([await call, callSignal.reason.status, signal.aborted]).toEqual([status, status, status === 'ABORT']);
    await far.server.close();
    expect([contexts[0].callSignal.aborted, far.errors]).toEqual([false, []]);
  });

  it('fires at the loss of a plain connection, however late it is read', async () => {
    const contexts = [];
    const hold = (_, context) => new Promise(() => contexts.push(context));
    const { peer, ending } = await withScriptedClient(Lab, { jobs: { hold } }, { closeTimeoutMs: 1 });
    peer.write(frame(1, HOLD));
    peer.end();
    await ending();
    expect([contexts[0].callSignal.reason.status, contexts[0].remainingMs]).toEqual(['ABORT', undefined]);
  });
});

describe.each([
  [true, [0, 9, 99]],
  [false, [0, 1, 2, 9, 99]],
])('with skipExpired %s', (skipExpired, expected) => {
  it('calls that were given up as they waited run only if it is off', async () => {
    const { handlers, seen, release } = lab();
    const { rpc } = await connected(Lab, handlers, {}, { skipExpired, maxCallsInFlight: 1 });
    const giveUp = new AbortController();
    const held = rpc.jobs.hold({ id: 0 });
    const calls = [rpc.jobs.echo({ id: 1 }, { timeoutMs: 5 }), rpc.jobs.echo({ id: 2 }, { signal: giveUp.signal })];
    giveUp.abort();
    await rpc.jobs.post({ id: 9 }, { timeoutMs: 1 });
    expect(await Promise.all(calls.map(statusOf))).toEqual(['TIMEDOUT', 'CANCELED']);
    await until(() => seen.length);
    await delay(30);
    await Promise.all([release(0), held, rpc.jobs.echo({ id: 99 })]);
    expect(seen).toEqual(expected);
  });
});

it('skips the calls whose time an earlier handler has used up', async () => {
  let runs = 0;
  const hold = () => void (++runs && block(30));
  const { rpc } = await connected(Lab, { jobs: { hold, echo() {} } }, {}, { skipExpired: true });
  await Promise.all(range(100, () => statusOf(rpc.jobs.hold({}, { timeoutMs: 20 }))));
  await rpc.jobs.echo();
  expect(runs).toBeLessThan(50);
});

describe.each(['UNAUTHENTICATED', 'PERMISSION_DENIED'])('%s', (status) => {
  const handlers = { jobs: { echo: () => Promise.reject(new RpcError(status, 'why')) } };

  it('carries its message', async () => {
    expect(await rejection((await connected(Lab, handlers)).rpc.jobs.echo())).toMatchObject({
      status,
      code: `ERR_RPC_${status}`,
      message: `jobs.echo: ${status}: why`,
    });
  });

  it('goes to a plain peer as INVALID', async () => {
    const { peer } = await withScriptedClient(Lab, handlers);
    peer.write(frame(1, ECHO));
    expect(await peer.frame()).toEqual(frame(1, -4, '77687900'));
  });
});

describe('a call fails alone, with its reason,', () => {
  const Other = t.module('lab.Lab', {
    jobs: t.interface('lab.Jobs', {
      echo: { in: { id: t.string }, out: t.void },
      hold: { in: t.void, out: t.void, stream: 'in' },
      post: { in: { id: t.string }, out: null },
    }),
  });
  const data = payload(0, 2000);
  const small = { maxFrameBytes: 1000 };
  const other = (client) => client.peer.rpcOf(Other).jobs;

  it.each([
    ['if it cannot be read', (client) => other(client).echo({ id: 'x' }), /INVALID: lab\.Job: id: /],
    ['if it is of another kind', (client) => other(client).hold([]), /UNIMPLEMENTED: .* plain call here.* "in"/],
    ['if it is too large for the server', ({ rpc }) => rpc.jobs.echo({ data }), /INVALID: .*\(1000\)/, {}, small],
    ['if its metadata is', ({ rpc }) => rpc.jobs.echo({}, { metadata: { a: 'b'.repeat(999) } }), /INVALID/, {}, small],
    ['if its result is too large for the client', ({ rpc }) => rpc.jobs.echo(), /SERVER_ERROR: .*\(1000\)/, small],
  ])('%s', async (_, call, message, near = {}, far = {}) => {
    const { handlers, release } = lab();
    const { client, rpc } = await connected(Lab, { jobs: { ...handlers.jobs, echo: () => ({ data }) } }, near, far);
    const held = statusOf(rpc.jobs.hold({ id: 1 }));
    expect((await rejection(call(client))).message).toMatch(message);
    await release(1);
    expect(await held).toBe('OK');
  });

  it('which goes to onError if it is one-way', async () => {
    const { client, rpc, far } = await connected(Lab, lab().handlers);
    await other(client).post({ id: 'x' });
    await rpc.jobs.echo();
    expect(far.errors).toMatchObject([{ code: 'ERR_WIRE_TYPE' }]);
  });
});

it.each([
  ['the client', [{ heartbeatTimeoutMs: 600 }, {}]],
  ['the server', [{}, { heartbeatTimeoutMs: 600 }]],
  ['each, with its own time,', [{ heartbeatTimeoutMs: 60_000 }, { heartbeatTimeoutMs: 600 }]],
])(
  'keeps an idle connection when %s asks for a heartbeat',
  unlessPaused(async (_, options) => {
    const { endings, far } = await connected(Lab, {}, ...options);
    const { counters } = far.server;
    const growth = (name) => far.server.counters[name] - counters[name];
    await until(
      () =>
        endings.length ||
        Math.min(growth('messagesSent'), growth('messagesReceived')) >= 4 ||
        growth('messagesReceived') >= 5,
    );
    expect([endings, far.endings]).toEqual([[], []]);
  }),
);

it('sends a plain peer no metadata, deadline or cancellation', async () => {
  const { rpc, peer, client } = await withScriptedServer(Lab);
  const giveUp = new AbortController();
  const call = statusOf(rpc.jobs.echo({}, { metadata: { a: 'b' }, timeoutMs: 5000, signal: giveUp.signal }));
  giveUp.abort();
  expect([await call, client.peer.extended]).toEqual(['CANCELED', false]);
  statusOf(rpc.jobs.hold());
  expect([await peer.frame(), await peer.frame()]).toEqual([frame(1, ECHO), frame(2, HOLD)]);
});

it.each([
  [{ tenant: 'north', retries: 3 }, 'metadata["retries"] must be a well-formed string, got 3'],
  [{ token: undefined }, 'metadata["token"] must be a well-formed string, got undefined'],
  [{ '\ud800': 'x' }, 'a key of metadata must be a well-formed string'],
])('names the entry of the metadata that is wrong: %j', async (metadata, message) => {
  const { rpc } = await connected(Lab, lab().handlers);
  const error = await rejection(rpc.jobs.echo({}, { metadata }));
  expect(error).toMatchObject({ code: 'ERR_INVALID_ARGUMENT', message: expect.stringContaining(message) });
});
