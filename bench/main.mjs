// npm run bench -- [SECTION[:ROW,...]]... [--peers NAME,...] [--sets N] [--against CHECKOUT], or -- --publish.
// Prints the tables, and writes them and the chart to bench/results.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { drawChart } from './support/chart.mjs';
import { withStarter } from './support/child.mjs';
import { targetTable, toMarkdown } from './support/figures.mjs';
import { publish } from './support/publish.mjs';

/** Each section's module, and its function unless that is `measure`. */
const SECTIONS = {
  codecs: ['codecs/section.mjs'],
  checks: ['codecs/checks.mjs'],
  batches: ['codecs/batches.mjs'],
  protobuf: ['protobuf/section.mjs'],
  frames: ['transport/section.mjs', 'measureFrames'],
  framings: ['transport/section.mjs', 'measureFramings'],
  typed: ['transport/section.mjs', 'measureTyped'],
  latency: ['transport/section.mjs', 'measureLatency'],
  sizes: ['codecs/sizes.mjs'],
  footprint: ['transport/footprint.mjs'],
  rpc: ['rpc/section.mjs'],
  mesh: ['mesh.mjs'],
  json: ['codecs/json.mjs'],
  schema: ['tools/schema-load.mjs'],
  text: ['tools/text-load.mjs'],
  load: ['tools/package-load.mjs'],
  harness: ['tools/harness.mjs'],
  fuzzing: ['tools/fuzzing.mjs'],
};

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    publish: { type: 'boolean' },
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

/** @type {() => string | undefined} */
function faultOfArguments() {
  const names = asked.map(([name]) => name);
  if (names.some((name) => !Object.hasOwn(SECTIONS, name)))
    return `The sections are ${Object.keys(SECTIONS).join(', ')}.`;
  if (new Set(names).size < names.length) return 'Name each section once, with commas between its rows.';
  if (flags.publish && process.argv.length > 3) return '--publish runs everything, and takes no other argument.';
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
const sections = {};
console.log(`${machine}\n`);
for (const [name, rows] of asked) {
  const [module, measure = 'measure'] = SECTIONS[name];
  const section = await withStarter((start) =>
    start(new URL(module, import.meta.url), { ...settings, rows: rows?.split(',') }).call(measure),
  );
  sections[name] = { ...section, targets: section.targets.filter(({ value }) => value !== undefined) };
  for (const table of section.tables) console.log(toMarkdown(table));
}
const all = (part) => Object.values(sections).flatMap((section) => section[part] ?? []);
if (all('targets').length > 0) console.log(toMarkdown(targetTable(all('targets'))));

const results = new URL('results/', import.meta.url);
const chart = new URL('speed.svg', results);
mkdirSync(results, { recursive: true });
writeFileSync(new URL('latest.json', results), `${JSON.stringify({ version: 1, machine, sections }, null, 2)}\n`);
if (all('panels').length > 0) writeFileSync(chart, drawChart(all('panels')));
if (flags.publish) publish(machine, sections, chart);
