// Echoes and broadcasts between two processes.
import { loopbackTls } from '../../test/support/certificates.mjs';
import { libraryOf, PEERS } from '../codecs/contenders.mjs';
import { runRace, targetsAgainstOther } from '../support/race.mjs';
import { chosenRows } from '../support/settings.mjs';
import { rateOf, rowsOf, turnOver, underLoad } from '../support/traffic.mjs';

/**
 * @typedef {import('../support/figures.mjs').Section} Section
 * @typedef {import('../support/race.mjs').Results} Results
 * @typedef {import('./echo.mjs').Setup} Setup
 * @typedef {object} Load
 * @property {string} title
 * @property {Omit<Setup, 'transport'>} setup
 * @property {string[]} peers
 * @property {number} atLeast The target, against the fastest peer.
 * @property {Partial<import('../support/race.mjs').Race>} [pace]
 */

const ECHO = new URL('echo.mjs', import.meta.url);
const PACE = { turnMs: 40, warmUpMs: 300 };
const OFFERED_PER_SECOND = 10_000;
const [OURS, ONREAD] = ['tagwire', 'node:net batched, onread'];
const NET = ['node:net', 'node:net batched', ONREAD];
const ALL = [...NET, 'ws', 'zeromq'];

/** @type {Record<string, Load>} */
const FRAME_LOADS = {
  '64b': { title: '64 B, 2,000 in flight', setup: { size: 64, inFlight: 2000 }, peers: ALL, atLeast: 2 },
  '100c': {
    title: '64 B, 100 connections, 20 in flight on each',
    setup: { size: 64, connections: 100, inFlight: 20 },
    peers: NET,
    atLeast: 1.1,
  },
  '10000c': {
    title: '64 B, 10,000 connections, 1 in flight on each',
    setup: { size: 64, connections: 10_000, inFlight: 1 },
    peers: NET,
    atLeast: 1.1,
    // A turn has to reach every connection more than once.
    pace: { turnMs: 350, warmUpMs: 600, rounds: 9 },
  },
  '64k': { title: '64 KiB, 16 in flight', setup: { size: 2 ** 16, inFlight: 16 }, peers: ALL, atLeast: 1.2 },
  '1m': { title: '1 MiB, 4 in flight', setup: { size: 2 ** 20, inFlight: 4 }, peers: ALL, atLeast: 1.2 },
  tls: {
    title: '64 B over TLS 1.3, 2,000 in flight',
    setup: { size: 64, inFlight: 2000, tls: loopbackTls() },
    peers: ['node:tls batched'],
    atLeast: 1.5,
  },
  broadcast: {
    title: '64 B to 1,000 subscribers, in bursts of 10',
    setup: { size: 64, connections: 1000, inFlight: 10, isBroadcast: true },
    peers: NET,
    atLeast: 1,
  },
};

/** @type {Load} */
const LONE = {
  title: 'A lone round trip',
  setup: { size: 64, inFlight: 1 },
  peers: ALL,
  atLeast: 1,
  pace: { turnMs: 20 },
};

/** @type {(setup: Setup, start: import('../support/child.mjs').Start) => Promise<import('../support/child.mjs').Child[]>} */
async function startPair(setup, start) {
  const [server, client] = [start(ECHO), start(ECHO)];
  await client.call('open', setup, await server.call('serve', setup));
  if (setup.isBroadcast) await server.call('untilAccepted', setup.connections);
  return [server, client];
}

/** @type {(load: Load, setupOf?: (name: string) => Partial<Setup>) => Promise<Results>} */
async function raceEchoes({ setup, peers, pace }, setupOf = (transport) => ({ transport })) {
  const enter = async (name, start) => {
    const [server, client] = await startPair({ ...setup, ...setupOf(name) }, start);
    return { echo: turnOver([server, client], (durationMs, isWarmUp) => client.call('loop', durationMs, isWarmUp)) };
  };
  return (await runRace({ ours: [OURS], peers, enter, ...PACE, ...pace })).echo;
}

/** @type {(load: Load, results: Results) => import('../support/figures.mjs').Target[]} */
const targetsOf = ({ title, atLeast }, results) => [
  { name: `${title}: times ${results.fastest()}`, ...results.ratio(OURS), atLeast },
  ...targetsAgainstOther(title, results),
];

/**
 * A bar for each library, at its best settings.
 * @type {(title: string, results: Results, labelOf?: (library: string) => string) => import('../support/figures.mjs').Panel}
 */
