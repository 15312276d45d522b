// How long a new process takes to load the package.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { takeTurns } from '../support/figures.mjs';

const PACKAGES = ['tagwire', 'protobufjs', 'tagwire/rpc', '@grpc/grpc-js'];
const cwd = fileURLToPath(new URL('../..', import.meta.url));

/** @type {(name: string, verb: string) => number} */
function loadMs(name, verb) {
  const script = `(async () => {
    const start = performance.now();
    await ${verb}(process.argv[1]);
    console.log(performance.now() - start);
  })()`;
  return Number(execFileSync(process.execPath, ['-e', script, name], { cwd, encoding: 'utf8' }));
}

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measure() {
  const times = await takeTurns(PACKAGES, (name) => ({
    require: loadMs(name, 'require'),
    import: loadMs(name, 'import'),
  }));
  const rows = times.map((time, index) => ({ package: PACKAGES[index], ...time }));
  return { tables: [{ title: 'Loading in a new process, in milliseconds.', rows }], targets: [] };
}
