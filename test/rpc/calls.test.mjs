import { iopCodec, t } from 'tagwire';
import { dial, RpcError, serve } from 'tagwire/rpc';
import { describe, expect, it } from 'vitest';
import { Slots } from '../../dist/rpc/slots.js';
import { loadText } from '../schema/fixtures.mjs';
import { range } from '../support/frames.mjs';
import { rejection, until } from '../support/sockets.mjs';
import { frame, HAS_HEADER } from './scripted.mjs';
import {
  connected,
  counter,
  Lab,
  lab,
  Office,
  statusOf,
  WHOAMI,
  withScriptedClient,
  withScriptedServer,
} from './support.mjs';

describe('modules', () => {
  const Api = t.interface('p.Api', { get: { in: { n: t.int }, out: { n: t.int }, tag: 32767, aliases: ['fetch'] } });
  const Base = t.module('p.Base', { first: Api });
  const built = { Base, Child: t.module('p.Child', { last: { interface: Api, tag: 32767 } }, { parents: [Base] }) };
  const text = loadText(`
    interface Api { @alias(fetch) 32767: get in (int n) out (int n); };
    module Base { Api first; };
    module Child : Base { 32767: Api last; };`);
  const loaded = { Base: text.module('p.Base'), Child: text.module('p.Child') };
  const handlers = { first: { get: ({ n }) => ({ n: n + 1 }) }, last: { fetch: ({ n }) => ({ n: n + 2 }) } };

  it.each([
    ['t', built, loaded],
    ['a .iop file', loaded, built],
  ])('from %s serve inherited interfaces and aliases', async (_, ours, theirs) => {
    const { client } = await connected(ours.Child, handlers);
    const { first, last } = client.peer.rpcOf(theirs.Child);
    const calls = [first.get, first.fetch, last.get, last.fetch, client.peer.rpcOf(theirs.Base).first.get];
    expect((await Promise.all(calls.map((call) => call({ n: 0 })))).map(({ n }) => n)).toEqual([1, 1, 2, 2, 1]);
  });

  it('put the largest tags in a positive command', async () => {
    const { rpc, peer } = await withScriptedServer(built.Child);
    statusOf(rpc.last.fetch({ n: 1 }));
    expect(await peer.frame()).toEqual(frame(1, 0x7fff7fff, '8101'));
  });

  it('may take and give unions and classes', async () => {
    const module = loadText(`
      union Key { int id; string name; };
      class Shape : 1 {}; class Circle : 2 : Shape { int radius; };
      interface Api { find in Key out Shape; }; module M { Api api; };`).module('p.M');
    const { rpc } = await connected(module, {
      api: { find: ({ name }) => ({ _class: 'p.Circle', radius: name.length }) },
    });
    expect(await rpc.api.find({ name: 'abc' })).toEqual({ _class: 'p.Circle', radius: 3 });
  });

  describe.each(['constructor', 'then', 'toString', 'hasOwnProperty', '__proto__'])('with the name %s', (name) => {
    const fields = { [name]: t.int };
    const Odd = t.module('p.Odd', { [name]: t.interface('p.Api', { [name]: { in: fields, out: fields } }) });

    it('as an interface, an RPC and a field, can be called', async () => {
      const { rpc } = await connected(Odd, { [name]: { [name]: async (args) => args } });
      expect(Object.entries(await rpc[name][name]({ [name]: 4 }))).toEqual([[name, 4]]);
    });

    it('take nothing that every object has for a handler', async () => {
      for (const none of [{}, { [name]: {} }, { [name]: new (class {})() }, new (class {})()]) {
        expect(await statusOf((await connected(Odd, none)).rpc[name][name]({ [name]: 4 }))).toBe('UNIMPLEMENTED');
      }
    });
  });
});

