// How fast a codec and a service are fuzzed, on a type of four fields.
import { createRequire } from 'node:module';
import { withStarter } from '../support/child.mjs';
import { median, summarize } from '../support/figures.mjs';
import { ROOT } from '../support/folder.mjs';
import { settings } from '../support/settings.mjs';

const SCHEMA = `${ROOT}/test/harness/sample/shop.iop`;
const ROUNDS = 3;
const TURN_SECONDS = 1;
const FIRST_RUNS = 1000;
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

/** @type {(root: string, what: string, test: string, runs: number, port: number) => Promise<number>} Runs a second. */
export async function turn(root, what, test, runs, port) {
  const { require, harness, type, codec } = checkout(root);
  if (what === 'values') {
    // In portions, so that none pays for keeping all the values.
    const [values, start] = [harness.arbitrary(type), performance.now()];
    const portions = Math.ceil(runs / FIRST_RUNS);
    for (let seed = 0; seed < portions; seed++) require('fast-check').sample(values, { seed, numRuns: FIRST_RUNS });
    return (1000 * portions * FIRST_RUNS) / (performance.now() - start);
  }
  let done = 0;
  const body = (run) =>
    what === 'codec'
      ? harness.fuzzCodec(run, type, codec, { seed: 1, runs })
      : harness.fuzzService(run, type, codec, { seed: 1, runs, host: '127.0.0.1', port });
  const observers = [
    ({ name, value }) => {
      if (name === 'runs') done += value;
    },
  ];
  const { status, message, durationMs } = await harness.runHarness('fuzzing', body, {
    record: false,
    select: [test],
    observers,
  });
  if (status !== 'success' || done !== runs) throw new Error(`the fuzzing went wrong after ${done} runs: ${message}`);
  return (1000 * runs) / durationMs;
}

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export function measure() {
  return withStarter(async (start) => {
    const port = await start(import.meta.url).call('serve');
    const rival = (name, what, root = ROOT) => ({
      name,
      what,
      root,
      child: start(import.meta.url),
      runs: TESTS.map(() => FIRST_RUNS),
      rates: [],
    });
    const rivals = [rival('arbitrary', 'values'), rival('a codec', 'codec'), rival('a service', 'service')];
    if (settings.against) rivals.push(rival('a service (other checkout)', 'service', settings.against));
    // The first two rounds warm up, and size the turns.
    for (let round = -2; round < ROUNDS; round++) {
      for (const each of rivals) {
        const rates = [];
        for (const [index, test] of TESTS.entries()) {
          rates.push(await each.child.call('turn', each.root, each.what, test, each.runs[index], port));
        }
        if (round >= 0) each.rates.push(rates);
        else each.runs = rates.map((rate) => Math.ceil(TURN_SECONDS * rate));
      }
    }
    const [values, codec, service, other] = rivals;
    const both = (rates) => 2 / (1 / rates[0] + 1 / rates[1]);
    const ratio = (ours, theirs, rateOf) =>
      summarize(ours.rates.map((rates, round) => rateOf(rates) / rateOf(theirs.rates[round])));
    const rows = rivals.map(({ name, rates }) => ({
      work: name,
      ...Object.fromEntries(TESTS.map((test, index) => [test, median(rates.map((each) => each[index]))])),
      both: median(rates.map(both)),
    }));
    const isRelease1 = other && !('fuzzModule' in checkout(other.root).harness);
    const targets = [
      {
        name: 'Fuzzing a codec with valid messages / making its values',
        ...ratio(codec, values, ([valid]) => valid),
        atLeast: 0.5,
      },
      { name: 'The same with as many damaged ones / making its values', ...ratio(codec, values, both), atLeast: 0.5 },
      { name: 'Fuzzing a service / release 0.1', ...(isRelease1 && ratio(service, other, both)), atLeast: 10 },
    ];
    return { tables: [{ title: 'Fuzzing, in runs a second.', rows }], targets };
  });
}
