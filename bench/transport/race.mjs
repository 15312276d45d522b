// Races transports at echoing or broadcasting between two processes.
import { libraryOf } from '../codecs/contenders.mjs';
import { runRace, targetsAgainstOther } from '../support/race.mjs';
import { rateOf, turnOver } from '../support/traffic.mjs';

/**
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
export const PACE = { turnMs: 40, warmUpMs: 300 };
export const [OURS, ONREAD] = ['tagwire', 'node:net batched, onread'];
export const NET = ['node:net', 'node:net batched', ONREAD];
export const ALL = [...NET, 'ws', 'zeromq'];
export const SMALL_FRAMES = { size: 64, inFlight: 2000 };

/** @type {(setup: Setup, start: import('../support/child.mjs').Start) => Promise<import('../support/child.mjs').Child[]>} */
export async function startPair(setup, start) {
  const [server, client] = [start(ECHO), start(ECHO)];
  await client.call('open', setup, await server.call('serve', setup));
  if (setup.isBroadcast) await server.call('untilAccepted', setup.connections);
  return [server, client];
}

/** @type {(load: Load, setupOf?: (name: string) => Partial<Setup>) => Promise<Results>} */
export async function raceEchoes({ setup, peers, pace }, setupOf = (transport) => ({ transport })) {
  const enter = async (name, start) => {
    const [server, client] = await startPair({ ...setup, ...setupOf(name) }, start);
    return { echo: turnOver([server, client], (durationMs, isWarmUp) => client.call('loop', durationMs, isWarmUp)) };
  };
  return (await runRace({ ours: [OURS], peers, enter, ...PACE, ...pace })).echo;
}

/** @type {(load: Load, results: Results) => import('../support/figures.mjs').Target[]} */
export const targetsOf = ({ title, atLeast }, results) => [
  { name: `${title}: times ${results.fastest()}`, ...results.ratio(OURS), atLeast },
  ...targetsAgainstOther(title, results),
];

/**
 * A bar for each library, at its best settings.
 * @type {(title: string, results: Results, labelOf?: (library: string) => string) => import('../support/figures.mjs').Panel}
 */
export function panelOf(title, results, labelOf = (library) => library) {
  const bars = {};
  for (const name of results.names) {
    const label = results.peers.includes(name) ? labelOf(libraryOf(name)) : name;
    bars[label] = Math.max(rateOf(results, name), bars[label] ?? 0);
  }
  return { title, bars };
}
