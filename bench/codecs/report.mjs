// What the sections of IOP and of Protocol Buffers both report about their rows.
import { figureTable, geometricMean } from '../support/figures.mjs';
import { targetsAgainstOther } from '../support/race.mjs';
import { libraryOf } from './contenders.mjs';

/** @typedef {import('./race.mjs').Row} Row */

export const [NUMBERS, BIGINT] = ['tagwire', 'tagwire, bigint'];

/** @type {(results: Row['results']) => object} */
export const ratioCells = (results) => ({
  'fastest peer': results.fastest(),
  ratio: results.ratio(NUMBERS),
  'ratio, bigint': results.ratio(BIGINT),
});

/**
 * Without a rival, each row is against its own fastest peer.
 * @type {(rows: Row[], name: string, rival?: string) => import('../support/figures.mjs').Ratio}
 */
const meanRatio = (rows, name, rival) => ({
  value: geometricMean(rows.map(({ results }) => results.ratio(name, rival).value)),
});

/**
 * Names each library that was the fastest in some row.
 * @type {(work: string, rows: Row[]) => import('../support/figures.mjs').Headline}
 */
export const headlineOf = (work, rows) => ({
  work,
  peer: new Intl.ListFormat('en-GB', { type: 'disjunction' }).format(
    new Set(rows.map(({ results }) => libraryOf(results.fastest()))),
  ),
  ratio: meanRatio(rows, NUMBERS),
  protobufjs: meanRatio(rows, NUMBERS, 'protobufjs'),
});

/**
 * Puts a clear loss below every draw, and a draw below every clear win.
 * @type {(ratio: import('../support/figures.mjs').Ratio) => number}
 */
const rankOf = ({ spread: [low, high] }) => (high < 1 ? high - 1 : low);

/**
 * Of tagwire's two settings, the one that did worse.
 * @type {(format: string, row: Row) => import('../support/figures.mjs').Comparison}
 */
export function comparisonOf(format, { message, work, results }) {
  const numbers = results.compare(`${format}: ${work} ${message}`, NUMBERS);
  const bigint = results.compare(`${numbers.work}, bigint`, BIGINT);
  return bigint.ratio && rankOf(bigint.ratio) < rankOf(numbers.ratio) ? bigint : numbers;
}

/** @type {(format: string, row: Row, atLeast: number) => import('../support/figures.mjs').Target[]} */
export const targetsOf = (format, { message, work, results }, atLeast) => [
  ...[NUMBERS, BIGINT].map((name) => ({
    name: `${format} ${message} ${work}, ${name}: times the fastest peer`,
    ...results.ratio(name),
    atLeast,
  })),
  ...targetsAgainstOther(`${format} ${message} ${work}`, results),
];

/** @type {(title: string, rows: Row[]) => import('../support/figures.mjs').Section} */
export function meansOf(title, rows) {
  const targets = [NUMBERS, BIGINT].map((name) => ({
    name: `${title}, ${name}: geometric mean of the ratios`,
    ...meanRatio(rows, name),
    atLeast: 2,
  }));
  return { tables: [figureTable(targets)], targets };
}

/**
 * Whether every message ran both ways against every peer, as a mean needs.
 * @type {(rows: Row[], messages: string[], peers: string[]) => boolean}
 */
export const isWhole = (rows, messages, peers) =>
  rows.length === 2 * messages.length && rows[0].results.peers.length === peers.length;
