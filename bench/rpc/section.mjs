// Small calls between two processes, against gRPC.
import { withChildren } from '../support/child.mjs';
import { takeTurns } from '../support/figures.mjs';

const CALLS = new URL('calls.mjs', import.meta.url);
const SYSTEMS = ['tagwire', 'grpc-js'];
/** gRPC takes this long to reach its speed. */
const WARM_UP_MS = 2500;
const ROUND_MS = 500;

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export function measure() {
  return withChildren([CALLS, CALLS, CALLS, CALLS], async (...children) => {
    const clients = children.splice(SYSTEMS.length);
    for (const [index, name] of SYSTEMS.entries()) {
      await clients[index].call('open', name, await children[index].call('serve', name));
      await clients[index].call('callsPerSecond', 256, WARM_UP_MS);
    }
    const rates = (inFlight) =>
      takeTurns(clients, async (client) => ({ rate: await client.call('callsPerSecond', inFlight, ROUND_MS) }));
    const [busy, lone] = [await rates(256), await rates(1)];
    const rows = SYSTEMS.map((system, index) => ({
      system,
      'calls a second, 256 in flight': busy[index].rate,
      'a lone call, microseconds': 1e6 / lone[index].rate,
    }));
    return {
      tables: [{ title: 'Calls that add two numbers.', rows }],
      panels: [
        { title: 'Calls a second', bars: Object.fromEntries(SYSTEMS.map((name, index) => [name, busy[index].rate])) },
      ],
      targets: [
        { name: "Calls a second: times grpc-js's", value: busy[0].rate / busy[1].rate, atLeast: 15 },
        { name: "A lone call: share of grpc-js's time", value: lone[1].rate / lone[0].rate, atMost: 1 / 3 },
      ],
    };
  });
}
