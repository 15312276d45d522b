// Calls and streams between two processes, against protomux-rpc and gRPC.
import { joinSections } from '../support/figures.mjs';
import { runRace, targetsAgainstOther } from '../support/race.mjs';
import { chosenRows } from '../support/settings.mjs';
import { rateOf, rowsOf, turnOver } from '../support/traffic.mjs';
import { callTurns, reportCalls } from './loads.mjs';

/** @typedef {import('../support/figures.mjs').Section} Section */

const CALLS = new URL('calls.mjs', import.meta.url);
const [OURS, PROTOMUX, GRPC] = ['tagwire', 'protomux-rpc', 'grpc-js'];
const [STREAM, CALLED_BACK, ITERATED] = ['tagwire stream', 'typed socket, onMessage', 'typed socket, for await'];
const WORKS = {
  busy: 'Small calls, 256 in flight',
  lone: 'Small calls, one in flight',
  orders: 'Calls with an Order, 256 in flight',
};
/** gRPC takes this much longer to reach its speed. */
const GRPC_WARM_UP_MS = 2200;

/** @type {(name: string, start: import('../support/child.mjs').Start) => Promise<import('../support/child.mjs').Child[]>} */
async function startPair(name, start) {
  const [server, client] = [start(CALLS), start(CALLS)];
  await client.call('open', name, await server.call('serve', name));
  return [server, client];
}

/** @type {(loads: string[]) => Promise<Section>} */
async function measureCalls(loads) {
  const enter = async (name, start) => {
    const [server, client] = await startPair(name, start);
    if (name === GRPC) await client.call('keepCalling', 256, GRPC_WARM_UP_MS);
    return callTurns(loads, client, [server]);
  };
  const raced = await runRace({ ours: [OURS], peers: [PROTOMUX, GRPC], enter, turnMs: 60, warmUpMs: 400 });
  const { busy, lone, orders } = raced;
  const { rows, targets } = reportCalls(raced);
  const headlines = Object.entries(raced).map(([load, results]) => ({
    ...results.compare(WORKS[load]),
    grpc: results.ratio(OURS, GRPC),
  }));
  return {
    tables: [{ title: 'Calls that add two numbers, and calls that take an Order and add up its quantities.', rows }],
    headlines,
    comparisons: headlines,
    panels: busy && [
      { title: 'Calls a second', bars: Object.fromEntries(busy.names.map((name) => [name, rateOf(busy, name)])) },
    ],
    targets: [
      { name: 'Calls, 256 in flight: times protomux-rpc', ...busy?.ratio(OURS, PROTOMUX), atLeast: 2.5 },
      { name: 'Orders, 256 in flight: times protomux-rpc', ...orders?.ratio(OURS, PROTOMUX), atLeast: 2.5 },
      { name: 'Calls, one in flight: times protomux-rpc', ...lone?.ratio(OURS, PROTOMUX), atLeast: 1 },
      { name: 'Calls, 256 in flight: times grpc-js', ...busy?.ratio(OURS, GRPC), atLeast: 15 },
      { name: 'Calls, one in flight: times grpc-js', ...lone?.ratio(OURS, GRPC), atLeast: 3 },
      ...targets,
    ],
  };
}

/** @type {() => Promise<Section>} */
async function measureStreams() {
  const enter = async (name, start) => {
    const [server, client] = await startPair(name, start);
    if (name === GRPC) await client.call('keepWatching', GRPC_WARM_UP_MS, true);
    return { ticks: turnOver([server, client], (...turn) => client.call('keepWatching', ...turn)) };
  };
  const peers = [CALLED_BACK, ITERATED, GRPC];
  const { ticks } = await runRace({
    ours: [STREAM, `${STREAM}, plain generator`],
    peers,
    enter,
    turnMs: 60,
    warmUpMs: 400,
  });
  // The typed sockets are tagwire's own, which leaves one peer.
  const grpc = ticks.ratio(STREAM, GRPC);
  const comparison = { work: 'Stream small items', peer: GRPC, ratio: grpc };
  return {
    tables: [{ title: 'One stream of Ticks, from an async generator unless it says otherwise.', rows: rowsOf(ticks) }],
    headlines: [{ ...comparison, grpc }],
    comparisons: [comparison],
    targets: [
      {
        name: 'Streamed items: times a typed socket with onMessage',
        ...ticks.ratio(STREAM, CALLED_BACK),
        atLeast: 0.7,
      },
      { name: 'Streamed items: times a typed socket with for await', ...ticks.ratio(STREAM, ITERATED), atLeast: 0.7 },
      { name: 'Streamed items: times grpc-js', ...grpc, atLeast: 10 },
      ...targetsAgainstOther('Streamed items', ticks),
    ],
  };
}

/** @type {() => Promise<Section>} */
export async function measure() {
  const chosen = chosenRows(['busy', 'lone', 'orders', 'streams']);
  const loads = chosen.filter((row) => row !== 'streams');
  const parts = [];
  if (loads.length > 0) parts.push(await measureCalls(loads));
  if (chosen.includes('streams')) parts.push(await measureStreams());
  return joinSections(parts);
}
