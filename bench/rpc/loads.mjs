// The loads of calls, for plain RPC and for the mesh.
import { targetsAgainstOther } from '../support/race.mjs';
import { rowsOf, turnOver, underLoad } from '../support/traffic.mjs';

/** @typedef {import('../support/child.mjs').Child} Child */

const LOADS = {
  busy: { title: '256 in flight', inFlight: 256 },
  lone: { title: 'one in flight', inFlight: 1 },
  orders: { title: 'Orders, 256 in flight', inFlight: 256, loop: 'keepOrdering' },
};

/** @type {(loads: string[], caller: Child, others: Child[]) => Record<string, import('../support/race.mjs').Turn>} */
export function callTurns(loads, caller, others) {
  const turnOf = ({ inFlight, loop = 'keepCalling' }) =>
    turnOver([...others, caller], (durationMs) => caller.call(loop, inFlight, durationMs));
  return Object.fromEntries(loads.map((load) => [load, turnOf(LOADS[load])]));
}

/**
 * @type {(raced: Record<string, import('../support/race.mjs').Results>, ratioColumn?: string) =>
 *   { rows: object[], targets: import('../support/figures.mjs').Target[] }}
 */
export function reportCalls(raced, ratioColumn) {
  const all = Object.entries(raced).map(([load, results]) => [LOADS[load].title, results]);
  return {
    rows: all.flatMap(([title, results]) => underLoad(title, rowsOf(results, ratioColumn))),
    targets: all.flatMap(([title, results]) => targetsAgainstOther(`Calls, ${title}`, results)),
  };
}
