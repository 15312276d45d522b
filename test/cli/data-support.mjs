import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { vectorPath } from '../support/vectors.mjs';

const main = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const { FORCE_COLOR: _, ...plainEnvironment } = process.env;

export const typed = (name) => ['--schema', vectorPath('iop/schemas'), '--type', name];

export function run(args, input = '', environment = {}) {
  const options = { input, env: { ...plainEnvironment, ...environment } };
  const { status, stdout, stderr } = spawnSync(process.execPath, [main, ...args], options);
  return { status, bytes: stdout, stdout: stdout.toString(), stderr: stderr.toString() };
}

/** Starts a command. `output` grows as it prints, and `ended` gives that with the exit status. */
export function start(args) {
  const child = spawn(process.execPath, [main, ...args], { env: plainEnvironment });
  onTestFinished(() => child.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  return { child, output, ended: once(child, 'close').then(([status]) => ({ status, ...output })) };
}
