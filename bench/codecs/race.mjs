// Races codecs at packing and unpacking.
import { runRace } from '../support/race.mjs';
import { chosenRows } from '../support/settings.mjs';

/** @typedef {{ message: string, work: string, results: import('../support/race.mjs').Results }} Row */

const TIMING = new URL('timing.mjs', import.meta.url);

/** The contender that uses `packMany` and `unpackMany`. */
export const MANY = 'tagwire, 128 a call';

/**
 * Packs and unpacks those of the messages that were asked for.
 * @type {(messages: string[], contendersOf: (message: string) => { ours: string[], peers?: string[] },
 *   timing?: URL) => Promise<Row[]>}
 */
export async function raceCodecs(messages, contendersOf, timing = TIMING) {
  const chosen = chosenRows(messages.flatMap((message) => [`${message}.pack`, `${message}.unpack`]));
  const rows = [];
  for (const message of messages) {
    const works = ['pack', 'unpack'].filter((work) => chosen.includes(`${message}.${work}`));
    if (works.length === 0) continue;
    const enter = async (name, start) => {
      const child = start(timing);
      await child.call('open', name === MANY ? 'tagwire' : name, message, name === MANY);
      return Object.fromEntries(works.map((work) => [work, (durationMs) => child.call('turn', work, durationMs)]));
    };
    const all = await runRace({ ...contendersOf(message), enter, turnMs: 5, warmUpMs: 70, rounds: 25 });
    rows.push(...works.map((work) => ({ message, work, results: all[work] })));
  }
  return rows;
}
