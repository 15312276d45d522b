// Compiled, never run, beside what `tagwire gen` makes of desk.iop and ticks.iop. A mistake that compiles is a compile error.
import { loadSchema, t } from 'tagwire';
import {
  type CallInterceptor,
  type Context,
  dial,
  type HandlerInterceptor,
  type Handlers,
  isExceptionOf,
  type Peer,
  type RpcClient,
  RpcError,
  RpcException,
  type Stubs,
  serve,
} from 'tagwire/rpc';
import { Office } from './desk.js';
import { Ticker } from './ticks.js';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function is<Expected>(): <Actual>(
  value: Actual,
  ...proof: Same<Actual, Expected> extends true ? [] : [never]
) => void;
declare const peer: Peer;
const at = { port: 0 };

// @ts-expect-error: the comparison itself can fail
is<bigint>()(Number(1));

const Orders = t.interface('shop.Orders', {
  place: { in: { sku: t.string, count: t.field(t.long, { default: 1 }) }, out: { id: t.ulong }, aliases: ['buy'] },
  list: { in: { limit: t.optional(t.int) }, out: { ids: t.array(t.int) } },
  ping: { out: t.void },
  note: { in: { text: t.string }, out: null },
});
const Base = t.module('shop.Base', { orders: Orders });
const Shop = t.module('shop.Shop', { more: { interface: Orders, tag: 2 } }, { parents: [Base] });

export async function built(): Promise<void> {
  await serve(
    Shop,
    {
      orders: {
        async place(args, context) {
          is<{ sku: string; count: bigint }>()(args);
          is<Context>()(context);
          return { id: 1 };
        },
        list() {},
        ping: () => {},
        note: ({ text }) => console.log(text),
      },
      more: { buy: () => ({ id: 1n }) },
    },
    at,
  );
  await serve(
    Shop,
    { orders: { place: ({ count }) => ({ id: count + 1 }) } },
    { ...at, codecOptions: { int64: 'number' } },
  );
  // @ts-expect-error: no such interface
  await serve(Shop, { order: {} }, at);
  // @ts-expect-error: no such RPC
  await serve(Shop, { orders: { plaec() {} } }, at);
  // @ts-expect-error: a result is needed
  await serve(Shop, { orders: { place() {} } }, at);
  // @ts-expect-error: a wrong result
  await serve(Shop, { orders: { place: async () => ({ id: '1' }) } }, at);
  // @ts-expect-error: a wrong result, where none is needed
  await serve(Shop, { orders: { list: async () => ({ ids: ['1'] }) } }, at);
  // @ts-expect-error: no such option
  await serve(Shop, {}, { ...at, reconnect: true });
  // @ts-expect-error: an interface is no module
  await serve(Orders, {}, at);

  const client: RpcClient<typeof Shop> = await dial(Shop, at);
  const { orders, more } = client.rpc;
  is<{ id: bigint }>()(await more.buy({ sku: 'A' }, { timeoutMs: 1, priority: 'high', header: { login: 'ada' } }));
  is<{ ids: number[] }>()(await orders.list());
  is<null>()(await orders.ping(null, { signal: AbortSignal.abort() }));
  is<undefined>()(await orders.note({ text: '' }));
  is<{ id: number }>()(
    await (await dial(Shop, { ...at, codecOptions: { int64: 'number' } })).rpc.orders.place({ sku: 'A' }),
  );
  // @ts-expect-error: arguments are needed
  await orders.place();
  // @ts-expect-error: a wrong argument
  await orders.place({ sku: 1 });
  // @ts-expect-error: no such argument
  await orders.place({ sku: 'A', cuont: 2 });
  // @ts-expect-error: options go second
  await orders.ping({ timeoutMs: 1 });
  // @ts-expect-error: no such priority
  await orders.ping(null, { priority: 'urgent' });
  // @ts-expect-error: the parent lacks the child's interface
  await peer.rpcOf(Base).more.ping();
}

export async function generated(): Promise<void> {
  const handlers: Handlers<typeof Office> = { counter: { add: ({ a, b }) => ({ sum: a + b }) } };
  class Counter {
    total = 0;
    add({ a }: { a: number }): { sum: number } {
      return { sum: this.total + a };
    }
  }
  await serve(Office, handlers, at);
  await serve(Office, { counter: new Counter() }, at);
  await dial(Shop, {
    ...at,
    serves: { module: Office, handlers: { counter: { book: ({ seats }) => is<number>()(seats) } } },
  });
  // @ts-expect-error: the handlers are those of the module that is served
  await dial(Shop, { ...at, serves: { module: Office, handlers: { orders: {} } } });
  // @ts-expect-error: a wrong result
  await serve(Office, { counter: { add: () => ({ sum: 'x' }) } }, at);

  const stubs: Stubs<typeof Office> = peer.rpcOf(Office);
  is<bigint>()((await stubs.counter.add({ a: 1 })).sum);
  is<number>()((await peer.rpcOf(Office, { codecOptions: { int64: 'number' } }).counter.add({ a: 1 })).sum);
  is<undefined>()(await stubs.counter.notify({ text: '' }));
  // @ts-expect-error: a missing argument
  await stubs.counter.divide({ a: 1 });
  // @ts-expect-error: no such RPC
  await stubs.counter.subtract({ a: 1 });
}

