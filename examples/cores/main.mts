// Serves on every core, and restarts its workers one at a time on SIGHUP: npm run example:cores -- [PORT] [WORKERS]
import cluster from 'node:cluster';
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';

const [port = '7000', count = availableParallelism()] = process.argv.slice(2);
cluster.setupPrimary({ exec: fileURLToPath(new URL('worker.mjs', import.meta.url)), args: [port] });

async function startWorker(): Promise<void> {
  const worker = cluster.fork();
  const [outcome] = await Promise.race([once(worker, 'message'), once(worker, 'exit')]);
  if (outcome !== 'listening') throw new Error('a worker did not start');
  worker.once('exit', () => worker.exitedAfterDisconnect || startWorker());
}

async function restartWorkers(): Promise<void> {
  for (const old of Object.values(cluster.workers ?? {})) {
    // The new one listens first, so the port is never left with fewer.
    await startWorker();
    if (old?.isDead() === false) await once(old.disconnect(), 'exit');
  }
  console.log('restarted every worker');
}

await Promise.all(Array.from({ length: Number(count) }, startWorker));
let restarting = Promise.resolve();
process.on('SIGHUP', () => {
  restarting = restarting.then(restartWorkers).catch(console.error);
});
console.log(`${count} workers serve port ${port}; to restart them: kill -HUP ${process.pid}`);
