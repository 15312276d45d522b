// How fast a codec and a service are fuzzed, on a type of four fields.
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { withStarter } from '../support/child.mjs';
import { median, quantile } from '../support/figures.mjs';
import { settings } from '../support/settings.mjs';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const SCHEMA = `${ROOT}/test/harness/sample/shop.iop`;
const ROUNDS = 5;
const TURN_SECONDS = 0.4;
const FIRST_RUNS = 300;
const TESTS = ['valid messages', 'damaged messages'];

/** @type {(root: string) => { require: NodeJS.Require, tagwire: any, harness: any, type: any, codec: any }} */
function checkout(root) {
  const require = createRequire(`${root}/package.json`);
  const tagwire = require('tagwire');
  const type = tagwire.loadSchema(SCHEMA).type('shop.Order');
  return { require, tagwire, harness: require('tagwire/harness'), type, codec: tagwire.iopCodec(type) };
}

/** @type {() => Promise<number>} */
export async function serve() {
  const { tagwire, codec } = checkout(ROOT);
  const onMessage = (socket, order) => socket.send(order);
  return (await tagwire.listen({ host: '127.0.0.1', port: 0, codec, onMessage })).port;
}

/** @type {(events: any[], runs: number) => number[]} The runs a second of each test. */
function ratesIn(events, runs) {
  const results = events.filter(({ type, result }) => type === 'test' && result).map(({ result }) => result);
  const counts = events.filter(({ type, name }) => type === 'metric' && name === 'runs').map(({ value }) => value);
  if (results.some(({ status }) => status !== 'success') || counts.join() !== `${runs},${runs}`) {
    throw new Error(`the fuzzing went wrong: ${JSON.stringify(results)}`);
  }
  return results.map(({ durationMs }) => (1000 * runs) / durationMs);
}

/** @type {(root: string, what: string, runs: number, port: number) => Promise<number[]>} */
export async function turn(root, what, runs, port) {
  const { require, harness, type, codec } = checkout(root);
  if (what === 'values') {
    const start = performance.now();
    require('fast-check').sample(harness.arbitrary(type), { seed: 1, numRuns: runs });
    return TESTS.map(() => (1000 * runs) / (performance.now() - start));
  }
  const events = [];
  const body = (run) =>
    what === 'codec'
      ? harness.fuzzCodec(run, type, codec, { seed: 1, runs })
      : harness.fuzzService(run, type, codec, { seed: 1, runs, host: '127.0.0.1', port });
  await harness.runHarness('fuzzing', body, { record: false, observers: [(event) => events.push(event)] });
  return ratesIn(events, runs);
}

/** @type {(all: number[]) => import('../support/figures.mjs').Ratio} */
const summary = (all) => ({ value: median(all), spread: [quantile(all, 0.25), quantile(all, 0.75)] });

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export function measure() {
  return withStarter(async (start) => {
    const port = await start(import.meta.url).call('serve');
    const rival = (name, what, root = ROOT) => ({
      name,
      what,
      root,
      child: start(import.meta.url),
      runs: FIRST_RUNS,
      rates: [],
    });
    const rivals = [rival('arbitrary', 'values'), rival('a codec', 'codec'), rival('a service', 'service')];
    if (settings.against) rivals.push(rival('a service (other checkout)', 'service', settings.against));
    // The first two rounds warm up, and size the turns.
    for (let round = -2; round < ROUNDS; round++) {
      for (const each of rivals) {
        const rates = await each.child.call('turn', each.root, each.what, each.runs, port);
        if (round >= 0) each.rates.push(rates);
        else each.runs = Math.ceil(TURN_SECONDS * Math.min(...rates));
      }
    }
    const [values, codec, service, other] = rivals;
    const both = (rates) => 2 / (1 / rates[0] + 1 / rates[1]);
    const ratio = (ours, theirs, rateOf) =>
      summary(ours.rates.map((rates, round) => rateOf(rates) / rateOf(theirs.rates[round])));
    const rows = rivals.map(({ name, rates }) => ({
      '': name,
      ...Object.fromEntries(TESTS.map((test, index) => [test, median(rates.map((each) => each[index]))])),
      both: median(rates.map(both)),
    }));
    const isRelease1 = other && !('fuzzModule' in checkout(other.root).harness);
    const targets = [
      { name: 'Fuzzing a codec / making its values', ...ratio(codec, values, both), atLeast: 0.5 },
      { name: 'Fuzzing a service / release 0.1', ...(isRelease1 && ratio(service, other, both)), atLeast: 10 },
    ];
    return { tables: [{ title: 'Fuzzing: runs a second', rows }], targets };
  });
}
