// npm run bench [-- SECTION...]. Prints the tables and writes bench/results/latest.json.
import { mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { callInChild } from './support/child.mjs';
import { targetTable, toMarkdown } from './support/figures.mjs';

/** Each section's module and function. */
const SECTIONS = {
  codecs: ['codecs/section.mjs', 'measure'],
  frames: ['transport/section.mjs', 'measureFrames'],
  typed: ['transport/section.mjs', 'measureTyped'],
  latency: ['transport/section.mjs', 'measureLatency'],
};

const asked = process.argv.slice(2);
if (asked.some((name) => !Object.hasOwn(SECTIONS, name))) {
  console.error(`The sections are: ${Object.keys(SECTIONS).join(', ')}`);
  process.exit(2);
}

const machine = `${cpus()[0].model.trim()}, ${availableParallelism()} cores, ${process.platform}, Node ${process.version}`;
const sections = {};
console.log(`${machine}\n`);
for (const name of asked.length > 0 ? asked : Object.keys(SECTIONS)) {
  const [module, measure] = SECTIONS[name];
  sections[name] = await callInChild(new URL(module, import.meta.url), measure);
  for (const table of sections[name].tables) console.log(toMarkdown(table));
}
console.log(toMarkdown(targetTable(Object.values(sections).flatMap(({ targets }) => targets))));

mkdirSync(new URL('results', import.meta.url), { recursive: true });
writeFileSync(
  new URL('results/latest.json', import.meta.url),
  `${JSON.stringify({ version: 1, machine, sections }, null, 2)}\n`,
);