function panelOf(title, results, labelOf = (library) => library) {
  const bars = {};
  for (const name of results.names) {
    const label = results.peers.includes(name) ? labelOf(libraryOf(name)) : name;
    bars[label] = Math.max(rateOf(results, name), bars[label] ?? 0);
  }
  return { title, bars };
}

/** @type {() => Promise<Section>} */
export async function measureFrames() {
  const raced = new Map();
  for (const row of chosenRows(Object.keys(FRAME_LOADS)))
    raced.set(FRAME_LOADS[row], await raceEchoes(FRAME_LOADS[row]));
  const small = raced.get(FRAME_LOADS['64b']);
  return {
    tables: [
      {
        title: 'Frames echoed, or delivered to a subscriber.',
        rows: [...raced].flatMap(([{ title }, results]) => underLoad(title, rowsOf(results))),
      },
    ],
    panels: small && [panelOf('64-byte frames echoed a second', small)],
    targets: [...raced].flatMap(([load, results]) => targetsOf(load, results)),
  };
}

/** @type {() => Promise<Section>} */
export async function measureFramings() {
  const [varint, lines] = ['varint', 'lines'].map((framing) => `${OURS}, ${framing}`);
  const setups = {
    [OURS]: { transport: OURS },
    [varint]: { transport: OURS, framing: 'varint' },
    [lines]: { transport: OURS, framing: 'lines' },
    split2: { transport: 'split2', isText: true },
  };
  const load = { setup: FRAME_LOADS['64b'].setup, peers: ['split2'], pace: { ours: [OURS, varint, lines], sets: 2 } };
  const results = await raceEchoes(load, (name) => setups[name]);
  const title =
    'Framings: 64 bytes echoed, 2,000 in flight. tagwire gives each line as a Buffer, and split2 as a string.';
  return {
    tables: [{ title, rows: rowsOf(results) }],
    targets: [
      ...[varint, lines].map((name) => ({
        name: `${name}: times the 4-byte framing`,
        ...results.ratio(name, OURS),
        atLeast: 0.85,
      })),
      { name: 'Lines: times split2 on node:net', ...results.ratio(lines, 'split2'), atLeast: 2 },
    ],
  };
}

/** @type {() => Promise<Section>} */
export async function measureTyped() {
  const load = {
    title: 'Orders',
    setup: { inFlight: 2000 },
    peers: PEERS,
    atLeast: 3,
    pace: { turnMs: 60, warmUpMs: 500 },
  };
  const results = await raceEchoes(load, (codec) => ({ codec, transport: codec === OURS ? OURS : ONREAD }));
  const rows = rowsOf(results).map((row) => ({
    ...row,
    "server's JS thread, µs each": results.median(row.contender, 'loopNs') / 1000,
  }));
  return {
    tables: [{ title: 'Orders echoed, 2,000 in flight. Each side unpacks and packs every one.', rows }],
    panels: [panelOf('Typed orders echoed a second', results, (library) => `net + ${library}`)],
    targets: [
      ...targetsOf(load, results),
      {
        name: "Orders: that peer's JS-thread time over ours",
        ...results.ratio(OURS, results.fastest(), 'loopNs'),
        atLeast: 3,
      },
    ],
  };
}

/** @type {() => Promise<Section>} */
async function measureLone() {
  const results = await raceEchoes(LONE);
  return {
    tables: [{ title: 'Round trips of 64 bytes, one at a time.', rows: rowsOf(results) }],
    targets: targetsOf(LONE, results),
  };
}

/** @type {() => Promise<Section>} */
async function measureSteady() {
  const enter = async (transport, start) => {
    const [, client] = await startPair({ ...LONE.setup, transport }, start);
    return { steady: (durationMs) => client.call('offer', OFFERED_PER_SECOND, durationMs) };
  };
  const { steady } = await runRace({ ours: [OURS], peers: ALL, enter, ...PACE, turnMs: 300, rounds: 5 });
  const rows = steady.names.map((name) => ({
    contender: name,
    p50: steady.median(name) / 1000,
    p99: steady.median(name, 'p99') / 1000,
    'p99.9': steady.median(name, 'p999') / 1000,
  }));
  return { tables: [{ title: 'Round trips at a steady 10,000 a second, in microseconds.', rows }], targets: [] };
}

/** @type {() => Promise<Section>} */
export async function measureLatency() {
  const measures = { lone: measureLone, steady: measureSteady };
  const parts = [];
  for (const row of chosenRows(Object.keys(measures))) parts.push(await measures[row]());
  return { tables: parts.flatMap(({ tables }) => tables), targets: parts.flatMap(({ targets }) => targets) };
}
