import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { isExceptionOf, RpcException } from 'tagwire/rpc';
import { expect, it, onTestFinished } from 'vitest';
import { rejection, until } from '../support/sockets.mjs';
import { drain, Feed, feed } from './feed.mjs';
import { connected, counter, Office, statusOf } from './support.mjs';

function listenTo(name) {
  const events = [];
  const listener = (event) => events.push(event);
  subscribe(`tagwire:rpc:${name}`, listener);
  onTestFinished(() => void unsubscribe(`tagwire:rpc:${name}`, listener));
  return events;
}

it('tells of both ends of a connection, and of how it ended', async () => {
  const [opened, closed] = [listenTo('connect'), listenTo('disconnect')];
  const { client, far } = await connected(Office, {}, { reconnect: false });
  const peers = [await far.firstPeer(), client.peer];
  expect(opened.map(({ peer }) => peers.indexOf(peer))).toEqual([0, 1]);
  client.destroy();
  await until(() => closed.length === 2);
  expect(peers.map((each) => closed.find(({ peer }) => peer === each).error?.code)).toEqual([
    'ERR_CONNECTION_LOST',
    undefined,
  ]);
});

it.each(['call', 'handle'])('gives the start and the end of each %s one object, with the outcome', async (side) => {
  const [started, ended] = [listenTo(`${side}:start`), listenTo(`${side}:end`)];
  const secret = new Error('secret');
  const { rpc } = await connected(Office, { counter: { ...counter, ping: () => Promise.reject(secret) } });
  await rpc.counter.add({ a: 1 });
  await statusOf(rpc.counter.divide({ a: 1, b: 0 }));
  await statusOf(rpc.counter.ping());
  expect(ended).toMatchObject([
    { name: 'counter.add', args: { a: 1 }, status: 'OK', error: undefined, durationMs: expect.any(Number) },
    { name: 'counter.divide', status: 'EXN', error: { value: { code: 22 } } },
    { name: 'counter.ping', status: 'SERVER_ERROR', error: side === 'call' ? { status: 'SERVER_ERROR' } : secret },
  ]);
  expect(started.map((event) => ended.indexOf(event))).toEqual([0, 1, 2]);
});

it.each(['call', 'handle'])("ends a stream's %s with the stream", async (side) => {
  const ended = listenTo(`${side}:end`);
  const { rpc } = await connected(Feed, { feed });
  await drain(rpc.feed.watch({ id: 2 }));
  const stream = rpc.feed.watch({ id: 1e9 });
  await stream.next();
  expect(ended).toMatchObject([{ name: 'feed.watch', stream: 'out', status: 'OK' }]);
  await stream.return();
  expect((await until(() => ended[1])).status).toBe('CANCELED');
});

it('knows the exception of a stub from any other error', async () => {
  const { rpc } = await connected(Office, { counter });
  const error = await rejection(rpc.counter.divide({ a: 1, b: 0 }));
  const others = [new RpcException(error.value), await rejection(rpc.counter.divide({})), undefined];
  expect([error, ...others].map((each) => isExceptionOf(rpc.counter.divide, each))).toEqual([
    true,
    false,
    false,
    false,
  ]);
  expect(isExceptionOf(rpc.counter.add, error)).toBe(false);
  expect(() => isExceptionOf(error, rpc.counter.divide)).toThrow('must be a stub');
});
