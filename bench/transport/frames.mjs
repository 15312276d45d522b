// Raw frames of several sizes, on one connection and on many.
import { loopbackTls } from '../../test/support/certificates.mjs';
import { chosenRows } from '../support/settings.mjs';
import { rowsOf, underLoad } from '../support/traffic.mjs';
import { ALL, NET, panelOf, raceEchoes, SMALL_FRAMES, targetsOf } from './race.mjs';

/** @type {Record<string, import('./race.mjs').Load>} */
const LOADS = {
  '64b': { title: '64 B, 2,000 in flight', setup: SMALL_FRAMES, peers: ALL, atLeast: 2 },
  '100c': {
    title: '64 B, 100 connections, 20 in flight on each',
    setup: { size: 64, connections: 100, inFlight: 20 },
    peers: NET,
    atLeast: 1.1,
  },
  '10000c': {
    title: '64 B, 10,000 connections, 1 in flight on each',
    setup: { size: 64, connections: 10_000, inFlight: 1 },
    peers: NET,
    atLeast: 1.1,
    // A turn has to reach every connection more than once.
    pace: { turnMs: 350, warmUpMs: 600, rounds: 9 },
  },
  '64k': { title: '64 KiB, 16 in flight', setup: { size: 2 ** 16, inFlight: 16 }, peers: ALL, atLeast: 1.2 },
  '1m': { title: '1 MiB, 4 in flight', setup: { size: 2 ** 20, inFlight: 4 }, peers: ALL, atLeast: 1.2 },
  tls: {
    title: '64 B over TLS 1.3, 2,000 in flight',
    setup: { ...SMALL_FRAMES, tls: loopbackTls() },
    peers: ['node:tls batched'],
    atLeast: 1.5,
  },
  broadcast: {
    title: '64 B to 1,000 subscribers, in bursts of 10',
    setup: { size: 64, connections: 1000, inFlight: 10, isBroadcast: true },
    peers: NET,
    atLeast: 1,
  },
};

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measure() {
  const raced = new Map();
  for (const row of chosenRows(Object.keys(LOADS))) raced.set(LOADS[row], await raceEchoes(LOADS[row]));
  const small = raced.get(LOADS['64b']);
  return {
    tables: [
      {
        title: 'Frames echoed, or delivered to a subscriber.',
        rows: [...raced].flatMap(([{ title }, results]) => underLoad(title, rowsOf(results))),
      },
    ],
    headlines: small && [small.compare('Echo 64-byte frames')],
    comparisons: [...raced].map(([{ title }, results]) => results.compare(`Frames: ${title}`)),
    panels: small && [panelOf('64-byte frames echoed a second', small)],
    targets: [...raced].flatMap(([load, results]) => targetsOf(load, results)),
  };
}
