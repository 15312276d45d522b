// Captures of calls between two tagwire peers, which use the extension.

import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { loadSchema } from 'tagwire';
import { dial, RpcError, serve } from 'tagwire/rpc';
import { describe, expect, it, onTestFinished } from 'vitest';
import { certify, LOOPBACK } from '../support/certificates.mjs';
import { range } from '../support/frames.mjs';
import { withTimeLimit } from '../support/time-limits.mjs';
import { writeFiles } from '../text/support.mjs';
import {
  conversation,
  received,
  replayHere,
  replied,
  saved,
  sent,
  serveBytes,
  startRecording,
} from './capture-support.mjs';
import { finish, runHere, startServing, tlsFlags } from './data-support.mjs';

const SCHEMA = `package market;
  struct Tick { int price; string id = ""; };
  interface Feed {
    @(tagwire:stream, "out") watch in (int count) out Tick;
    @(tagwire:stream, "in") upload in Tick out (int sum);
    @(tagwire:stream, "both") twice in Tick out Tick;
    quote in void out Tick;
    stall in void out void;
  };
  module Market { Feed feed; };`;
/** They take several windows. */
const MANY = 1000;
const ticks = (count, id = 'i'.repeat(600)) => range(count, (price) => ({ price, id }));
const SAME = { status: 0, stdout: expect.stringContaining('no difference'), stderr: '' };

