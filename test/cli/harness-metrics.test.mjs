import { execFile, execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { runHarness } from 'tagwire/harness';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { cli, jsonLines, PATIENTLY, scratch } from '../harness/support.mjs';

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

/** A new store, which this process writes to and the command line reads by default. */
function newStore() {
  const folder = scratch();
  const path = join(folder, '.tagwire/metrics');
  vi.stubEnv('TAGWIRE_METRICS_PATH', path);
  vi.stubEnv('TAGWIRE_METRICS_DISABLED', '');
  const files = () => readdirSync(path).map((name) => join(path, name));
  const records = () => files().flatMap((file) => jsonLines(readFileSync(file, 'utf8')));
  return { folder, path, files, records, metrics: (...args) => cli(folder, ['metrics', ...args]) };
}

function recordRun(latency, { rate = 100, ...options } = {}) {
  const measure = (test) => {
    test.metric('latency', latency, { unit: 'ms', better: 'lower' });
    test.metric('rate', rate, { better: 'higher' });
  };
  return runHarness('shop', (run) => run.test('order', measure), options);
}

/** Makes a repository and gives its one commit, or null where git is not installed. */
function commitIn(folder) {
  if (spawnSync('git', ['--version']).error) return null;
  const git = (words) => execFileSync('git', words.split(' '), { cwd: folder, encoding: 'utf8', stdio: 'pipe' }).trim();
  git('init');
  git('-c user.name=a -c user.email=a@example.com -c commit.gpgsign=false commit --allow-empty -m a');
  return git('rev-parse HEAD');
}

it("names the package, its version and the commit in Eiffel's artifact", async () => {
  const folder = scratch({
    'package.json': '{"name":"@shop/api","version":"1.2.0+b"}',
    's.yaml': 'run_cmd: { command_binary: "true" }',
  });
  const commit = commitIn(folder);
  const [, artifact] = jsonLines((await cli(folder, ['run', 's.yaml', '--reporter', 'eiffel'])).stdout);
  const identity = `pkg:npm/%40shop/api@1.2.0%2Bb${commit ? `?commit=${commit}` : ''}`;
  expect(artifact.data).toEqual({ identity, name: '@shop/api' });
});

describe('the metrics store', () => {
  it('gets a versioned record in the file of the day, with the commit', async () => {
    const { folder, files, records } = newStore();
    const commit = commitIn(folder);
    await cli(folder, ['run', '-', '--tag', 'host=a=b'], { input: 'run_cmd: { command_binary: "true" }' });
    const [record] = records();
    expect(record).toMatchObject({ version: 1, type: 'scenario', status: 'success', tags: { host: 'a=b' } });
    expect(record.gitCommit).toBe(commit);
    expect(files()[0].endsWith(`${record.time.slice(0, 10)}.jsonl`)).toBe(true);
  });

  it.runIf(process.platform === 'linux')('counts the memory and CPU of children', async () => {
    const { records } = newStore();
    vi.stubEnv('TAGWIRE_METRICS_SAMPLE_INTERVAL_MS', '10');
    // With this process's own use at 0, what is left is the child's, however busy the machine is.
    vi.spyOn(process, 'cpuUsage').mockReturnValue({ user: 0, system: 0 });
    const samples = vi.spyOn(process.memoryUsage, 'rss').mockReturnValue(0).mock.calls;
    const hungry = `const kept = Buffer.alloc(2 ** 27, 1);
      while (process.cpuUsage().user < 1.5e5);
      console.log('full');
      process.stdin.resume().on('end', () => kept);`;
    await runHarness('hungry', async () => {
      const child = spawn(process.execPath, ['-e', hungry]);
      await once(child.stdout, 'data');
      const before = samples.length;
      await expect.poll(() => samples.length, PATIENTLY).toBeGreaterThan(before);
      child.stdin.end();
      await once(child, 'close');
    });
    const figure = (wanted) => records()[0].metrics.find(({ name }) => name === wanted).value;
    expect(figure('memory.peak')).toBeGreaterThan(128);
    expect(figure('cpu.time')).toBeGreaterThan(100);
  });

  it('can be turned off, and never fails a run that it cannot record', async () => {
    const { path } = newStore();
    vi.stubEnv('TAGWIRE_METRICS_DISABLED', 'true');
    await recordRun(1);
    expect(existsSync(path)).toBe(false);
    vi.stubEnv('TAGWIRE_METRICS_DISABLED', '0');
    vi.stubEnv('TAGWIRE_METRICS_PATH', join(scratch({ file: '' }), 'file'));
    expect(await recordRun(1)).toMatchObject({ status: 'success', observerErrors: [{ code: 'ERR_FILE_UNWRITABLE' }] });
    vi.stubEnv('TAGWIRE_METRICS_SAMPLE_INTERVAL_MS', 'often');
    await expect(recordRun(1)).rejects.toThrow('TAGWIRE_METRICS_SAMPLE_INTERVAL_MS must be from 10');
  });

  it('loses nothing to parallel runs', async () => {
    const { metrics } = newStore();
    const writer = `const { runHarness } = require('tagwire/harness');
      for (let run = 0; run < 10; run++) runHarness('big', (scope) => scope.metric('x'.repeat(20_000), run));`;
    await Promise.all([1, 2, 3].map(() => promisify(execFile)(process.execPath, ['-e', writer])));
    const { stdout, stderr } = await metrics('export');
    expect([new Set(JSON.parse(stdout).map(({ runId }) => runId)).size, stderr]).toEqual([30, '']);
  });

  it('loses nothing else to a torn line or a newer version', async () => {
    const { files, metrics } = newStore();
    await recordRun(1);
    const line = readFileSync(files()[0], 'utf8');
    appendFileSync(files()[0], `{"version":2}\nnull\n${line.slice(0, 90)}${line}${line.slice(0, 90)}`);
    await recordRun(2);
    const { stdout, stderr } = await metrics('export');
    expect(JSON.parse(stdout).map((record) => record.metrics[0].value)).toEqual([1, 1, 2]);
    expect(stderr).toMatch(/:2: .*version 2.*\n.*:3: .*no record\n.*:4: .*torn.*\n.*:5: .*torn/);
  });
});

describe('tagwire metrics', () => {
  it('lists and shows runs', async () => {
    const { metrics } = newStore();
    const [first, second] = [await recordRun(12, { type: 'mine' }), await recordRun(34)];
    const [all, mine, shown, absent] = await Promise.all([
      metrics('ls'),
      metrics('ls', '--type', 'mine'),
      metrics('show', first.runId.slice(0, 8)),
      metrics('show', 'nothing'),
    ]);
    expect(all.stdout).toMatch(new RegExp(`${second.runId}.*\n${first.runId}`));
    expect(mine.stdout).not.toContain(second.runId);
    expect(shown.stdout).toMatch(/order > latency +12 ms/);
    expect(absent.status).toBe(1);
  });

  it('exports to the file that --out names', async () => {
    const { folder, metrics } = newStore();
    await recordRun(12);
    expect(await metrics('export', '--format', 'csv', '--out', 'runs.csv')).toMatchObject({ status: 0, stdout: '' });
    expect(readFileSync(join(folder, 'runs.csv'), 'utf8')).toContain(',latency,12,ms');
  });

  it("gives Prometheus the newest run's outcome, and no figure of an earlier one", async () => {
    const { metrics } = newStore();
    await recordRun(100);
    await recordRun(7, { tags: { host: 'b' } });
    await runHarness('shop', async (run) => {
      for (const status of ['success', 'failure', 'error', 'skipped'])
        await run.test(status, (test) => test.conclude(status));
    });
    const lines = (await metrics('export', '--format', 'prometheus')).stdout.split('\n');
    expect(lines.filter((line) => /^tagwire_(run_s|tests|latency)/.test(line) && !line.includes('tag_host'))).toEqual([
      'tagwire_run_success{type="test",run="shop"} 0',
      'tagwire_run_status{type="test",run="shop",status="error"} 1',
      'tagwire_tests_passed{type="test",run="shop"} 1',
      'tagwire_tests_failed{type="test",run="shop"} 2',
      'tagwire_tests_skipped{type="test",run="shop"} 1',
    ]);
    expect(lines).toContain('tagwire_latency_ms{type="test",run="shop",scope="order",tag_host="b"} 7');
  });

  it('keeps text as text in every format', async () => {
    const { metrics } = newStore();
    await runHarness('=1+1', (run) => run.test('a,"b"\nc\\', (test) => test.metric('x:1|c', -2, { unit: 'ms' })));
    const [csv, prometheus, statsd] = await Promise.all(
      ['csv', 'prometheus', 'statsd'].map((format) => metrics('export', '--format', format)),
    );
    expect(csv.stdout.split('\r\n')[1]).toMatch(/,test,'=1\+1,.*,success,\{\},"a,""b""\nc\\",x:1\|c,-2,ms$/);
    expect(prometheus.stdout.split('\n').slice(0, 3)).toEqual([
      '# HELP tagwire_x_1_c_ms The metric x:1|c (ms) of the newest run.',
      '# TYPE tagwire_x_1_c_ms gauge',
      'tagwire_x_1_c_ms{type="test",run="=1+1",scope="a,\\"b\\"\\nc\\\\"} -2',
    ]);
    expect(statsd.stdout.split('\n').slice(0, 2)).toEqual(
      [0, -2].map((value) => `tagwire.test._1_1.a_b_c_.x_1_c_ms:${value}|g`),
    );
  });

  it.for([
    ['passes on noise', [100, 104, 97, 180, 101], 106, {}, 0],
    ['passes on noise wider than the threshold', [100, 125, 80, 115, 90], 130, {}, 0],
    ['passes with nothing to compare', [], 100, {}, 0],
    ['passes against runs with other tags', [100, 101], 200, { tags: { host: 'slow' } }, 0],
    ['catches a planted slow-down', [100, 104, 97, 180, 101], 130, {}, 1],
    ['catches a fall in a rate', [100], 50, { rate: 70 }, 1],
  ])('check %s', async ([, earlier, latest, options, status]) => {
    const { metrics } = newStore();
    for (const latency of earlier) await recordRun(latency);
    await recordRun(latest, options);
    const outcome = await metrics('check');
    expect([outcome.status, outcome.stdout.includes('REGRESSED')]).toEqual([status, status === 1]);
  });

  it('check takes a threshold, and refuses a metric that does not exist', async () => {
    const { metrics } = newStore();
    for (const latency of [100, 130]) await recordRun(latency);
    const outcomes = await Promise.all([
      metrics('check', '--threshold', '50%'),
      metrics('check', '--metric', 'latncy'),
    ]);
    expect(outcomes).toMatchObject([
      { status: 0 },
      { status: 1, stderr: expect.stringContaining("no metric 'latncy'") },
    ]);
  });
});
