// Echoes between two processes. The rivals of a comparison take turns, and each gets the median of its rounds.
import { withChildren } from '../support/child.mjs';
import { takeTurns } from '../support/figures.mjs';

const ECHO = new URL('echo.mjs', import.meta.url);
const ROUND_MS = 300;
const WARM_UP_MS = 400;
const OFFERED_PER_SECOND = 10_000;
const [OURS, PLAIN, BATCHED] = ['tagwire', 'node:net', 'node:net batched'];
const ALL = [OURS, PLAIN, BATCHED, 'ws', 'zeromq'];

/** @type {<T>(setups: object[], use: (pairs: any[]) => Promise<T>) => Promise<T>} */
function withPairs(setups, use) {
  return withChildren(
    setups.flatMap(() => [ECHO, ECHO]),
    async (...children) => {
      const pairs = setups.map((setup, index) => ({
        setup,
        server: children[2 * index],
        client: children[2 * index + 1],
      }));
      for (const { setup, server, client } of pairs) {
        await client.call('open', setup, await server.call('serve', setup));
        await client.call('loop', setup.inFlight, WARM_UP_MS, true);
      }
      return use(pairs);
    },
  );
}

/** @type {(setups: object[]) => Promise<{ rate: number, loopNs: number }[]>} */
export function race(setups) {
  const round = async ({ setup, server, client }) => {
    const before = await server.call('serverUsage');
    const rate = await client.call('loop', setup.inFlight, setup.roundMs ?? ROUND_MS, false);
    const after = await server.call('serverUsage');
    return { rate, loopNs: (after.loopNs - before.loopNs) / (after.served - before.served) };
  };
  return withPairs(setups, (pairs) => takeTurns(pairs, round));
}

/** @type {(load: string, transports: string[], setup: object) => Promise<Record<string, any>>} */
async function frameRow(load, transports, setup) {
  const results = await race(transports.map((transport) => ({ ...setup, transport })));
  return { load, ...Object.fromEntries(results.map(({ rate }, index) => [transports[index], rate])) };
}

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measureFrames() {
  const net = [OURS, PLAIN, BATCHED];
  const small = await frameRow('64 B, 2,000 in flight', ALL, { size: 64, inFlight: 2000 });
  const rows = [
    small,
    await frameRow('64 B, 100 connections, 20 in flight on each', net, { size: 64, connections: 100, inFlight: 20 }),
    await frameRow('64 B, 10,000 connections, 1 in flight on each', net, {
      size: 64,
      connections: 10_000,
      inFlight: 1,
      roundMs: 1000,
    }),
    await frameRow('64 KiB, 16 in flight', [OURS, PLAIN, 'ws', 'zeromq'], { size: 2 ** 16, inFlight: 16 }),
    await frameRow('1 MiB, 4 in flight', [OURS, PLAIN, 'ws', 'zeromq'], { size: 2 ** 20, inFlight: 4 }),
  ];
  return {
    tables: [{ title: 'Frames echoed a second.', rows }],
    panels: [
      { title: '64-byte frames echoed a second', bars: Object.fromEntries(ALL.map((name) => [name, small[name]])) },
    ],
    targets: [
      { name: '64-byte frames: times plain node:net', value: small[OURS] / small[PLAIN], atLeast: 30 },
      { name: '64-byte frames: times batched node:net', value: small[OURS] / small[BATCHED], atLeast: 2 },
      { name: '64 KiB frames: times node:net', value: rows[3][OURS] / rows[3][PLAIN], atLeast: 1 },
      { name: '1 MiB frames: times node:net', value: rows[4][OURS] / rows[4][PLAIN], atLeast: 1 },
    ],
  };
}

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measureTyped() {
  const rivals = ['protobufjs', 'avsc', 'msgpackr', 'msgpackr, bundled strings', 'cbor-x', 'JSON'];
  const setups = [{ transport: OURS, codec: OURS }, ...rivals.map((codec) => ({ transport: BATCHED, codec }))];
  const results = await race(setups.map((setup) => ({ ...setup, inFlight: 2000 })));
  const [ours, ...others] = results;
  const rows = results.map(({ rate, loopNs }, index) => ({
    ...setups[index],
    'orders a second': rate,
    "server's JS thread, ns an order": loopNs,
  }));
  const bars = {};
  for (const [index, { codec }] of setups.entries()) {
    const name = codec === OURS ? OURS : `batched net + ${codec.split(',')[0]}`;
    bars[name] = Math.max(results[index].rate, bars[name] ?? 0);
  }
  return {
    tables: [{ title: 'Orders echoed, 2,000 in flight. Each side unpacks and packs every one.', rows }],
    panels: [{ title: 'Typed orders echoed a second', bars }],
    targets: [
      {
        name: 'Orders: times batched node:net with the best codec',
        value: ours.rate / Math.max(...others.map(({ rate }) => rate)),
        atLeast: 2.5,
      },
      {
        name: 'Orders: share of its JS-thread time',
        value: ours.loopNs / Math.min(...others.map(({ loopNs }) => loopNs)),
        atMost: 1 / 3,
      },
    ],
  };
}

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measureLatency() {
  const setups = ALL.map((transport) => ({ transport, size: 64, inFlight: 1 }));
  const rows = (await race(setups)).map(({ rate }, index) => ({ transport: ALL[index], 'one in flight': 1e6 / rate }));
  await withPairs(setups, async (pairs) => {
    for (const [index, { client }] of pairs.entries()) {
      await client.call('offer', OFFERED_PER_SECOND, WARM_UP_MS);
      Object.assign(rows[index], await client.call('offer', OFFERED_PER_SECOND, 2000));
    }
  });
  return {
    tables: [
      { title: 'Round trips of 64 bytes, in microseconds. The percentiles are at a steady 10,000 a second.', rows },
    ],
    targets: [
      { name: "Round trip: times node:net's", value: rows[0]['one in flight'] / rows[1]['one in flight'], atMost: 1.2 },
    ],
  };
}
