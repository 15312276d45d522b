// What the batch methods and typed arrays save.
import { targetsAgainstOther } from '../support/race.mjs';
import { MANY, raceCodecs } from './race.mjs';

const USUAL = 'tagwire';
const WAYS = { Tick: MANY, Series: 'tagwire, typed arrays' };

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measure() {
  const raced = await raceCodecs(Object.keys(WAYS), (message) => ({ ours: [USUAL, WAYS[message]] }));
  const rows = raced.flatMap(({ message, work, results }) =>
    results.names.map((way) => ({
      message,
      work,
      way,
      elapsed: results.median(way),
      CPU: results.median(way, 'cpuNs'),
      'times the usual way': way === USUAL ? undefined : results.ratio(way, USUAL),
    })),
  );
  const typed = raced.find(({ message, work }) => message === 'Series' && work === 'unpack');
  return {
    tables: [{ title: 'Batches and typed arrays, in nanoseconds a message.', rows }],
    targets: [
      {
        name: 'Series unpack: typed arrays, times plain ones',
        ...typed?.results.ratio(WAYS.Series, USUAL),
        atLeast: 1,
      },
      ...raced.flatMap(({ message, work, results }) => targetsAgainstOther(`${message} ${work}`, results)),
    ],
  };
}
