// npm run bench [-- SECTION... | --publish]. Prints the tables, and writes them and the chart to bench/results.
import { mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { drawChart } from './support/chart.mjs';
import { callInChild } from './support/child.mjs';
import { targetTable, toMarkdown } from './support/figures.mjs';
import { publish } from './support/publish.mjs';

/** Each section's module, and its function unless that is `measure`. */
const SECTIONS = {
  codecs: ['codecs/section.mjs'],
  batches: ['codecs/batches.mjs'],
  frames: ['transport/section.mjs', 'measureFrames'],
  typed: ['transport/section.mjs', 'measureTyped'],
  latency: ['transport/section.mjs', 'measureLatency'],
  sizes: ['codecs/sizes.mjs'],
  footprint: ['transport/footprint.mjs'],
  rpc: ['rpc/section.mjs'],
  mesh: ['mesh.mjs'],
  json: ['codecs/json.mjs'],
  schema: ['tools/schema-load.mjs'],
  load: ['tools/package-load.mjs'],
  harness: ['tools/harness.mjs'],
};

const isPublishing = process.argv.slice(2).join() === '--publish';
const asked = isPublishing ? [] : process.argv.slice(2);
if (asked.some((name) => !Object.hasOwn(SECTIONS, name))) {
  console.error(`Give --publish, or some of these sections: ${Object.keys(SECTIONS).join(', ')}`);
  process.exit(2);
}

const machine = `${cpus()[0].model.trim()}, ${availableParallelism()} cores, ${process.platform}, Node ${process.version}`;
const sections = {};
console.log(`${machine}\n`);
for (const name of asked.length > 0 ? asked : Object.keys(SECTIONS)) {
  const [module, measure = 'measure'] = SECTIONS[name];
  sections[name] = await callInChild(new URL(module, import.meta.url), measure);
  for (const table of sections[name].tables) console.log(toMarkdown(table));
}
const all = (part) => Object.values(sections).flatMap((section) => section[part] ?? []);
if (all('targets').length > 0) console.log(toMarkdown(targetTable(all('targets'))));

const results = new URL('results/', import.meta.url);
const chart = new URL('speed.svg', results);
mkdirSync(results, { recursive: true });
writeFileSync(new URL('latest.json', results), `${JSON.stringify({ version: 1, machine, sections }, null, 2)}\n`);
if (all('panels').length > 0) writeFileSync(chart, drawChart(all('panels')));
if (isPublishing) publish(machine, sections, chart);
