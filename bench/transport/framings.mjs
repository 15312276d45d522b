// The other ways to mark where a frame ends, against the 4-byte length and against split2.
import { rowsOf } from '../support/traffic.mjs';
import { OURS, raceEchoes, SMALL_FRAMES } from './race.mjs';

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measure() {
  const [varint, lines] = ['varint', 'lines'].map((framing) => `${OURS}, ${framing}`);
  const setups = {
    [OURS]: { transport: OURS },
    [varint]: { transport: OURS, framing: 'varint' },
    [lines]: { transport: OURS, framing: 'lines' },
    split2: { transport: 'split2', isText: true },
  };
  const load = { setup: SMALL_FRAMES, peers: ['split2'], pace: { ours: [OURS, varint, lines], sets: 2 } };
  const results = await raceEchoes(load, (name) => setups[name]);
  const title =
    'Framings: 64 bytes echoed, 2,000 in flight. tagwire gives each line as a Buffer, and split2 as a string.';
  return {
    tables: [{ title, rows: rowsOf(results) }],
    comparisons: [results.compare('Frames: lines of 64 B', lines)],
    targets: [
      ...[varint, lines].map((name) => ({
        name: `${name}: times the 4-byte framing`,
        ...results.ratio(name, OURS),
        atLeast: 0.85,
      })),
      { name: 'Lines: times split2 on node:net', ...results.ratio(lines, 'split2'), atLeast: 2 },
    ],
  };
}
