import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { onTestFinished, vi } from 'vitest';
import { vectorPath } from '../support/vectors.mjs';
import { writeFiles } from '../text/support.mjs';

export const main = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const { FORCE_COLOR: _, ...plainEnvironment } = process.env;

export const typed = (name) => ['--schema', vectorPath('iop/schemas'), '--type', name];

export function run(args, input = '', environment = {}) {
  const options = { input, env: { ...plainEnvironment, ...environment } };
  const { status, stdout, stderr } = spawnSync(process.execPath, [main, ...args], options);
  return { status, bytes: stdout, stdout: stdout.toString(), stderr: stderr.toString() };
}

/** Starts a command. `output` grows as it prints, and `ended` gives that with the exit status. */
export function start(args, environment = {}) {
  const child = spawn(process.execPath, [main, ...args], { env: { ...plainEnvironment, ...environment } });
  onTestFinished(() => child.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  return { child, output, ended: once(child, 'close').then(([status]) => ({ status, ...output })) };
}

/** Like `run`, but this process can serve meanwhile. */
export function finish(args, input = '', environment = {}) {
  const { child, ended } = start(args, environment);
  child.stdin.on('error', () => {}).end(input);
  return ended;
}

/**
 * Like `finish`, but in this process, one command at a time. A start costs far more than most commands do, so tables of
 * inputs use this. It cannot show that the process would end, so each command has tests with a real one too.
 */
export async function runHere(args, input = '') {
  if (vi.isMockFunction(process.stdout.write)) throw new Error('another command is running here');
  const { runProgram } = createRequire(import.meta.url)('../../dist/cli/program.js');
  const [stdout, stderr] = [[], []];
  const keepIn =
    (chunks, ending = '') =>
    (chunk) =>
      chunks.push(Buffer.from(chunk), Buffer.from(ending)) > 0;
  const stubs = [
    vi.spyOn(process, 'stdin', 'get').mockReturnValue(Readable.from([Buffer.from(input)], { objectMode: false })),
    vi.spyOn(process, 'env', 'get').mockReturnValue(plainEnvironment),
    vi.spyOn(process.stdout, 'write').mockImplementation(keepIn(stdout)),
    vi.spyOn(process.stderr, 'write').mockImplementation(keepIn(stderr)),
    vi.spyOn(console, 'log').mockImplementation(keepIn(stdout, '\n')),
    vi.spyOn(console, 'error').mockImplementation(keepIn(stderr, '\n')),
  ];
  try {
    await runProgram(args.map(String));
    return { status: process.exitCode ?? 0, stdout: `${Buffer.concat(stdout)}`, stderr: `${Buffer.concat(stderr)}` };
  } finally {
    process.exitCode = undefined;
    for (const stub of stubs) stub.mockRestore();
  }
}

export const until = (condition) => vi.waitUntil(condition, { timeout: 30_000, interval: 10 });

/** Starts a command that listens, and waits until it does. */
export async function startServing(args) {
  const server = start(args);
  const { output, child } = server;
  const [, address] = await until(() => {
    if (child.exitCode !== null) throw new Error(`it ended: ${output.stderr}`);
    return /listening on (.*)\n/.exec(output.stderr);
  });
  return { ...server, port: Number(address.split(':').at(-1)) };
}

/** Saves PEM texts, and gives the flags that name them: `{ ca }` gives `--tls-ca FILE`. */
export function tlsFlags(texts, prefix = '') {
  const path = writeFiles(texts);
  return Object.keys(texts).flatMap((name) => [`--${prefix}tls-${name}`, path(name)]);
}
