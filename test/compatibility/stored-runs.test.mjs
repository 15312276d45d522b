// The metrics and the events of a run of release 0.2. Nothing under stored/ is ever edited.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';
import { cli, jsonLines, report, scratch } from '../harness/support.mjs';
import { everyEvent } from './every-event.mjs';

const stored = (name) => fileURLToPath(new URL(`stored/0.2/${name}`, import.meta.url));
const linesOf = (name) => jsonLines(readFileSync(stored(name), 'utf8'));

it('exports every field of a metrics file, with its counts of tests', async () => {
  const env = { TAGWIRE_METRICS_PATH: stored('metrics') };
  const { status, stdout, stderr } = await cli(scratch(), ['metrics', 'export'], { env });
  expect([status, stderr]).toEqual([0, '']);
  const [{ version: _, ...record }] = linesOf('metrics/2026-12-20.jsonl');
  expect(JSON.parse(stdout)).toMatchObject([{ ...record, tests: { passed: 1, failed: 2, skipped: 1 } }]);
});

// Only users' programs read events, so it is the writer that must stay true to the sample.
it('writes JSON Lines with every field that the same run had', async () => {
  const anyRun = ({ result, ...event }) => ({
    ...event,
    id: expect.any(String),
    runId: expect.any(String),
    time: expect.any(Number),
    ...(result && { result: { ...result, durationMs: expect.any(Number) } }),
  });
  const written = jsonLines(await report('jsonl', everyEvent, { runName: 'sample' }));
  expect(written).toMatchObject(linesOf('events.jsonl').map(anyRun));
});
