import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { reporter, runHarness } from 'tagwire/harness';
import { onTestFinished } from 'vitest';

const CLI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** For `expect.poll`: long enough for a busy machine. */
export const PATIENTLY = { timeout: 30_000, interval: 10 };

export const AWKWARD_NAMES = [
  'a # SKIP not really',
  'back\\slash \\# \\',
  'two\nlines\r\nnot ok 9 - forged',
  '<tag attribute="&amp;"> ]]> \'',
  'opens {',
  'escape \x1b[31m and zero \0',
  'lone \ud800 half, \uffff, \u2028 and 🚢',
  'Bail out! 1..0',
];

/** A folder with these files, removed after the test. */
export function scratch(files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'tagwire-harness-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

export async function observe(body, options = {}) {
  const events = [];
  const observers = [...(options.observers ?? []), (event) => events.push(event)];
  const result = await runHarness('run', body, { record: false, ...options, observers });
  const finished = events.filter(({ state }) => state === 'finished');
  const statuses = Object.fromEntries(finished.map(({ origin, result }) => [origin.path.join('/'), result.status]));
  return { result, events, statuses };
}

export async function report(name, body, { isTTY = false, runName = 'run' } = {}) {
  let written = '';
  const output = { isTTY, write: (piece) => (written += piece) };
  const { observerErrors } = await runHarness(runName, body, { record: false, observers: [reporter(name, output)] });
  if (observerErrors.length > 0) throw observerErrors[0];
  return written;
}

/** A run with every kind of event and result, and awkward text everywhere. */
export async function everything(run) {
  await run.suite('statuses', async (suite) => {
    for (const status of ['success', 'failure', 'error', 'skipped', 'ignored', 'canceled', 'pending']) {
      await suite.test(status, (test) => test.conclude(status, `is ${status}`, () => 'line 1\n  ...\nline 3'));
    }
  });
  await run.suite(AWKWARD_NAMES[3], (suite) =>
    Promise.all(
      AWKWARD_NAMES.map((name) =>
        suite.test(name, async (test) => {
          await test.service(name, (service) => service.ready());
          test.diagnostic(name);
          test.metric(name, 1.5, { unit: name });
          await test.step(name, (step) => step.assert(false, name, () => name));
        }),
      ),
    ),
  );
}

/** Starts the command line in `folder`. `done` gives its status and output. */
export function startCli(folder, args, { env = {}, input = '' } = {}) {
  const ownStore = { TAGWIRE_METRICS_PATH: '', TAGWIRE_METRICS_DISABLED: '' };
  const child = spawn(process.execPath, [CLI, ...args], { cwd: folder, env: { ...process.env, ...ownStore, ...env } });
  onTestFinished(() => void child.kill());
  child.stdin.end(input);
  const outcome = Promise.all([once(child, 'close'), text(child.stdout).catch(() => ''), text(child.stderr)]);
  return { child, done: outcome.then(([[status], stdout, stderr]) => ({ status, stdout, stderr })) };
}

export function cli(folder, args, options) {
  return startCli(folder, args, options).done;
}

export function jsonLines(lines) {
  return lines
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
}

/** A port that the system has just handed out, for programs that must be told theirs in advance. */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Whether the process whose id is in `file` still runs. A zombie does not. */
export function isRunning(file) {
  const id = Number(readFileSync(file, 'utf8'));
  try {
    if (process.platform !== 'linux') return process.kill(id, 0);
    return !/\) Z /.test(readFileSync(`/proc/${id}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