describe('a call', () => {
  it('gives null for void, and undefined once a one-way call is sent', async () => {
    const got = [];
    const note = (args) => got.push(args);
    const { rpc } = await connected(Office, { counter: { ping: note, notify: note } });
    expect([await rpc.counter.notify({ text: 'a' }), await rpc.counter.ping()]).toEqual([undefined, null]);
    expect(got).toEqual([{ text: 'a' }, null]);
  });

  it('reaches the methods of a class, inherited ones too', async () => {
    class Base {
      total = 0;
      add({ a }) {
        return { sum: this.grow(a) };
      }
    }
    class Counter extends Base {
      grow(amount) {
        this.total += amount;
        return this.total;
      }
    }
    const { rpc } = await connected(Office, { counter: new Counter() });
    await rpc.counter.add({ a: 2 });
    expect(await rpc.counter.add({ a: 3 })).toEqual({ sum: 5n, unit: 'pt' });
  });

  it('unpacks as codecOptions say', async () => {
    const { rpc } = await connected(Office, { counter }, { codecOptions: { int64: 'number' } });
    expect((await rpc.counter.add({ a: 1 })).sum).toBe(11);
  });

  it('gets its own reply, in whatever order they come', async () => {
    const { handlers, release } = lab();
    const { rpc } = await connected(Lab, handlers);
    const calls = range(5, (id) => rpc.jobs.hold({ id }));
    for (const id of [3, 0, 4, 2, 1]) {
      await release(id);
      expect((await calls[id]).id).toBe(id);
    }
  });

  it('goes from the server to the client too, from onConnected or a handler', async () => {
    let greeted;
    const onConnected = (peer) => {
      greeted = peer.rpcOf(Office).counter.add({ a: 1 });
    };
    const echo = async ({ id }, { peer }) => ({
      id: (await peer.rpcOf(Office).counter.divide({ a: id, b: 2 })).quotient,
    });
    const { rpc } = await connected(
      Lab,
      { jobs: { echo } },
      { serves: { module: Office, handlers: { counter } } },
      { onConnected },
    );
    expect([(await rpc.jobs.echo({ id: 42 })).id, (await greeted).sum]).toEqual([21, 11n]);
  });

  // On a socket, a wrap would take 16 million calls.
  it('takes slot 1 after 0xffffff, skipping those in use and those abandoned', () => {
    const slots = new Slots();
    const sink = {};
    expect(range(3, () => slots.reserve(sink))).toEqual([1, 2, 3]);
    slots.release(2);
    slots.abandon(3);
    slots.last = 0xfffffe;
    expect(range(3, () => slots.reserve(sink))).toEqual([0xffffff, 2, 4]);
  });
});

describe("a handler's context", () => {
  async function contextOf(options) {
    const contexts = [];
    const add = (args, context) => contexts.push(context) && counter.add(args);
    const { rpc, far } = await connected(Office, { counter: { add } });
    expect((await rpc.counter.add({ a: 1 }, options)).sum).toBe(11n);
    expect(contexts[0].peer).toBe(await far.firstPeer());
    return contexts[0];
  }

  it.each([{}, { priority: 'high', traced: true }, { priority: 'low' }])('has the flags of %o', async (options) => {
    const usual = { name: 'counter.add', priority: 'normal', traced: false, header: undefined, headerBytes: undefined };
    expect(await contextOf(options)).toMatchObject({ ...usual, ...options });
  });

  it.each([1, 300, 70_000])('has each field of a header with a password of %i bytes', async (size) => {
    const names = { login: 'é', kind: 'k', host: 'unknown.invalid', group: 'g', source: 's' };
    const header = { ...names, password: 'p'.repeat(size), payload: 0, workspaceId: 2n ** 64n - 1n, dealias: false };
    expect((await contextOf({ header })).header).toEqual(header);
  });

  it('is not made for a header with a misspelt field', async () => {
    await expect(contextOf({ header: { logn: 'ada' } })).rejects.toThrow(`unknown field "logn"; did you mean 'login'?`);
  });

  it("has the query's size and the peer's address where the header gives none", async () => {
    expect((await contextOf({ header: {} })).header).toEqual({ payload: '010284ff8101'.length / 2, host: '127.0.0.1' });
  });

  // routing { route: a class of id 7, ttl: 3, priority: NORMAL, originalHdr }
  const routed = (inner) => {
    const body =
      `01028007 8203 8301 ${inner && `05${(inner.length / 2).toString(16).padStart(2, '0')}${inner}`}`.replaceAll(
        ' ',
        '',
      );
    return `02${(body.length / 2).toString(16).padStart(2, '0')}${body}`;
  };
  const ADA = '010801046164610084ff';

  it.each([
    ['one routing header', routed(ADA), 'ada'],
    ['two', routed(routed(ADA)), 'ada'],
    ['one with no original', routed(''), undefined],
  ])('has the bytes of %s, and the simple header inside', async (_, hex, login) => {
    const { header, headerBytes } = await contextOf({ header: Buffer.from(hex, 'hex') });
    expect([header?.login, Buffer.from(headerBytes).toString('hex')]).toEqual([login, hex]);
  });

  it('is not made for routing headers nested past the limit', async () => {
    const Hdr = t.union('p.Hdr', () => ({ routing: t.field(Routing, { tag: 2 }) }));
    const Routing = t.struct('p.Routing', () => ({ inner: t.field(t.optional(Hdr), { tag: 5 }) }));
    const deep = range(200).reduce((inner) => ({ routing: { inner } }), undefined);
    const { peer } = await withScriptedClient(Office, { counter });
    peer.write(frame(1 | HAS_HEADER, WHOAMI, iopCodec(Hdr, { maxDepth: 1000 }).pack(deep)));
    expect((await peer.frame()).readInt32LE(4)).toBe(-4);
  });

  it('has a signal that fires when the connection ends, however late it is read', async () => {
    const contexts = [];
    const { rpc, client, far } = await connected(Lab, { jobs: { post: (_, context) => contexts.push(context) } });
    await rpc.jobs.post();
    const { signal } = await until(() => contexts[0]);
    expect(signal.aborted).toBe(false);
    client.destroy();
    await far.ending();
    expect([signal.reason.code, contexts[0].signal.aborted]).toEqual(['ERR_SOCKET_CLOSED', true]);
  });
});

