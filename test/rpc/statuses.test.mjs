import { PackError, TagwireError, t } from 'tagwire';
import { RpcError, RpcException } from 'tagwire/rpc';
import { describe, expect, it } from 'vitest';
import { rejection } from '../support/sockets.mjs';
import { frame, HAS_HEADER } from './scripted.mjs';
import {
  ADD,
  connected,
  counter,
  Lab,
  lab,
  NOTIFY,
  Office,
  PING,
  statusOf,
  withScriptedClient,
  withScriptedServer,
} from './support.mjs';

const DIVIDE = 0x20002;
const STATUSES = Object.entries({ RETRY: 2, ABORT: 3, INVALID: 4, UNIMPLEMENTED: 5, SERVER_ERROR: 6, PROXY_ERROR: 7 });
const throwing = (error) => () => {
  throw error;
};

describe('a caller', () => {
  async function answered(reply, call = (stubs) => stubs.add({ a: 1 })) {
    const near = await withScriptedServer(Office);
    const failure = rejection(call(near.rpc.counter));
    await near.peer.frame();
    near.peer.write(reply);
    return { ...near, error: await failure };
  }

  it.each([...STATUSES, ['TIMEDOUT', 8], ['CANCELED', 9]])('gets %s, and does not call again', async (status, code) => {
    const { error, rpc, peer } = await answered(frame(1, -code));
    expect([error instanceof RpcError, error instanceof TagwireError]).toEqual([true, true]);
    expect(error).toMatchObject({ name: 'RpcError', status, code: `ERR_RPC_${status}` });
    expect(error.message).toContain(`counter.add: ${status}`);
    statusOf(rpc.counter.ping());
    expect(await peer.frame()).toEqual(frame(2, PING));
  });

  it("gets INVALID's message", async () => {
    const { error } = await answered(frame(1, -4, Buffer.from('trop élevé\0')));
    expect(error.message).toBe('counter.add: INVALID: trop élevé');
  });

  it('gets a declared exception as RpcException', async () => {
    const { error } = await answered(frame(1, -1, '8116 02037a7a00'), (stubs) => stubs.divide({ a: 1, b: 0 }));
    expect(error).toBeInstanceOf(RpcException);
    expect(error).toMatchObject({ name: 'RpcException', value: { code: 22, reason: 'zz' } });
    expect(error.message).toBe('counter.divide threw its declared exception');
  });

  it.each([
    ['a result that it cannot read', frame(1, 0, '01027800'), 'ERR_WIRE_TYPE'],
    ['an exception that is not declared', frame(1, -1, '8116'), undefined],
  ])('gets INVALID for %s, and stays connected', async (_, reply, cause) => {
    const { error, client } = await answered(reply);
    expect([error.status, error.cause?.code, client.peer.closed]).toEqual(['INVALID', cause, false]);
  });

  it.each([
    ['an unknown status', frame(1, -10), 'ERR_PROTOCOL'],
    ['a reply for another slot', frame(2, 0), 'ERR_PROTOCOL'],
    ['a reply for slot 0', frame(0, 0), 'ERR_PROTOCOL'],
    ['a descriptor on TCP', frame(1 | (1 << 24), 0, '8101'), 'ERR_PROTOCOL'],
    ['a frame of 1 GiB', Buffer.from('010000000000000000000040', 'hex'), 'ERR_FRAME_TOO_LARGE'],
  ])('gets ABORT, with the cause, at %s', async (_, reply, code) => {
    const { error, ending } = await answered(reply);
    expect([error.status, error.cause.code, (await ending()).code]).toEqual(['ABORT', code, code]);
  });

  it.each([
    ['a missing field', (stubs) => stubs.add({}), /counter\.add: INVALID: .* a: /],
    ['a broken constraint', (stubs) => stubs.book({ seats: 12 }), /seats/],
    ['a bad header', (stubs) => stubs.ping(null, { header: { login: 1 } }), /login/],
    ['header bytes that are no header', (stubs) => stubs.ping(null, { header: Buffer.of(1, 9) }), /ic\.Hdr/],
    ['options in the place of no arguments', (stubs) => stubs.ping({ timeoutMs: 5 }), /options go second/],
    ['arguments above maxFrameBytes', (stubs) => stubs.notify({ text: 'x'.repeat(100) }), /maxFrameBytes \(100\)/],
  ])('is refused %s as INVALID, with nothing sent', async (_, call, message) => {
    const { rpc, peer, client } = await withScriptedServer(Office, { maxFrameBytes: 100 });
    expect(await rejection(call(rpc.counter))).toMatchObject({
      status: 'INVALID',
      message: expect.stringMatching(message),
    });
    expect([client.callsInFlight, client.callsWaiting]).toEqual([0, 0]);
    statusOf(rpc.counter.ping());
    expect(await peer.frame()).toEqual(frame(1, PING));
  });

  it('finds the path of a bad argument in the cause', async () => {
    const { cause } = await rejection((await connected(Office, {})).rpc.counter.add({ a: 1, b: 'two' }));
    expect([cause instanceof PackError, cause.path]).toEqual([true, 'b']);
  });
});

