// Typed messages on a socket, against each codec on the fastest hand-written transport.
import { PEERS } from '../codecs/contenders.mjs';
import { rowsOf } from '../support/traffic.mjs';
import { ONREAD, OURS, panelOf, raceEchoes, targetsOf } from './race.mjs';

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measure() {
  const load = {
    title: 'Orders',
    setup: { inFlight: 2000 },
    peers: PEERS,
    atLeast: 3,
    pace: { turnMs: 60, warmUpMs: 500 },
  };
  const results = await raceEchoes(load, (codec) => ({ codec, transport: codec === OURS ? OURS : ONREAD }));
  const rows = rowsOf(results).map((row) => ({
    ...row,
    "server's JS thread, µs each": results.median(row.contender, 'loopNs') / 1000,
  }));
  const comparison = results.compare('Echo typed messages');
  return {
    tables: [{ title: 'Orders echoed, 2,000 in flight. Each side unpacks and packs every one.', rows }],
    headlines: [
      { ...comparison, peer: `${comparison.peer} on node:net`, protobufjs: results.ratio(OURS, 'protobufjs') },
    ],
    comparisons: [comparison],
    panels: [panelOf('Typed orders echoed a second', results, (library) => `net + ${library}`)],
    targets: [
      ...targetsOf(load, results),
      {
        name: "Orders: that peer's JS-thread time over ours",
        ...results.ratio(OURS, results.fastest(), 'loopNs'),
        atLeast: 3,
      },
    ],
  };
}
