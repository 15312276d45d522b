// How long a new process takes to load the package.
import { execFileSync } from 'node:child_process';
import { runRace } from '../support/race.mjs';
import { measuredRoot } from '../support/settings.mjs';

const PEER_OF = { tagwire: 'protobufjs', 'tagwire/rpc': '@grpc/grpc-js' };
const VERBS = ['require', 'import'];

/** @type {(name: string, verb: string) => { ns: number }} */
export function load(name, verb) {
  const script = `(async () => {
    const start = performance.now();
    await ${verb}(process.argv[1]);
    console.log(performance.now() - start);
  })()`;
  const output = execFileSync(process.execPath, ['-e', script, name], { cwd: measuredRoot, encoding: 'utf8' });
  return { ns: 1e6 * Number(output) };
}

/** @type {import('../support/race.mjs').Race['enter']} */
async function enter(name, start) {
  const child = start(import.meta.url);
  return Object.fromEntries(VERBS.map((verb) => [verb, () => child.call('load', name, verb)]));
}

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measure() {
  const [rows, comparisons] = [[], []];
  for (const [ours, peer] of Object.entries(PEER_OF)) {
    // A turn is one load, however long it takes.
    const raced = await runRace({ ours: [ours], peers: [peer], enter, turnMs: 0, warmUpMs: 0, rounds: 5 });
    const timesOf = (name) => Object.fromEntries(VERBS.map((verb) => [verb, raced[verb].median(name) / 1e6]));
    rows.push(...raced.import.names.map((name) => ({ package: name, ...timesOf(name) })));
    comparisons.push(raced.import.compare(`Loading: import ${ours}`));
  }
  return { tables: [{ title: 'Loading in a new process, in milliseconds.', rows }], comparisons };
}
