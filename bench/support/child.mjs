// Runs functions of a module in a process of their own.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

const self = fileURLToPath(import.meta.url);

/** @typedef {{ call(name: string, ...args: unknown[]): Promise<any>, stop(): Promise<void> }} Child */

/** @type {(module: URL | string) => Child} */
function startChild(module) {
  const child = fork(self, [String(module)], { execArgv: ['--expose-gc'] });
  const exited = once(child, 'exit');
  const failed = async () => {
    throw new Error(`${module} ended with ${(await exited).join(' ')}`);
  };
  return {
    async call(name, ...args) {
      child.send({ name, args });
      const [{ result }] = await Promise.race([once(child, 'message'), failed()]);
      return result;
    },
    async stop() {
      // No other signal reaches one that a benchmark has frozen.
      child.kill('SIGKILL');
      await exited;
    },
  };
}

/** @type {<T>(use: (start: typeof startChild) => Promise<T>) => Promise<T>} */
export async function withStarter(use) {
  const children = [];
  try {
    return await use((module) => children[children.push(startChild(module)) - 1]);
  } finally {
    await Promise.all(children.map((child) => child.stop()));
  }
}

/** @type {<T>(modules: (URL | string)[], use: (...children: Child[]) => Promise<T>) => Promise<T>} */
export const withChildren = (modules, use) => withStarter((start) => use(...modules.map(start)));

/** @type {(module: URL | string, name: string, ...args: unknown[]) => Promise<any>} */
export const callInChild = (module, name, ...args) => withChildren([module], (child) => child.call(name, ...args));

if (process.argv[1] === self) {
  const loading = import(process.argv[2]);
  process.on('message', async ({ name, args }) => process.send({ result: await (await loading)[name](...args) }));
  process.on('disconnect', () => process.exit());
}
