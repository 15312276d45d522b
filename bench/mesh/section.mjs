// What the mesh adds to a call, and how long a role is without an owner.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { etcdMembers } from '../../test/cluster/etcd.mjs';
import { callTurns, reportCalls } from '../rpc/loads.mjs';
import { withStarter } from '../support/child.mjs';
import { median } from '../support/figures.mjs';
import { withFolder } from '../support/folder.mjs';
import { runRace } from '../support/race.mjs';
import { chosenRows } from '../support/settings.mjs';

const PROCESS = new URL('processes.mjs', import.meta.url);
const [PLAIN, DIRECT, RELAYED] = ['plain RPC', 'direct link', 'through the master'];
const WAYS = { [PLAIN]: 'plain', [DIRECT]: 'direct', [RELAYED]: 'relayed', 'direct link to a unique role': 'unique' };
/** Two processes that run the same code can differ by a tenth, so each way gets several. */
const SETS = 3;
const KILLS = 5;

/** @type {(folder: string, loads: string[]) => Promise<import('../support/figures.mjs').Section>} */
async function measureCalls(folder, loads) {
  let paths = 0;
  const enter = async (name, start) => {
    const [way, path, service, caller] = [WAYS[name], `${folder}/calls-${paths++}`, start(PROCESS), start(PROCESS)];
    const masters = way === 'plain' ? [] : [start(PROCESS)];
    await masters[0]?.call('master', { path });
    await service.call('offer', way, path);
    await caller.call('open', way, path);
    return callTurns(loads, caller, [service, ...masters]);
  };
  const raced = await runRace({ ours: Object.keys(WAYS), enter, turnMs: 30, warmUpMs: 250, rounds: 7, sets: SETS });
  const { rows, targets } = reportCalls(raced, "plain RPC's ratio");
  return {
    tables: [{ title: 'Calls that add two numbers, over Unix sockets.', rows }],
    targets: [
      { name: "A direct link: share of plain RPC's rate", ...raced.busy?.ratio(DIRECT, PLAIN), atLeast: 0.9 },
      { name: "Relayed calls: share of plain RPC's rate", ...raced.busy?.ratio(RELAYED, PLAIN), atLeast: 1 / 3 },
      ...targets,
    ],
  };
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

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export function measure() {
  const chosen = chosenRows(['busy', 'lone', 'failover']);
  const loads = chosen.filter((row) => row !== 'failover');
  return withFolder(async (folder) => {
    const section = loads.length > 0 ? await measureCalls(folder, loads) : { tables: [] };
    if (chosen.includes('failover')) {
      section.tables.push({
        title: 'Milliseconds from a fault to the first answer of the standby, with the default lease.',
        rows: [
          { hosts: 'one', ...(await measureFailover(folder, 1)) },
          { hosts: 'three, on loopback', ...(await measureCluster(folder)) },
        ],
      });
    }
    return section;
  });
}
