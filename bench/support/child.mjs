// Runs functions of a module in a process of their own.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import { environmentWith } from './settings.mjs';

const self = fileURLToPath(import.meta.url);

/**
 * @typedef {{ cpuNs: number, loopNs: number }} Usage CPU time so far: of all threads, and of the JS thread.
 * @typedef {{ call(name: string, ...args: unknown[]): Promise<any>, usage(): Promise<Usage>, stop(): Promise<void> }} Child
 * @typedef {(module: URL | string, settings?: import('./settings.mjs').Settings) => Child} Start
 */

/** @type {() => number} */
export function cpuNs() {
  const { user, system } = process.cpuUsage();
  return 1000 * (user + system);
}

/** @type {(pid: number, thread: number | string) => number} Linux only. */
export const threadCpuNs = (pid, thread) =>
  Number(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8').split(' ')[0]);

/** The CPU time of the JS thread where Linux tells it. The loop's own measure also counts being preempted. */
function loopNs() {
  if (process.platform !== 'linux') return performance.eventLoopUtilization().active * 1e6;
  return threadCpuNs(process.pid, process.pid);
}

/** @type {Start} */
function startChild(module, settings = {}) {
  const child = fork(self, [String(module)], { execArgv: ['--expose-gc'], env: environmentWith(settings) });
  const exited = once(child, 'exit');
  const failed = async () => {
    throw new Error(`${module} ended with ${(await exited).join(' ')}`);
  };
  const ask = async (question) => {
    child.send(question);
    const [{ result, failure }] = await Promise.race([once(child, 'message'), failed()]);
    if (failure) throw Object.assign(new Error(), failure);
    return result;
  };
  return {
    call: (name, ...args) => ask({ name, args }),
    usage: () => ask({}),
    async stop() {
      // No other signal reaches one that a benchmark has frozen.
      child.kill('SIGKILL');
      await exited;
    },
  };
}

/** @type {<T>(use: (start: Start) => Promise<T>) => Promise<T>} */
export async function withStarter(use) {
  const children = [];
  try {
    return await use((module, settings) => children[children.push(startChild(module, settings)) - 1]);
  } finally {
    await Promise.all(children.map((child) => child.stop()));
  }
}

if (process.argv[1] === self) {
  const loading = import(process.argv[2]);
  // The first call reports a failure to load.
  loading.catch(() => {});
  const answer = async ({ name, args }) =>
    name ? (await loading)[name](...args) : { cpuNs: cpuNs(), loopNs: loopNs() };
  process.on('message', (question) =>
    answer(question).then(
      (result) => process.send({ result }),
      (error) => process.send({ failure: { message: error.message, stack: inspect(error) } }),
    ),
  );
  process.on('disconnect', () => process.exit());
}
