// Measures contenders against each other. Each keeps its own processes, warm, and they take many short turns, so that
// a busy spell of the machine falls on both sides of a ratio.
import { withStarter } from './child.mjs';
import { median, quantile } from './figures.mjs';
import { chosenPeers, settings } from './settings.mjs';

/**
 * @typedef {{ ns: number, cpuNs: number } & Record<string, number>} Sample What one message cost in one turn.
 * @typedef {(durationMs: number, isWarmUp: boolean) => Promise<Sample>} Turn
 * @typedef {import('./figures.mjs').Ratio} Ratio
 * @typedef {object} Race
 * @property {string[]} ours Each also runs from the other checkout, if there is one.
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
export const otherOf = (name) => `${name} (other checkout)`;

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
   * @type {(among?: string[]) => string | undefined}
   */
  fastest(among = this.peers) {
    const leadOver = (name) => this.ratio(this.names[0], name).value;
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
    if (ratios.length === 0) return undefined;
    return { value: median(ratios), spread: [quantile(ratios, 0.25), quantile(ratios, 0.75)] };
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

/** @type {(race: Race) => Promise<Record<string, Results>>} */
export async function runRace(race) {
  const peers = chosenPeers(race.peers ?? []);
  const entrants = [
    ...race.ours.map((name) => ({ name, label: name })),
    ...(settings.against ? race.ours.map((name) => ({ name, label: otherOf(name), isOther: true })) : []),
    ...peers.map((name) => ({ name, label: name })),
  ];
  const labels = entrants.map(({ label }) => label);
  const results = {};
  for (let set = 0; set < (settings.sets ?? race.sets ?? 1); set++) {
    await withStarter(async (start) => {
      const enter = ({ name, isOther }) => race.enter(name, (module) => start(module, { isOther }));
      const entered = [];
      while (entered.length < entrants.length) {
        const next = entrants.slice(entered.length, entered.length + STARTED_AT_ONCE);
        entered.push(...(await Promise.all(next.map(enter))));
      }
      for (const turn of entered.flatMap(Object.values)) await turn(race.warmUpMs, true);
      for (const work of Object.keys(entered[0])) {
        results[work] ??= new Results(labels, peers);
        await runRounds(results[work], (label) => entered[labels.indexOf(label)][work], race);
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