describe('interceptors', () => {
  it('nest on both sides with the first outermost, and may change arguments and results', async () => {
    const log = [];
    const layer = (label, digit) => async (call, next) => {
      log.push(`${label} ${call.name}`);
      call.args = { id: call.args.id * 10 + digit };
      const { id } = await next();
      return { id: id * 10 + digit };
    };
    const near = { interceptors: [layer('a', 1), layer('b', 2)] };
    const { rpc } = await connected(Lab, lab().handlers, near, { interceptors: [layer('c', 3), layer('d', 4)] });
    expect((await rpc.jobs.echo({ id: 0 })).id).toBe(12344321);
    expect(log).toEqual(['a jobs.echo', 'b jobs.echo', 'c jobs.echo', 'd jobs.echo']);
  });

  it("authenticate, and leave the caller's options as they were", async () => {
    const { handlers, seen } = lab();
    const sign = (call, next) => {
      call.options.header ??= { password: 'open' };
      return next();
    };
    const guard = ({ context }, next) => {
      if (context.header?.password !== 'open') throw new RpcError('INVALID', 'wrong password');
      return next();
    };
    const { rpc } = await connected(Lab, handlers, { interceptors: [sign] }, { interceptors: [guard] });
    await rpc.jobs.echo({ id: 1 }, Object.freeze({}));
    const error = await rejection(rpc.jobs.echo({ id: 2 }, { header: {} }));
    expect([error.message, seen]).toEqual(['jobs.echo: INVALID: wrong password', [1]]);
  });

  it('send a call again only by asking to', async () => {
    let runs = 0;
    const ping = () => (++runs < 3 ? Promise.reject(new RpcError('RETRY')) : null);
    const once = (_, next) => next().catch(next);
    const { rpc } = await connected(Office, { counter: { ping } }, { interceptors: [once] });
    expect([await statusOf(rpc.counter.ping()), runs]).toEqual(['RETRY', 2]);
  });

  it('fail like a handler on the server, and reject the call on the client', async () => {
    const fault = new Error('secret');
    const interceptors = [
      () => {
        throw fault;
      },
    ];
    const { rpc, client, far } = await connected(Office, { counter }, {}, { interceptors });
    expect([await statusOf(rpc.counter.ping()), far.errors]).toEqual(['SERVER_ERROR', [fault]]);
    expect(await rejection(client.peer.rpcOf(Office, { interceptors }).counter.ping())).toBe(fault);
  });

  it('wrap what a client serves', async () => {
    const serves = { module: Lab, handlers: lab().handlers, interceptors: [() => ({ id: 9 })] };
    const { far } = await connected(Lab, {}, { serves });
    expect((await (await far.firstPeer()).rpcOf(Lab).jobs.echo()).id).toBe(9);
  });
});

it.each([
  [() => serve({}, {}, { port: 0 }), 'serve: module must be a module'],
  [() => serve(Office, {}), 'serve: options must be an object'],
  [() => serve(Office, {}, {}), 'port or path is needed'],
  [() => serve(Office, null, { port: 0 }), 'serve: handlers must be an object'],
  [() => serve(Office, { conter: counter }, { port: 0 }), 'handlers.conter is not in the module, which has counter'],
  [() => serve(Office, counter, { port: 0 }), 'handlers.add is not in the module, which has counter'],
  [() => serve(Office, { counter: { pong() {} } }, { port: 0 }), 'handlers.counter.pong is not in the module'],
  [() => serve(Office, { counter: { ping: 1 } }, { port: 0 }), 'handlers.counter.ping must be a function'],
  [() => serve(Office, {}, { port: 0, socketType: 'seqpacket' }), 'socketType is only for a Unix socket'],
  [() => serve(Office, {}, { port: 0, maxCallsInFlight: 0 }), 'maxCallsInFlight must be an integer from 1'],
  [() => dial(Office, { path: 'unused', tls: true }), 'tls is not for a Unix socket'],
  [() => dial(Office, { path: 'unused', timeout: 5 }), "unknown option 'timeout'"],
  [() => dial(Office, { path: 'unused', codecOptions: { int64: 'text' } }), 'codecOptions: int64'],
  [() => dial(Office, { path: 'unused', serves: { module: Office } }), 'serves: handlers must be an object'],
  [async () => (await connected(Office, {})).rpc.counter.ping(null, { timeoutMs: -1 }), 'counter.ping: timeoutMs'],
  [async () => new RpcError('OK'), 'RpcError: status'],
])('names the mistake in case %#', async (action, message) => {
  expect(await rejection(action())).toMatchObject({
    code: 'ERR_INVALID_ARGUMENT',
    message: expect.stringContaining(message),
  });
});
