// Measures contenders against each other. Each keeps its own processes, warm, and they take many short turns, so that
// a busy spell of the machine falls on both sides of a ratio.
import { withStarter } from './child.mjs';
import { median, summarize } from './figures.mjs';
import { chosenPeers, settings } from './settings.mjs';

/**
 * @typedef {{ ns: number, cpuNs: number } & Record<string, number>} Sample What one message cost in one turn.
 * @typedef {(durationMs: number, isWarmUp: boolean) => Promise<Sample>} Turn
 * @typedef {import('./figures.mjs').Ratio} Ratio
 * @typedef {{ name: string, label: string, isOther?: boolean }} Entrant
 * @typedef {object} Race
 * @property {string[]} ours Each also runs from the other checkout, if there is one and it can.
 * @property {string[]} [peers]
 * @property {(name: string, start: import('./child.mjs').Start) => Promise<Record<string, Turn>>} enter Starts a
 *   contender's processes, and gives its turn for each kind of work.
 * @property {number} turnMs
 * @property {number} warmUpMs
 * @property {number} [rounds]
 * @property {number} [sets]
 */

/** With more, a process that starts on a small machine can miss a deadline. */
const STARTED_AT_ONCE = 2;
const ROUNDS = 21;
/** After these rounds, a peer stops if even its best turn is `FAR_BEHIND` times the fastest peer's usual one. */
const ROUNDS_FOR_ALL = 5;
const FAR_BEHIND = 1.5;

/** @type {(name: string) => string} */
const otherOf = (name) => `${name} (other checkout)`;

/** The samples of one kind of work. */
export class Results {
  /** @type {Map<string, Sample>[]} */
  rounds = [];

  /** @param {string[]} names @param {string[]} peers */
  constructor(names, peers) {
    this.names = names;
    this.peers = peers;
  }

  /** @type {(name: string, key?: string) => number[]} */
  all = (name, key = 'ns') => this.rounds.flatMap((round) => round.get(name)?.[key] ?? []);

  /** @type {(name: string, key?: string) => number} */
  median = (name, key) => median(this.all(name, key));

  /**
   * Judged by ratio, since peers that ran in different rounds have times that do not compare.
   * @type {(among?: string[], key?: string) => string | undefined}
   */
  fastest(among = this.peers, key = 'ns') {
    const leadOver = (name) => this.ratio(this.names[0], name, key).value;
    return among.toSorted((a, b) => leadOver(a) - leadOver(b))[0];
  }

  /**
   * How many times as fast `name` is as `rival`, round by round. Nothing if either did not run.
   * @type {(name: string, rival?: string, key?: string) => Ratio | undefined}
   */
  ratio(name, rival = this.fastest(), key = 'ns') {
    const ratios = this.rounds
      .filter((round) => round.has(name) && round.has(rival))
      .map((round) => round.get(rival)[key] / round.get(name)[key]);
    return ratios.length > 0 ? summarize(ratios) : undefined;
  }

  /**
   * One of ours against the fastest peer.
   * @type {(work: string, name?: string, key?: string) => import('./figures.mjs').Comparison}
   */
  compare(work, name = this.names[0], key = 'ns') {
    const peer = this.fastest(this.peers, key);
    return { work, peer, ratio: this.ratio(name, peer, key) };
  }

  /** @type {(name: string) => boolean} */
  isFarBehind = (name) =>
    this.peers.includes(name) && Math.min(...this.all(name)) > FAR_BEHIND * this.median(this.fastest());
}

/**
 * Each round starts one contender later, and every other one runs backwards, so that none always follows the same one.
 * @type {(names: string[], round: number) => string[]}
 */
function orderOf(names, round) {
  const order = names.map((_, index) => names[(index + (round >> 1)) % names.length]);
  return round % 2 === 0 ? order : order.reverse();
}

/** @type {(results: Results, turnOf: (name: string) => Turn, race: Race) => Promise<void>} */
async function runRounds(results, turnOf, { turnMs, rounds = ROUNDS }) {
  let { names } = results;
  for (let round = 0; round < rounds; round++) {
    if (round === ROUNDS_FOR_ALL) names = names.filter((name) => !results.isFarBehind(name));
    const samples = new Map();
    for (const name of orderOf(names, round)) samples.set(name, await turnOf(name)(turnMs, false));
    results.rounds.push(samples);
  }
}

/**
 * Gives the turns of each entrant by its label. An older checkout is left out of what it cannot start.
 * @type {(entrants: Entrant[], race: Race, start: import('./child.mjs').Start) =>
 *   Promise<Map<string, Record<string, Turn>>>}
 */
async function enterAll(entrants, race, start) {
  const enter = async ({ name, label, isOther }) => {
    try {
      return [[label, await race.enter(name, (module) => start(module, { isOther }))]];
    } catch (error) {
      if (!isOther) throw error;
      console.error(`Left out ${label}: ${error.message.split('\n')[0]}`);
      return [];
    }
  };
  const entered = [];
  for (let first = 0; first < entrants.length; first += STARTED_AT_ONCE) {
    entered.push(...(await Promise.all(entrants.slice(first, first + STARTED_AT_ONCE).map(enter))));
  }
  return new Map(entered.flat());
}

/** @type {(race: Race) => Promise<Record<string, Results>>} */
export async function runRace(race) {
  const peers = chosenPeers(race.peers ?? []);
  let entrants = [
    ...race.ours.map((name) => ({ name, label: name })),
    ...(settings.against ? race.ours.map((name) => ({ name, label: otherOf(name), isOther: true })) : []),
    ...peers.map((name) => ({ name, label: name })),
  ];
  const results = {};
  for (let set = 0; set < (settings.sets ?? race.sets ?? 1); set++) {
    await withStarter(async (start) => {
      const entered = await enterAll(entrants, race, start);
      entrants = entrants.filter(({ label }) => entered.has(label));
      for (const turn of [...entered.values()].flatMap(Object.values)) await turn(race.warmUpMs, true);
      for (const work of Object.keys(entered.get(race.ours[0]))) {
        results[work] ??= new Results([...entered.keys()], peers);
        await runRounds(results[work], (label) => entered.get(label)[work], race);
      }
    });
  }
  return results;
}

/**
 * That nothing is slower than in the other checkout.
 * @type {(row: string, results: Results) => import('./figures.mjs').Target[]}
 */
export const targetsAgainstOther = (row, results) =>
  results.names
    .filter((name) => results.names.includes(otherOf(name)))
    .map((name) => ({
      name: `${row}, ${name}: times the other checkout`,
      ...results.ratio(name, otherOf(name)),
      atLeast: 1,
    }));