async function drain(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

const FEED = {
  watch: ({ count }) => ticks(count),
  upload: async (items) => ({ sum: (await drain(items)).reduce((sum, { price }) => sum + price, 0) }),
  async *twice(items) {
    for await (const { price } of items) yield { price: 2 * price };
  },
  quote(_, { metadata }) {
    if (metadata.authorization !== 'sesame') throw new RpcError('UNAUTHENTICATED', 'no token');
    return { price: 7 };
  },
  stall: async (_, { callSignal }) => void (callSignal.aborted || (await once(callSignal, 'abort'))),
};

function market() {
  const schema = writeFiles({ 'market.iop': SCHEMA })('market.iop');
  const module = loadSchema(schema).module('market.Market');
  async function serveFeed(handlers = {}, options = { port: 0 }) {
    const server = await serve(module, { feed: { ...FEED, ...handlers } }, { onError() {}, ...options });
    onTestFinished(() => server.close());
    return server.port;
  }
  async function talk(options, converse) {
    const client = await dial(module, { ...options, serves: { module, handlers: { feed: FEED } } });
    await converse(client.rpc.feed);
    await client.close();
  }
  /** Gives the capture, and a function that replays it at a service with other handlers. */
  async function capture(converse, handlers) {
    const { port, file, stop } = await startRecording(await serveFeed(handlers), '--framing', 'ichannel');
    await talk({ port }, converse);
    await stop();
    const against = async (others, ...flags) => replayHere(file, await serveFeed(others), '--schema', schema, ...flags);
    return { file, against };
  }
  return { module, typed: ['--schema', schema], serveFeed, talk, capture };
}

async function everything(feed) {
  await feed.quote(undefined, { metadata: { tenant: 'north', authorization: 'sesame' }, timeoutMs: 50_000 });
  await feed.quote().catch(() => {});
  await drain(feed.watch({ count: 2 }));
  await feed.upload(ticks(2));
  await drain(feed.twice(ticks(2)));
  for await (const _ of feed.watch({ count: MANY })) break;
  await feed.stall(undefined, { timeoutMs: 50 }).catch(() => {});
}

describe('a capture of the extension', () => {
  it('is explained, and replays with its metadata', async () => {
    const { typed, capture } = market();
    const { file, against } = await capture(everything);
    const { status, stdout } = await runHere(['explain', file, ...typed]);
    for (const line of [
      /client: VERSION, offers the extension\n/,
      /service: TERMS, frames of up to 16777216 bytes/,
      /query feed.quote, slot \d, time-out \d{5} ms, metadata tenant="north" authorization=\.\.\.\n/,
      /reply UNAUTHENTICATED to feed.quote, slot \d: "no token"\n/,
      /query feed.watch, slot \d, stream out, 2 bytes\n.*\n.* count +int +2\n/,
      /client: credit of (\d+) for feed.watch, slot \d, window \1\n/,
      / {4}item 2 of feed.watch, slot \d, \d+ bytes\n.*\n.* price +int +1\n/,
      /client: end of the items of feed.upload/,
      /reply OK to feed.upload.*\n.*\n.* sum +int +1\n/,
      /client: cancel of feed.watch, slot \d, CANCELED\n/,
    ])
      expect(stdout).toMatch(line);
    expect(status).toBe(0);
    expect(await against({})).toEqual(SAME);
    const quote = () => Promise.reject(new RpcError('PERMISSION_DENIED', 'not you'));
    expect((await against({ quote })).stderr).toMatch(/got reply PERMISSION_DENIED to feed.quote, slot \d: "not you"/);
  });

  it('is compared item by item, whatever the batches and their sizes', async () => {
    const { against } = await market().capture((feed) => drain(feed.watch({ count: MANY })));
    async function* slowly({ count }) {
      for (const tick of ticks(count, 'j'.repeat(3000))) yield await nextTurn(tick);
    }
    expect((await against({ watch: slowly }, '--ignore', 'id')).stdout).toContain(`${MANY + 1} replies`);
    for (const [items, message] of [
      [ticks(MANY).with(700, { price: -1 }), /item 701 of feed.watch, slot 1: price: expected 700, got -1/],
      [ticks(MANY - 1), /item 1000 of feed.watch, slot 1: got reply OK/],
      [ticks(MANY + 1), /reply OK to feed.watch, slot 1: got item 1001 of feed.watch, slot 1: {\s+price: 1000/],
    ])
      expect(await against({ watch: () => items })).toMatchObject({
        status: 1,
        stderr: expect.stringMatching(message),
      });
  });

  it("keeps the client's items within the window of a slower service", async () => {
    const { against } = await market().capture((feed) => feed.upload(ticks(MANY)));
    async function upload(items) {
      let sum = 0;
      for await (const { price } of items) sum += await nextTurn(price);
      return { sum };
    }
    expect(await against({ upload })).toEqual(SAME);
    expect((await against({ upload: () => ({ sum: 0 }) })).stderr).toContain('sum: expected 499500, got 0');
  });

  it('lets a deadline cut a stream at another item, but not one that was read in time', async () => {
    const stopping = (count) => ({
      async *watch(_, context) {
        yield* ticks(count);
        await FEED.stall(_, context);
      },
    });
    const { capture } = market();
    const watch = (feed, timeoutMs) => feed.watch({ count: 0 }, { timeoutMs });
    const late = await capture((feed) => drain(watch(feed, 200)).catch(() => {}), stopping(2));
    for (const count of [1, 3]) expect(await late.against(stopping(count))).toEqual(SAME);
    await withTimeLimit(400, async (limitMs) => {
      const left = await capture(async (feed) => {
        for await (const { price } of watch(feed, limitMs)) if (price === 1) break;
      }, stopping(2));
      expect((await left.against(stopping(1))).stderr).toMatch(/item 2 of feed.watch, slot 1: got reply TIMEDOUT/);
    });
  });

  it('has the streams that a service opens to its client', async () => {
    const { module, capture } = market();
    const callingBack = (items) => ({
      quote: async (_, { peer }) => ({ price: (await drain(peer.rpcOf(module).feed.twice(items))).length }),
    });
    const { against } = await capture((feed) => feed.quote(), callingBack(ticks(MANY)));
    const flags = ['--client-module', 'market.Market'];
    expect(await against(callingBack(ticks(MANY)), ...flags)).toEqual(SAME);
    expect((await against(callingBack(ticks(MANY).with(5, { price: 0 })), ...flags)).stderr).toContain(
      'item 6 of feed.twice, slot 1: price: expected 5, got 0',
    );
  });

  it('is made and replayed over TLS and Unix sockets', async () => {
    const { typed, serveFeed, talk } = market();
    const [path, own] = [writeFiles({}), certify('server', LOOPBACK)];
    await serveFeed({}, { path: path('service') });
    const secure = await serveFeed({}, { port: 0, tls: own });
    const routes = [
      [['--port', '0', ...tlsFlags(own), '--to', path('service')], (port) => ({ port, tls: { ca: own.cert } })],
      [
        ['--path', path('proxy'), '--to', secure, ...tlsFlags({ ca: own.cert }, 'to-')],
        () => ({ path: path('proxy') }),
      ],
    ];
    for (const [flags, addressOf] of routes) {
      const { port, child, ended } = await startServing([
        'record',
        path('capture'),
        '--force',
        '--framing',
        'ichannel',
        ...flags,
      ]);
      await talk(addressOf(port), everything);
      child.kill('SIGINT');
      await ended;
      const services = [
        ['--path', path('service')],
        ['--port', secure, ...tlsFlags({ ca: own.cert })],
      ];
      const replays = services.map((service) => finish(['replay', path('capture'), '--fast', ...typed, ...service]));
      expect(await Promise.all(replays)).toEqual([SAME, SAME]);
    }
  });

  it('sends none of its frames to a service that lacks it', async () => {
    const version = (flags) => `03000000000000800400000001${flags}`;
    const terms = '1000000000000080080000000000000100000000';
    const timeout = '110000000000008004000000e8030000';
    const [query, reply] = ['010000000100010000000000', '010000000000000000000000'];
    const opening = [sent(version('000100')), replied(version('000100')), sent(terms), replied(terms)];
    let heard;
    const port = await serveBytes(async (socket) => {
      socket.write(version('000000') + reply, 'hex');
      heard = (await received(socket)).toString('hex');
      socket.end();
    });
    const calling = (...frames) => replayHere(saved(conversation('ichannel', ...opening, ...frames)), port);
    expect(await calling(sent(timeout + query), replied(reply))).toEqual(SAME);
    expect(heard).toBe(version('000100') + query);
    expect((await calling(sent(`12000000000000800100000002${query}`))).stderr).toContain('it is a stream');
  });
});
