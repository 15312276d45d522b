// How long a round trip takes, alone and under a steady load.
import { joinSections } from '../support/figures.mjs';
import { runRace } from '../support/race.mjs';
import { chosenRows } from '../support/settings.mjs';
import { rowsOf } from '../support/traffic.mjs';
import { ALL, OURS, PACE, raceEchoes, startPair, targetsOf } from './race.mjs';

/** @typedef {import('../support/figures.mjs').Section} Section */

const OFFERED_PER_SECOND = 10_000;
/** The key of each in a sample. */
const PERCENTILES = Object.entries({ p50: 'ns', p99: 'p99', 'p99.9': 'p999' });

/** @type {import('./race.mjs').Load} */
const LONE = {
  title: 'A lone round trip',
  setup: { size: 64, inFlight: 1 },
  peers: ALL,
  atLeast: 1,
  pace: { turnMs: 20 },
};

/** @type {() => Promise<Section>} */
async function measureLone() {
  const results = await raceEchoes(LONE);
  return {
    tables: [{ title: 'Round trips of 64 bytes, one at a time.', rows: rowsOf(results) }],
    comparisons: [results.compare('Round trips: one at a time')],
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
    ...Object.fromEntries(PERCENTILES.map(([column, key]) => [column, steady.median(name, key) / 1000])),
  }));
  return {
    tables: [{ title: 'Round trips at a steady 10,000 a second, in microseconds.', rows }],
    comparisons: PERCENTILES.map(([column, key]) => steady.compare(`Round trips: steady load, ${column}`, OURS, key)),
  };
}

/** @type {() => Promise<Section>} */
export async function measure() {
  const measures = { lone: measureLone, steady: measureSteady };
  const parts = [];
  for (const row of chosenRows(Object.keys(measures))) parts.push(await measures[row]());
  return joinSections(parts);
}
