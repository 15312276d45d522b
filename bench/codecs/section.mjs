// Pack and unpack against the peers.
import { format, geometricMean } from '../support/figures.mjs';
import { targetsAgainstOther } from '../support/race.mjs';
import { libraryOf, PEERS } from './contenders.mjs';
import { OWN_MESSAGES, STANDARD_MESSAGES } from './messages.mjs';
import { raceCodecs } from './race.mjs';

/** @typedef {Awaited<ReturnType<typeof raceCodecs>>[number]} Row */

const [NUMBERS, BIGINT] = ['tagwire', 'tagwire, bigint'];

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
  'fastest peer': results.fastest(),
  ratio: results.ratio(NUMBERS),
  'ratio, bigint': results.ratio(BIGINT),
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

/** @type {(row: Row) => import('../support/figures.mjs').Target[]} */
const targetsOf = ({ message, work, results }) => [
  ...[NUMBERS, BIGINT].map((name) => ({
    name: `${message} ${work}, ${name}: times the fastest peer`,
    ...results.ratio(name),
    atLeast: leastRatioOf(message),
  })),
  ...targetsAgainstOther(`${message} ${work}`, results),
];

/**
 * What needs all four standard messages.
 * @type {(standard: Row[]) => Omit<import('../support/figures.mjs').Section, 'tables'>}
 */
function summaryOf(standard) {
  if (standard.length < 2 * STANDARD_MESSAGES.length || standard[0].results.peers.length < PEERS.length) {
    return { targets: [] };
  }
  const meanOf = (figureOf) => geometricMean(standard.map(({ results }) => figureOf(results)));
  const speedOf = (library) =>
    meanOf(
      (results) => results.median('JSON') / results.median(new Map(bestSettings(results)).get(library) ?? library),
    );
  const bars = Object.fromEntries([NUMBERS, ...PEERS.map(libraryOf)].map((library) => [library, speedOf(library)]));
  return {
    panels: [{ title: 'Pack and unpack: times the speed of JSON', bars }],
    targets: [NUMBERS, BIGINT].map((name) => ({
      name: `Four standard messages, ${name}: geometric mean of the ratios`,
      value: meanOf((results) => results.ratio(name).value),
      atLeast: 2,
    })),
  };
}

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measure() {
  const rows = await raceCodecs([...STANDARD_MESSAGES, ...OWN_MESSAGES], () => ({
    ours: [NUMBERS, BIGINT],
    peers: PEERS,
  }));
  const { panels, targets } = summaryOf(rows.filter(({ message }) => STANDARD_MESSAGES.includes(message)));
  return {
    panels,
    tables: [
      { title: 'Nanoseconds a message, elapsed / CPU. The ratio is against the fastest peer.', rows: rows.map(ourRow) },
      { title: 'The peers, in the same units.', rows: rows.map(peerRow) },
    ],
    targets: [...targets, ...rows.flatMap(targetsOf)],
  };
}
