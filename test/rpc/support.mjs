// Modules to call, and servers and clients that end with the test that made them.
import { t } from 'tagwire';
import { dial, RpcException, serve } from 'tagwire/rpc';
import { onTestFinished } from 'vitest';
import { until } from '../support/sockets.mjs';
import { schema } from '../support/vectors.mjs';
import { scriptedClient, scriptedServer } from './scripted.mjs';

export const Office = schema.module('desk.Office');
export const ADD = 0x20001;
export const PING = 0x20003;
export const NOTIFY = 0x20004;
export const WHOAMI = 0x20006;

/** What the C server of the recordings did. */
export const counter = {
  add: ({ a, b }) => ({ sum: a + b }),
  divide({ a, b }) {
    if (b === 0) throw new RpcException({ code: 22, reason: 'division by zero' });
    return { quotient: Math.trunc(a / b) };
  },
  ping() {},
  notify() {},
  whoami: (_, { header }) => ({ login: header?.login, payload: header?.payload }),
  book() {},
};

const Job = t.struct('lab.Job', { id: t.field(t.int, { default: 0 }), data: t.optional(t.bytes) });
export const Lab = t.module('lab.Lab', {
  jobs: t.interface('lab.Jobs', {
    echo: { in: Job, out: Job },
    hold: { in: Job, out: Job },
    post: { in: Job, out: null },
  }),
});

/** Handlers of `Lab` that note each id in `seen`. A `hold` is answered once `release` gets its id. */
export function lab() {
  const seen = [];
  const held = new Map();
  const echo = (job) => {
    seen.push(job.id);
    return job;
  };
  const hold = (job) => new Promise((resolve) => held.set(echo(job).id, () => resolve(job)));
  const release = async (id) => (await until(() => held.get(id)))();
  return { handlers: { jobs: { echo, hold, post: echo } }, seen, release };
}

/** `endings` has the error of each connection that has ended. */
function recorded(options) {
  const errors = [];
  const endings = [];
  const callbacks = { onError: (error) => errors.push(error), onClose: (_, error) => endings.push(error) };
  const ending = () => until(() => endings.length > 0).then(() => endings[0]);
  return { options: { ...callbacks, ...options }, notes: { errors, endings, ending } };
}

export async function startServer(module, handlers, given = {}) {
  const { options, notes } = recorded(given.path ? given : { port: 0, ...given });
  const server = await serve(module, handlers, options);
  onTestFinished(() => {
    for (const peer of server.peers) peer.destroy();
    return server.close();
  });
  const address = given.path ? { path: given.path } : { port: server.port };
  return { server, address, firstPeer: () => until(() => [...server.peers][0]), ...notes };
}

export async function startClient(module, given) {
  const { options, notes } = recorded(given);
  const client = await dial(module, options);
  onTestFinished(() => {
    client.destroy();
    return client.close();
  });
  return { client, rpc: client.rpc, ...notes };
}

/** A client, with its server as `far`. */
export async function connected(module, handlers, clientOptions = {}, serverOptions = {}) {
  const far = await startServer(module, handlers, serverOptions);
  return { ...(await startClient(module, { ...far.address, ...clientOptions })), far };
}

/** A server, and a scripted `peer` that has greeted it. */
export async function withScriptedClient(module, handlers, options) {
  const far = await startServer(module, handlers, options);
  return { ...far, peer: await (await scriptedClient(far.address)).greet() };
}

/** A client, and a scripted `peer` that has greeted it. */
export async function withScriptedServer(module, options) {
  const { address, accept } = await scriptedServer();
  const [near, peer] = await Promise.all([
    startClient(module, { ...address, ...options }),
    accept().then((each) => each.greet()),
  ]);
  return { ...near, peer, accept };
}

/** 'OK', 'EXN' or the status of the failure. It never rejects, so a call may be left to wait. */
export const statusOf = (call) =>
  call.then(
    () => 'OK',
    (error) => (error instanceof RpcException ? 'EXN' : (error.status ?? error)),
  );
