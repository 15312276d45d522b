// The processes of the mesh's benchmark: a master, a service that adds two numbers, and a caller that checks each sum.
import { setTimeout as sleep } from 'node:timers/promises';
import { keepAdding } from '../rpc/callers.mjs';
import { loadMeasured } from '../support/settings.mjs';

const { t } = loadMeasured('tagwire');
const { join, readStatus, startMaster } = loadMeasured('tagwire/mesh');
const { dial, serve } = loadMeasured('tagwire/rpc');

const Desk = t.module('bench.Desk', {
  counter: t.interface('bench.Counter', {
    add: { in: { a: t.int, b: t.int }, out: { sum: t.int } },
    who: { out: { pid: t.uint } },
  }),
});
const handlers = { counter: { add: async ({ a, b }) => ({ sum: a + b }), who: () => ({ pid: process.pid }) } };
const ROLE = 'counter';

let counter;

/** @type {(options: object) => Promise<number>} */
export async function master(options) {
  await startMaster(options);
  return process.pid;
}

/** @type {(path: string, hosts: number) => Promise<void>} */
export async function awaitHosts(path, hosts) {
  while ((await readStatus(path)).hosts.filter(({ isReachable }) => isReachable).length < hosts) await sleep(20);
}

/** @type {(way: string, path: string) => Promise<number>} */
export async function offer(way, path) {
  if (way === 'plain') await serve(Desk, handlers, { path });
  else {
    const node = await join({ path, service: 'desk' });
    await node[way === 'unique' ? 'claimRole' : 'addRole'](ROLE, { module: Desk, handlers });
  }
  return process.pid;
}

/** @type {(way: string, path: string) => Promise<void>} */
export async function open(way, path) {
  const direct = way === 'direct' || way === 'unique';
  const client =
    way === 'plain'
      ? await dial(Desk, { path })
      : (await join({ path, service: 'caller' })).channel(Desk, { role: ROLE }, { direct });
  counter = client.rpc.counter;
  await counter.who();
  while (direct && !client.targets[0].isDirect) await sleep(5);
}

/** @type {(inFlight: number, durationMs: number) => Promise<import('../support/traffic.mjs').Traffic>} */
export const keepCalling = (inFlight, durationMs) => keepAdding(counter.add, inFlight, durationMs);

/** @type {() => Promise<number>} */
export const owner = async () => (await counter.who()).pid;

/**
 * The milliseconds from a signal to the first answer of another owner.
 * @type {(victim: number, signal: string) => Promise<number>}
 */
export async function failOver(victim, signal) {
  const old = await owner();
  const start = performance.now();
  process.kill(victim, signal);
  for (let pid = old; pid === old; ) {
    if (performance.now() - start > 20_000) throw new Error('nobody took over');
    ({ pid } = await counter.who(null, { timeoutMs: 20 }).catch(() => ({ pid: old })));
  }
  const elapsedMs = performance.now() - start;
  if (signal === 'SIGSTOP') process.kill(victim, 'SIGKILL');
  return elapsedMs;
}
