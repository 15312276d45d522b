// What the command line asked for. It reaches every process of the benchmark through the environment.
import { createRequire } from 'node:module';
import { ROOT } from './folder.mjs';

/**
 * @typedef {object} Settings
 * @property {string[]} [rows] The rows of the section to run. By default, all.
 * @property {string[]} [peers] The peers to run, by the start of their names. By default, all.
 * @property {number} [sets] How many times each row runs, with new processes.
 * @property {string} [against] The folder of another checkout of tagwire, which runs as one more contender.
 * @property {boolean} [isOther] Whether this process runs that checkout.
 */

/** @type {Settings} */
export const settings = JSON.parse(process.env.TAGWIRE_BENCH ?? '{}');

/** @type {(changes: Settings) => NodeJS.ProcessEnv} */
export const environmentWith = (changes) => ({
  ...process.env,
  TAGWIRE_BENCH: JSON.stringify({ ...settings, ...changes }),
});

/** The checkout that this process measures. */
export const measuredRoot = settings.isOther ? settings.against : ROOT;

/**
 * Loads an entry point of that checkout.
 * @type {(name: string) => any}
 */
export const loadMeasured = createRequire(`${measuredRoot}/package.json`);

/**
 * Those of a section's rows that were asked for. `Tick` chooses both `Tick.pack` and `Tick.unpack`.
 * @type {(rows: string[]) => string[]}
 */
export function chosenRows(rows) {
  const chooses = (asked, row) => `${row}.`.toLowerCase().startsWith(`${asked}.`.toLowerCase());
  const unknown = settings.rows?.find((asked) => !rows.some((row) => chooses(asked, row)));
  if (unknown !== undefined) throw new Error(`There is no row "${unknown}". The rows are ${rows.join(', ')}.`);
  return rows.filter((row) => settings.rows?.some((asked) => chooses(asked, row)) ?? true);
}

/** @type {(peers: string[]) => string[]} */
export const chosenPeers = (peers) =>
  peers.filter((peer) => settings.peers?.some((start) => peer.startsWith(start)) ?? true);
