// npm run bench -- [SECTION[:ROW,...]]... [--peers NAME,...] [--sets N] [--against CHECKOUT]
// npm run bench -- --publish [--resume]
// Prints the tables and the project's targets, and writes them and the chart to bench/results.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { drawChart } from './support/chart.mjs';
import { withStarter } from './support/child.mjs';
import { joinSections } from './support/figures.mjs';
import { targetTable, toMarkdown } from './support/markdown.mjs';
import { checkPage, publish } from './support/publish.mjs';

/** Each section's module, which exports `measure`. */
const SECTIONS = {
  codecs: 'codecs/section.mjs',
  checks: 'codecs/checks.mjs',
  batches: 'codecs/batches.mjs',
  protobuf: 'protobuf/section.mjs',
  frames: 'transport/frames.mjs',
  framings: 'transport/framings.mjs',
  typed: 'transport/typed.mjs',
  latency: 'transport/latency.mjs',
  sizes: 'codecs/sizes.mjs',
  footprint: 'transport/footprint.mjs',
  rpc: 'rpc/section.mjs',
  mesh: 'mesh/section.mjs',
  json: 'codecs/json.mjs',
  schema: 'tools/schema-load.mjs',
  text: 'tools/text-load.mjs',
  load: 'tools/package-load.mjs',
  harness: 'tools/harness.mjs',
  fuzzing: 'tools/fuzzing.mjs',
};

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    publish: { type: 'boolean' },
    resume: { type: 'boolean' },
    against: { type: 'string' },
    peers: { type: 'string' },
    sets: { type: 'string' },
  },
});
const asked = (positionals.length > 0 ? positionals : Object.keys(SECTIONS)).map((word) => word.split(':'));
const settings = {
  against: flags.against && resolve(process.env.INIT_CWD ?? '', flags.against),
  peers: flags.peers?.split(','),
  sets: flags.sets && Number(flags.sets),
};

const results = new URL('results/', import.meta.url);
// A whole run has a file of its own, so that --resume never takes up a run of chosen rows or peers.
const saved = new URL(flags.publish ? 'whole.json' : 'latest.json', results);

/** @type {() => string | undefined} */
function faultOfArguments() {
  const names = asked.map(([name]) => name);
  if (names.some((name) => !Object.hasOwn(SECTIONS, name)))
    return `The sections are ${Object.keys(SECTIONS).join(', ')}.`;
  if (new Set(names).size < names.length) return 'Name each section once, with commas between its rows.';
  if (flags.publish && process.argv.length > (flags.resume ? 4 : 3))
    return '--publish runs everything, and takes no other argument but --resume.';
  if (flags.resume && !(flags.publish && existsSync(saved)))
    return '--resume goes with --publish, and needs an earlier run of it.';
  if (flags.sets !== undefined && !/^[1-9]\d*$/.test(flags.sets)) return '--sets takes a whole number from 1.';
  if (flags.against !== undefined && !existsSync(`${settings.against}/dist/index.js`)) {
    return `--against takes a built checkout of tagwire, which "${settings.against}" is not.`;
  }
}

if (faultOfArguments()) {
  console.error(faultOfArguments());
  process.exit(2);
}

const machine = `${cpus()[0].model.trim()}, ${availableParallelism()} cores, ${process.platform}, Node ${process.version}`;
const run = flags.resume ? JSON.parse(readFileSync(saved, 'utf8')) : { version: 1, machine, sections: {} };
const save = () => writeFileSync(saved, `${JSON.stringify(run, null, 2)}\n`);
if (run.machine !== machine) throw new Error(`The run to resume was made on ${run.machine}.`);
if (flags.publish) checkPage(Object.keys(SECTIONS));
mkdirSync(results, { recursive: true });
save();

console.log(`${machine}\n`);
for (const [name, rows] of asked) {
  run.sections[name] ??= await withStarter((start) =>
    start(new URL(SECTIONS[name], import.meta.url), { ...settings, rows: rows?.split(',') }).call('measure'),
  );
  save();
  for (const table of run.sections[name].tables) console.log(toMarkdown(table));
}

const { targets, panels } = joinSections(Object.values(run.sections));
const measured = targets.filter(({ value }) => value !== undefined);
if (measured.length > 0) console.log(toMarkdown(targetTable(measured)));
if (panels.length > 0) writeFileSync(new URL('speed.svg', results), drawChart(panels));
if (flags.publish) publish(run);
