// Protocol Buffers against the other libraries for it, on the same bytes.
import { raceCodecs } from '../codecs/race.mjs';
import { geometricMean } from '../support/figures.mjs';
import { targetsAgainstOther } from '../support/race.mjs';
import { CASES } from './cases.mjs';
import { OURS, PEERS } from './contenders.mjs';

const TIMING = new URL('timing.mjs', import.meta.url);

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measure() {
  const [ours, peers] = [OURS, PEERS].map(Object.keys);
  const raced = await raceCodecs(CASES, () => ({ ours, peers }), TIMING);
  const rows = raced.map(({ message, work, results }) => ({
    message,
    work,
    ...Object.fromEntries(results.names.map((name) => [name, results.median(name)])),
    ratio: results.ratio(ours[0]),
    'ratio, bigint': results.ratio(ours[1]),
  }));
  const means = ours.map((name) => ({
    name: `Protocol Buffers, ${name}: geometric mean of the ratios`,
    value: geometricMean(raced.map(({ results }) => results.ratio(name)?.value)),
    atLeast: 2,
  }));
  const targetsOf = ({ message, work, results }) => [
    ...ours.map((name) => ({
      name: `Protocol Buffers ${message} ${work}, ${name}: times the fastest peer`,
      ...results.ratio(name),
      atLeast: 1.2,
    })),
    ...targetsAgainstOther(`Protocol Buffers ${message} ${work}`, results),
  ];
  const isWhole = raced.length === 2 * CASES.length && raced[0].results.peers.length === peers.length;
  return {
    tables: [{ title: 'Protocol Buffers, in nanoseconds a message. The ratio is against the fastest peer.', rows }],
    targets: [...(isWhole ? means : []), ...raced.flatMap(targetsOf)],
  };
}
