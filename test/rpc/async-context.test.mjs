import { AsyncLocalStorage } from 'node:async_hooks';
import { describe, expect, it } from 'vitest';
import { range } from '../support/frames.mjs';
import { until } from '../support/sockets.mjs';
import { connected, Lab, startClient, startServer, statusOf } from './support.mjs';

const storage = new AsyncLocalStorage();

/** `spy(name)` notes the store that it finds, and leaves its own behind. */
function spying() {
  const seen = [];
  const spy = (name) => () => {
    seen.push(`${name} in ${storage.getStore()}`);
    storage.enterWith(name);
  };
  return { seen, spy };
}

describe.each([
  ['in one batch', {}],
  ['from a backlog', { maxCallsInFlight: 1 }],
])('calls that start %s', (_, limits) => {
  it.each(['echo', 'hold', 'post'])('see the store of serve, and none of another %s', async (name) => {
    const { seen, spy } = spying();
    const jobs = { echo: spy('call'), post: spy('call'), hold: async () => spy('call')() };
    const { address } = await storage.run('serve', () => startServer(Lab, { jobs }, limits));
    for (const user of ['ada', 'bob']) {
      const { rpc } = await storage.run(user, () => startClient(Lab, address));
      await Promise.all(range(5, () => storage.run(user, () => rpc.jobs[name]())));
    }
    await until(() => seen.length === 10);
    expect(seen).toEqual(range(10, () => 'call in serve'));
  });

  it('carry what an interceptor sets to their own handler and onError alone', async () => {
    const [before, failed] = [[], []];
    const logIn = ({ args }, next) => {
      before.push(storage.getStore());
      storage.enterWith(args.id);
      return next();
    };
    const echo = async () => {
      await new Promise(setImmediate);
      return { id: storage.getStore() };
    };
    const jobs = { echo, hold: () => Promise.reject(new Error('no')) };
    const options = { ...limits, interceptors: [logIn], onError: () => failed.push(storage.getStore()) };
    const { rpc } = await storage.run('serve', () => connected(Lab, { jobs }, {}, options));
    const results = await Promise.all(range(4, (id) => rpc.jobs.echo({ id })));
    await statusOf(rpc.jobs.hold({ id: 9 }));
    expect([results.map(({ id }) => id), before, failed]).toEqual([range(4), range(5, () => 'serve'), [9]]);
  });
});

it("gives a server's callbacks the store of serve, whichever request ends the connection", async () => {
  const { seen, spy } = spying();
  const echo = (_, { signal, peer }) => {
    spy('call')();
    signal.addEventListener('abort', spy('abort'));
    peer.destroy();
  };
  const options = { onConnected: spy('onConnected'), onClose: spy('onClose') };
  const { address } = await storage.run('serve', () => startServer(Lab, { jobs: { echo } }, options));
  await statusOf((await startClient(Lab, { ...address, reconnect: false })).rpc.jobs.echo());
  await until(() => seen.length === 4);
  expect(seen).toEqual(['onConnected', 'call', 'abort', 'onClose'].map((name) => `${name} in serve`));
});

it("gives a client's callbacks and handlers the store of dial, also after a request made it reconnect", async () => {
  const { seen, spy } = spying();
  const { address, server } = await startServer(Lab, {});
  const serves = { module: Lab, handlers: { jobs: { echo: spy('call') } } };
  const callbacks = Object.fromEntries(['onConnected', 'onClose', 'onError'].map((name) => [name, spy(name)]));
  const { client } = await storage.run('dial', () => startClient(Lab, { ...address, serves, ...callbacks }));
  const first = await until(() => [...server.peers][0]);
  storage.run('request', () => client.peer.destroy());
  await (await until(() => [...server.peers].find((peer) => peer !== first))).rpcOf(Lab).jobs.echo();
  await server.close();
  await until(() => seen.length >= 6);
  const names = ['onConnected', 'onClose', 'onConnected', 'call', 'onClose', 'onError'];
  expect(seen.slice(0, 6)).toEqual(names.map((name) => `${name} in dial`));
});

it('leaves a caller its own store, whatever the outcome', async () => {
  const { rpc } = await connected(Lab, { jobs: { echo() {} } }, { maxCallsInFlight: 1 });
  const call = (id) => statusOf(rpc.jobs[id % 2 ? 'echo' : 'hold']()).then(() => storage.getStore());
  expect(await Promise.all(range(6, (id) => storage.run(id, call, id)))).toEqual(range(6));
});
