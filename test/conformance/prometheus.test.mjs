import { spawnSync } from 'node:child_process';
import { bytesCodec, listen } from 'tagwire';
import { runHarness, servePrometheus } from 'tagwire/harness';
import { expect, it, onTestFinished, vi } from 'vitest';
import { AWKWARD_NAMES, cli, everything, scratch } from '../harness/support.mjs';

/** Names that release 0.1 exported end in such units as `_ms`, and must stay. */
const RELEASED_UNIT = /^tagwire_\w+_(ms|ns) metric names should not contain abbreviated units$/;

function objections(input) {
  const { error, stdout, stderr } = spawnSync('promtool', ['check', 'metrics'], { input, encoding: 'utf8' });
  if (error) throw error;
  return `${stdout}${stderr}`.split('\n').filter((line) => line !== '' && !RELEASED_UNIT.test(line));
}

it('exports runs as promtool wants them', async () => {
  const folder = scratch();
  vi.stubEnv('TAGWIRE_METRICS_PATH', folder);
  vi.stubEnv('TAGWIRE_METRICS_DISABLED', '');
  onTestFinished(() => void vi.unstubAllEnvs());
  for (const name of AWKWARD_NAMES) await runHarness(name, everything, { tags: { [name]: name } });
  const { stdout } = await cli(folder, ['metrics', 'export', '--format', 'prometheus'], {
    env: { TAGWIRE_METRICS_PATH: folder },
  });
  expect(stdout.match(/^tagwire_run_success/gm)).toHaveLength(AWKWARD_NAMES.length);
  expect(objections(stdout)).toEqual([]);
  expect(objections(stdout.replace(/^# HELP.*\n/, ''))).toEqual([expect.stringContaining('no help text')]);
});

it("serves a server's counters as promtool wants them", async () => {
  const server = await listen({ port: 0, codec: bytesCodec, onMessage() {} });
  onTestFinished(() => server.close());
  const exporter = await servePrometheus({ [AWKWARD_NAMES[2]]: server }, { port: 0 });
  onTestFinished(exporter.close);
  const text = await (await fetch(`http://127.0.0.1:${exporter.port}/metrics`)).text();
  expect([text.includes('tagwire_connections_open{'), objections(text)]).toEqual([true, []]);
});