describe('a server', () => {
  it.each(STATUSES)('answers %s when a handler throws it, with a message only for INVALID', async (status, code) => {
    const { peer, errors } = await withScriptedClient(Office, {
      counter: { ping: throwing(new RpcError(status, 'why')) },
    });
    peer.write(frame(1, PING));
    expect([await peer.frame(), errors]).toEqual([frame(1, -code, status === 'INVALID' ? '77687900' : ''), []]);
  });

  const secret = new Error('secret');
  it.each([
    ['throws', throwing(secret), secret],
    ['rejects', () => Promise.reject(secret), secret],
    ['throws undefined', throwing(undefined), undefined],
    // biome-ignore lint/suspicious/noThenProperty: the point of the test
    ['gives a thenable that throws', () => ({ then: throwing(secret) }), secret],
    ['gives a getter that throws', () => Object.defineProperty({}, 'quotient', { get: throwing(secret) }), secret],
    ['gives nothing', () => {}, expect.objectContaining({ code: 'ERR_MISSING_FIELD' })],
    ['gives a wrong result', async () => ({ quotient: 'secret' }), expect.objectContaining({ path: 'quotient' })],
    ['throws a wrong exception', throwing(new RpcException({ code: 1 })), expect.objectContaining({ path: 'reason' })],
    ['throws a local status', throwing(new RpcError('TIMEDOUT')), expect.objectContaining({ status: 'TIMEDOUT' })],
    [
      'throws more than maxFrameBytes',
      throwing(new RpcException({ code: 1, reason: 'x'.repeat(100) })),
      expect.objectContaining({ code: 'ERR_FRAME_TOO_LARGE' }),
    ],
  ])('answers a bare SERVER_ERROR and tells onError when a handler %s', async (_, divide, error) => {
    const { peer, errors } = await withScriptedClient(
      Office,
      { counter: { ...counter, divide } },
      { maxFrameBytes: 100 },
    );
    peer.write(frame(1, DIVIDE, '81018201'));
    expect([await peer.frame(), errors]).toEqual([frame(1, -6), [error]]);
    peer.write(frame(2, PING));
    expect(await peer.frame()).toEqual(frame(2, 0));
  });

  it('answers SERVER_ERROR for an exception that the RPC does not declare', async () => {
    const { rpc, far } = await connected(Office, { counter: { ping: throwing(new RpcException({})) } });
    expect([await statusOf(rpc.counter.ping()), far.errors]).toEqual(['SERVER_ERROR', [expect.any(RpcException)]]);
    expect(far.errors[0].message).toBe('counter.ping declares no exception, but its handler threw one');
  });

  it("does not pass off the failure of a handler's own call as its answer", async () => {
    const inner = await connected(Office, { counter: { ping: throwing(new RpcError('RETRY')) } });
    const { rpc, far } = await connected(Office, { counter: { ping: () => inner.rpc.counter.ping() } });
    expect([await statusOf(rpc.counter.ping()), far.errors[0].status]).toEqual(['SERVER_ERROR', 'RETRY']);
  });

  it.each([
    ['fails', frame(0, NOTIFY, '01027800'), secret],
    ['has arguments that it refuses', frame(0, NOTIFY, '0102ff00'), expect.objectContaining({ path: 'text' })],
  ])('tells only onError of a one-way call that %s', async (_, query, error) => {
    const { peer, errors } = await withScriptedClient(Office, { counter: { ...counter, notify: throwing(secret) } });
    peer.write(query, frame(1, PING));
    expect([await peer.frame(), errors]).toEqual([frame(1, 0), [error]]);
  });

  const Shape = t.class('p.Shape', {}, { id: 1 });
  const args = {
    light: t.optional(t.enum('p.Light', ['RED'], { strict: true })),
    shape: t.optional(Shape),
    text: t.optional(t.string),
    choice: t.optional(t.union('p.Choice', { a: t.int })),
  };
  const Picky = t.module('p.Picky', {
    api: t.interface('p.Api', { take: { in: args, out: t.void }, odd: { in: { wide: t.int128 }, out: t.void } }),
  });

  it.each([
    ['light', '8105'],
    ['shape', '02028009'],
    ['text', '0302ff00'],
    ['choice', '04028201'],
  ])('answers INVALID for a %s that its schema does not allow, and stays connected', async (field, hex) => {
    const { peer } = await withScriptedClient(Picky, { api: { take() {} } });
    peer.write(frame(1, 0x10001, hex), frame(2, 0x10001));
    const reply = await peer.frame();
    expect([reply?.readInt32LE(4), reply?.toString()]).toEqual([-4, expect.stringContaining(`: ${field}: `)]);
    expect(await peer.frame()).toEqual(frame(2, 0));
  });

  it('takes the blame for arguments of a type that IOP cannot carry', async () => {
    const { peer, errors } = await withScriptedClient(Picky, { api: { odd() {} } });
    peer.write(frame(1, 0x10002));
    expect([await peer.frame(), errors[0]?.code]).toEqual([frame(1, -6), 'ERR_UNSUPPORTED_TYPE']);
  });

  it.each([
    ['arguments of the wrong wire type', frame(2, ADD, '01027800'), 'ERR_WIRE_TYPE'],
    ['a header flag with no payload', frame(2 | HAS_HEADER, PING), 'ERR_PROTOCOL'],
    ['a header longer than the payload', frame(2 | HAS_HEADER, PING, '0105 84'), 'ERR_PROTOCOL'],
    ['a header that is no block', frame(2 | HAS_HEADER, PING, '8101'), 'ERR_PROTOCOL'],
  ])('closes at %s, after the earlier replies and with no later call run', async (_, bad, code) => {
    let pings = 0;
    const { peer, ending } = await withScriptedClient(Office, { counter: { ...counter, ping: () => pings++ } });
    peer.write(frame(1, PING), bad, frame(3, PING));
    expect([await peer.rest(), (await ending()).code, pings]).toEqual([frame(1, 0).toString('hex'), code, 1]);
  });

  it('answers UNIMPLEMENTED for an unknown interface, and so does a client that serves nothing', async () => {
    const { rpc, far } = await connected(Lab, lab().handlers);
    const back = (await far.firstPeer()).rpcOf(Lab);
    const other = (await connected(Office, {})).client.peer.rpcOf(Lab);
    expect(await Promise.all([rpc.jobs.echo(), back.jobs.echo(), other.jobs.echo()].map(statusOf))).toEqual([
      'OK',
      'UNIMPLEMENTED',
      'UNIMPLEMENTED',
    ]);
  });
});
