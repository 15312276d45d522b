// Protocol Buffers against the other libraries for it, on the same bytes.
import { raceCodecs } from '../codecs/race.mjs';
import { comparisonOf, headlineOf, isWhole, meansOf, ratioCells, targetsOf } from '../codecs/report.mjs';
import { joinSections } from '../support/figures.mjs';
import { CASES } from './cases.mjs';
import { OURS, PEERS } from './contenders.mjs';

const TIMING = new URL('timing.mjs', import.meta.url);
const FORMAT = 'Protocol Buffers';

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measure() {
  const [ours, peers] = [OURS, PEERS].map(Object.keys);
  const raced = await raceCodecs(CASES, () => ({ ours, peers }), TIMING);
  const rows = raced.map(({ message, work, results }) => ({
    message,
    work,
    ...Object.fromEntries(results.names.map((name) => [name, results.median(name)])),
    ...ratioCells(results),
  }));
  const details = {
    tables: [{ title: `${FORMAT}, in nanoseconds a message. The ratio is against the fastest peer.`, rows }],
    comparisons: raced.map((row) => comparisonOf(FORMAT, row)),
    targets: raced.flatMap((row) => targetsOf(FORMAT, row, 1.2)),
  };
  if (!isWhole(raced, CASES, peers)) return details;
  return joinSections([
    details,
    { ...meansOf(FORMAT, raced), headlines: [headlineOf(`Pack and unpack ${FORMAT}`, raced)] },
  ]);
}
