// What the harness itself costs: preparing a large scenario, and recording a metric.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bench, runHarness } from 'tagwire/harness';
import { appendRecord, readRecords } from '../../dist/harness/metrics/store.js';
import { figureTable, median } from '../support/figures.mjs';
import { ROOT, withFolder } from '../support/folder.mjs';

const COMMANDS = 10_000;
const PREPARE_RUNS = 5;

/** Simple commands, pipelines, and functions and loops that span several entries of the list. */
const COMMAND_KINDS = [
  (index) => [`echo "processing file ${index}"`],
  (index) => [`mkdir -p batch_${index} && cp "input ${index}.txt" batch_${index}/`],
  (index) => [`COUNT_${index}=$(grep -c error log_${index}.txt | tr -d ' ')`],
  (index) => [`step_${index}() {`, 'echo "$1" >> out.log', '}'],
  (index) => [`for file in batch_${index}/*; do`, 'wc -l "$file"', 'done'],
];

// A new process each time, so that the time is a cold one and the peak memory is this work's alone.
const PREPARE = `
  const { loadScenario } = require('tagwire/harness');
  const idleMegabytes = process.memoryUsage.rss() / 1e6;
  const start = performance.now();
  loadScenario(process.argv[1]).then(({ before }) => {
    const peakMegabytes = (process.resourceUsage().maxRSS * 1024) / 1e6;
    const ms = performance.now() - start;
    console.log(JSON.stringify({ commands: before.length, ms, idleMegabytes, peakMegabytes }));
  });`;

function measurePreparing(folder) {
  const lines = Array.from({ length: COMMANDS }, (_, index) => COMMAND_KINDS[index % COMMAND_KINDS.length](index));
  const entries = lines.flat().map((line) => `  - ${JSON.stringify(line)}\n`);
  const file = join(folder, 'large.yaml');
  writeFileSync(file, `pre_run_cmds:\n${entries.join('')}run_cmd: { command_binary: 'true' }\n`);
  const runs = Array.from({ length: PREPARE_RUNS }, () =>
    JSON.parse(execFileSync(process.execPath, ['-e', PREPARE, file], { cwd: ROOT, encoding: 'utf8' })),
  );
  if (runs.some(({ commands }) => commands !== COMMANDS)) throw new Error('the scenario was misread');
  return {
    prepareMs: median(runs.map(({ ms }) => ms)),
    prepareMegabytes: Math.max(...runs.map(({ idleMegabytes, peakMegabytes }) => peakMegabytes - idleMegabytes)),
    processPeakMegabytes: Math.max(...runs.map(({ peakMegabytes }) => peakMegabytes)),
  };
}

async function measureRecording(folder) {
  const { TAGWIRE_METRICS_PATH = '', TAGWIRE_METRICS_DISABLED = '' } = process.env;
  Object.assign(process.env, { TAGWIRE_METRICS_PATH: folder, TAGWIRE_METRICS_DISABLED: '' });
  let metric;
  await runHarness('recording', async (run) => {
    const record = (index) => run.metric(`metric ${index % 20}`, index, { unit: 'ms' });
    [metric] = await bench('metrics', [{ name: 'record', run: record }], { timeMs: 300 });
  });
  Object.assign(process.env, { TAGWIRE_METRICS_PATH, TAGWIRE_METRICS_DISABLED });
  const { value: record } = await readRecords(folder, console.error).next();
  const [append] = await bench('metrics', [{ name: 'append', run: () => appendRecord(folder, record) }], {
    timeMs: 200,
  });
  return { recordMetricUs: metric.meanNs / 1000, appendRecordUs: append.meanNs / 1000 };
}

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export const measure = () =>
  withFolder(async (folder) => {
    const { prepareMs, prepareMegabytes, processPeakMegabytes } = measurePreparing(folder);
    const { recordMetricUs, appendRecordUs } = await measureRecording(folder);
    const targets = [
      { name: 'Preparing 10,000 commands: milliseconds', value: prepareMs, atMost: 680 },
      { name: 'Preparing 10,000 commands: MB added at the peak', value: prepareMegabytes, atMost: 87.6 },
      { name: 'The same with Node and the package: MB', value: processPeakMegabytes, atMost: 87.6 },
      { name: 'Recording a metric: microseconds', value: recordMetricUs, atMost: 100 },
      { name: "Writing a run's record of 26 metrics: microseconds", value: appendRecordUs, atMost: 100 },
    ];
    return { tables: [figureTable(targets, 'What the harness itself costs.')], targets };
  });