export async function loaded(): Promise<void> {
  const module = loadSchema('desk.iop').module('desk.Office');
  await serve(module, { counter: { add: ({ a, b }, { name }) => ({ sum: a + b, unit: name }), ping() {} } }, at);
  const { rpc } = await dial(module, at);
  const { sum } = await rpc.counter.add({ a: 1 }, { timeoutMs: 1 });
  await rpc.counter.ping();
  await peer.rpcOf(module).counter.add({ a: sum });
  // @ts-expect-error: a handler is a function
  await serve(module, { counter: { add: 1 } }, at);
  // @ts-expect-error: the options are still checked
  await rpc.counter.add({ a: 1 }, { timeout: 1 });
}

export async function oddNames(): Promise<void> {
  const rpc = { in: { n: t.int }, out: { n: t.int } };
  const Odd = t.module('p.Odd', { api: t.interface('p.Api', { constructor: rpc, toString: rpc, get: rpc }) });
  await serve(Odd, { api: { constructor: ({ n }) => ({ n }), toString: ({ n }) => ({ n }) } }, at);
  await serve(Odd, { api: { get: ({ n }) => ({ n }) } }, at);
  is<{ n: number }>()(await peer.rpcOf(Odd).api.toString({ n: 1 }));
}

export async function intercepted(): Promise<void> {
  const sign: CallInterceptor = (call, next) => {
    call.options.header = { login: call.name };
    return next();
  };
  const guard: HandlerInterceptor = ({ context }, next) => {
    if (!context.header?.login) throw new RpcError('INVALID', 'who are you?');
    return next();
  };
  await serve(Shop, {}, { ...at, interceptors: [guard] });
  await dial(Shop, { ...at, interceptors: [sign] });
  // @ts-expect-error: a caller has no context
  await dial(Shop, { ...at, interceptors: [guard] });
  // @ts-expect-error: OK is no failure
  new RpcError('OK');
  is<{ code: number }>()(new RpcException({ code: 1 }).value);
}

const Feed = t.module('lab.Feed', {
  feed: t.interface('lab.Feeds', {
    watch: { in: { from: t.int }, out: { n: t.long }, throw: { after: t.long }, stream: 'out' },
    upload: { in: { n: t.int }, out: { count: t.int }, stream: 'in' },
    chat: { in: { n: t.int }, out: { n: t.int }, stream: 'both' },
  }),
});

export async function streams(): Promise<void> {
  const handlers: Handlers<typeof Feed> = {
    feed: {
      async *watch({ from }, context) {
        is<number | undefined>()(context.remainingMs);
        is<string>()(context.metadata.a);
        is<AbortSignal>()(context.callSignal);
        yield { n: from };
        throw context.exception({ after: 1 });
      },
      async upload(items) {
        for await (const item of items) is<{ n: number }>()(item);
        return { count: 1 };
      },
      chat: (items) => items,
    },
  };
  await serve(Feed, handlers, { ...at, skipExpired: true });
  // @ts-expect-error: a wrong item
  await serve(Feed, { feed: { watch: () => [{ n: 'x' }] } }, at);
  // @ts-expect-error: one result in the place of a stream
  await serve(Feed, { feed: { watch: () => ({ n: 1 }) } }, at);

  const { feed } = peer.rpcOf(Feed);
  for await (const item of feed.watch({ from: 1 }, { metadata: { a: 'b' } })) is<{ n: bigint }>()(item);
  is<{ count: number }>()(await feed.upload([{ n: 1 }]));
  for await (const item of feed.chat(feed.chat([]))) is<{ n: number }>()(item);
  await feed.chat([]).return();
  // @ts-expect-error: one item in the place of a stream
  await feed.upload({ n: 1 });
  // @ts-expect-error: metadata is text
  feed.chat([], { metadata: { a: 1 } });

  for await (const { n } of peer.rpcOf(Ticker).ticks.watch()) is<number>()(n);
  const loaded = loadSchema('ticks.iop').module('ticks.Ticker');
  for await (const { n } of peer.rpcOf(loaded).ticks.watch()) await peer.rpcOf(loaded).ticks.upload([{ n }]);
  const ticks = {
    async *watch() {
      yield { n: 1 };
    },
  };
  await serve(loaded, { ticks }, at);
}

export async function exceptions(error: unknown): Promise<void> {
  const { counter } = peer.rpcOf(Office);
  if (isExceptionOf(counter.divide, error)) is<{ code: number; reason: string }>()(error.value);
  // @ts-expect-error: it declares none
  isExceptionOf(counter.add, error);
  const handlers: Handlers<typeof Office> = {
    counter: {
      divide({ b }, { exception }) {
        if (b === 0) throw exception({ code: 22, reason: 'zero' });
        // @ts-expect-error: the wrong value
        throw exception({ code: 'x' });
      },
      add(_, context) {
        // @ts-expect-error: it declares none
        throw context.exception({});
      },
    },
  };
  await serve(Office, handlers, at);
}
