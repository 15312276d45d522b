// Small calls between two processes, against gRPC.
import { runRace } from '../support/race.mjs';
import { chosenRows } from '../support/settings.mjs';
import { rateOf } from '../support/traffic.mjs';
import { callTurns, reportCalls } from './loads.mjs';

const CALLS = new URL('calls.mjs', import.meta.url);
const [OURS, GRPC] = ['tagwire', 'grpc-js'];
/** gRPC takes this much longer to reach its speed. */
const GRPC_WARM_UP_MS = 2200;

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measure() {
  const loads = chosenRows(['busy', 'lone']);
  const enter = async (name, start) => {
    const [server, client] = [start(CALLS), start(CALLS)];
    await client.call('open', name, await server.call('serve', name));
    if (name === GRPC) await client.call('keepCalling', 256, GRPC_WARM_UP_MS);
    return callTurns(loads, client, [server]);
  };
  const raced = await runRace({ ours: [OURS], peers: [GRPC], enter, turnMs: 60, warmUpMs: 400 });
  const { busy, lone } = raced;
  const { rows, targets } = reportCalls(raced);
  return {
    tables: [{ title: 'Calls that add two numbers.', rows }],
    panels: busy && [
      { title: 'Calls a second', bars: Object.fromEntries(busy.names.map((name) => [name, rateOf(busy, name)])) },
    ],
    targets: [
      { name: 'Calls, 256 in flight: times grpc-js', ...busy?.ratio(OURS), atLeast: 15 },
      { name: 'Calls, one in flight: times grpc-js', ...lone?.ratio(OURS), atLeast: 3 },
      ...targets,
    ],
  };
}
