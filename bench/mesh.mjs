// What the mesh adds to a call, and how long a role is without an owner.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { etcdMembers } from '../test/cluster/etcd.mjs';
import { withStarter } from './support/child.mjs';
import { median, takeTurns } from './support/figures.mjs';

const PROCESS = new URL('mesh-processes.mjs', import.meta.url);
const WAYS = {
  plain: 'plain RPC',
  direct: 'mesh, direct link',
  relayed: 'mesh, through the master',
  unique: 'mesh, direct link to a unique role, which checks its lease for each call',
};
const WARM_UP_MS = 400;
const ROUND_MS = 120;
/** Two processes that run the same code can differ by a tenth, so each way gets several. */
const SETS = 3;
const KILLS = 5;

/** @type {(prefix: string) => Promise<{ busy: number, lone: number }[]>} */
function measureCalls(prefix) {
  return withStarter(async (start) => {
    const callers = [];
    for (const way of Object.keys(WAYS)) {
      const [path, caller] = [`${prefix}-${way}`, start(PROCESS)];
      if (way !== 'plain') await start(PROCESS).call('master', { path });
      await start(PROCESS).call('offer', way, path);
      await caller.call('open', way, path);
      await caller.call('callsPerSecond', 256, WARM_UP_MS);
      callers.push(caller);
    }
    return takeTurns(callers, async (caller) => ({
      busy: await caller.call('callsPerSecond', 256, ROUND_MS),
      lone: await caller.call('callsPerSecond', 1, ROUND_MS / 3),
    }));
  });
}

/**
 * With three hosts, the caller is on the first, and each owner's standby on another host than its own.
 * @type {(folder: string, hosts: number, etcd?: object) => Promise<Record<string, number>>}
 */
function measureFailover(folder, hosts, etcd) {
  return withStarter(async (start) => {
    const paths = Array.from({ length: hosts }, (_, index) => `${folder}/${hosts}-${index}`);
    const masters = await Promise.all(paths.map((path) => start(PROCESS).call('master', { path, etcd })));
    const caller = start(PROCESS);
    for (const path of paths) await caller.call('awaitHosts', path, hosts);
    const hostOf = (turn) => (hosts === 1 ? 0 : 1 + (turn % 2));
    const line = [];
    const addStandby = async () => line.push(await start(PROCESS).call('offer', 'unique', paths[hostOf(line.length)]));
    await addStandby();
    await caller.call('open', 'relayed', paths[0]);
    const failOver = async (signal, victimOf = (turn) => line[turn]) => {
      await addStandby();
      const elapsedMs = await caller.call('failOver', victimOf(line.length - 2), signal);
      if ((await caller.call('owner')) !== line.at(-1)) throw new Error('the standby is not the owner');
      return elapsedMs;
    };
    const kills = [];
    while (kills.length < KILLS) kills.push(await failOver('SIGKILL'));
    return {
      'owner killed': median(kills),
      'owner frozen': await failOver('SIGSTOP'),
      ...(etcd && { "owner's master killed": await failOver('SIGKILL', (turn) => masters[hostOf(turn)]) }),
    };
  });
}

/** @type {(folder: string) => Promise<Record<string, number | string>>} */
async function measureCluster(folder) {
  if (spawnSync('etcd', ['--version']).error) return { 'owner killed': 'skipped: etcd is not installed' };
  const [{ url, args }] = await etcdMembers(folder, 1);
  const etcd = spawn('etcd', args, { stdio: 'ignore' });
  const exited = once(etcd, 'exit');
  try {
    const failed = exited.then(() => Promise.reject(new Error('etcd has ended')));
    return await Promise.race([measureFailover(folder, 3, { urls: [url] }), failed]);
  } finally {
    etcd.kill('SIGKILL');
    await exited;
  }
}

/** @type {() => Promise<import('./support/figures.mjs').Section>} */
export async function measure() {
  const folder = mkdtempSync(`${tmpdir()}/tagwire-`);
  try {
    const sets = [];
    while (sets.length < SETS) sets.push(await measureCalls(`${folder}/${sets.length}`));
    const medianOf = (index, load) => median(sets.map((set) => set[index][load]));
    const rates = sets[0].map((_, index) => ({ busy: medianOf(index, 'busy'), lone: medianOf(index, 'lone') }));
    const [plain, direct, relayed] = rates;
    const calls = Object.values(WAYS).map((way, index) => ({
      way,
      'calls a second, 256 in flight': rates[index].busy,
      'a lone call, microseconds': 1e6 / rates[index].lone,
    }));
    const failovers = [
      { hosts: 'one', ...(await measureFailover(folder, 1)) },
      { hosts: 'three, on loopback', ...(await measureCluster(folder)) },
    ];
    return {
      tables: [
        { title: 'Calls that add two numbers, over Unix sockets.', rows: calls },
        {
          title: 'Milliseconds from a fault to the first answer of the standby, with the default lease.',
          rows: failovers,
        },
      ],
      targets: [
        { name: "A direct link: share of plain RPC's rate", value: direct.busy / plain.busy, atLeast: 0.9 },
        { name: "Relayed calls: share of plain RPC's rate", value: relayed.busy / plain.busy, atLeast: 1 / 3 },
      ],
    };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
