// Packing and unpacking IOP, against the peers.
import { geometricMean, joinSections } from '../support/figures.mjs';
import { format } from '../support/markdown.mjs';
import { libraryOf, PEERS } from './contenders.mjs';
import { OWN_MESSAGES, STANDARD_MESSAGES } from './messages.mjs';
import { raceCodecs } from './race.mjs';
import { BIGINT, comparisonOf, headlineOf, isWhole, meansOf, NUMBERS, ratioCells, targetsOf } from './report.mjs';

/** @typedef {import('./race.mjs').Row} Row */

/** @type {(results: Row['results'], name: string) => string} */
const timesOf = (results, name) => `${format(results.median(name))} / ${format(results.median(name, 'cpuNs'))}`;

/**
 * A library with two settings gets its better one.
 * @type {(results: Row['results']) => [library: string, name: string][]}
 */
const bestSettings = (results) =>
  [...new Set(results.peers.map(libraryOf))].map((library) => [
    library,
    results.fastest(results.peers.filter((name) => libraryOf(name) === library)),
  ]);

/** @type {(row: Row) => object} */
const ourRow = ({ message, work, results }) => ({
  message,
  work,
  ...Object.fromEntries(
    results.names.filter((name) => !PEERS.includes(name)).map((name) => [name, timesOf(results, name)]),
  ),
  ...ratioCells(results),
});

/** @type {(row: Row) => object} */
const peerRow = ({ message, work, results }) => ({
  message,
  work,
  ...Object.fromEntries(bestSettings(results).map(([library, name]) => [library, timesOf(results, name)])),
});

/** @type {(message: string) => number} */
function leastRatioOf(message) {
  if (message === 'Tick') return 1.8;
  return STANDARD_MESSAGES.includes(message) ? 1.3 : 1;
}

/** @type {(rows: Row[]) => import('../support/figures.mjs').Panel} */
function panelOf(rows) {
  const speedIn = (results, library) =>
    results.median('JSON') / results.median(new Map(bestSettings(results)).get(library) ?? library);
  const barOf = (library) => [library, geometricMean(rows.map(({ results }) => speedIn(results, library)))];
  return {
    title: 'Pack and unpack: times the speed of JSON',
    bars: Object.fromEntries([NUMBERS, ...PEERS.map(libraryOf)].map(barOf)),
  };
}

/** @type {(rows: Row[]) => Partial<import('../support/figures.mjs').Section>[]} */
function summariesOf(rows) {
  const [standard, own] = [STANDARD_MESSAGES, OWN_MESSAGES].map((messages) => {
    const group = rows.filter(({ message }) => messages.includes(message));
    return isWhole(group, messages, PEERS) && group;
  });
  return [
    standard && {
      headlines: [headlineOf('Pack and unpack IOP, usual messages', standard)],
      panels: [panelOf(standard)],
      ...meansOf('Usual messages', standard),
    },
    own && { headlines: [headlineOf('Pack and unpack IOP, unusual shapes', own)] },
  ].filter(Boolean);
}

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measure() {
  const rows = await raceCodecs([...STANDARD_MESSAGES, ...OWN_MESSAGES], () => ({
    ours: [NUMBERS, BIGINT],
    peers: PEERS,
  }));
  const details = {
    tables: [
      { title: 'Nanoseconds a message, elapsed / CPU. The ratio is against the fastest peer.', rows: rows.map(ourRow) },
      { title: 'The peers, in the same units.', rows: rows.map(peerRow) },
    ],
    comparisons: rows.map((row) => comparisonOf('IOP', row)),
    targets: rows.flatMap((row) => targetsOf('IOP', row, leastRatioOf(row.message))),
  };
  return joinSections([details, ...summariesOf(rows)]);
}
