// What a server costs when it is idle, and whether its memory stays flat under long use.
import { readdirSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { threadCpuNs, withStarter } from '../support/child.mjs';
import { figureTable } from '../support/figures.mjs';

const PEER = new URL('footprint-peer.mjs', import.meta.url);
const MIB = 2 ** 20;
const IDLE_CONNECTIONS = 10_000;
const SILENT_PEERS = 1000;
const STEPS = 5;

/** @type {<T>(use: (server: any, client: any, port: number) => Promise<T>) => Promise<T>} */
const withPair = (use) =>
  withStarter(async (start) => {
    const [server, client] = [start(PEER), start(PEER)];
    return use(server, client, await server.call('serve'));
  });

/**
 * The share of a core that a process uses, seen from outside so that looking costs it nothing.
 * @type {(pid: number, durationMs: number) => Promise<number>}
 */
async function cpuShare(pid, durationMs) {
  const cpuNs = () => readdirSync(`/proc/${pid}/task`).reduce((sum, id) => sum + threadCpuNs(pid, id), 0);
  const before = cpuNs();
  await setTimeout(durationMs);
  return (cpuNs() - before) / (durationMs * 1e6);
}

const measureIdle = () =>
  withPair(async (server, client, port) => {
    await client.call('openIdle', port, 1);
    const before = await server.call('usage');
    await client.call('openIdle', port, IDLE_CONNECTIONS);
    const after = await server.call('usage');
    await setTimeout(1500);
    return {
      kibEach: (after.bytes - before.bytes) / IDLE_CONNECTIONS / 1024,
      addedThreads: after.threads - before.threads,
      cpuPercent: 100 * (await cpuShare(after.pid, 3000)),
    };
  });

const measureAnnounced = () =>
  withPair(async (server, client, port) => {
    await client.call('openIdle', port, 1);
    const before = await server.call('usage');
    await client.call('announce', port, SILENT_PEERS, 16 * MIB);
    await server.call('untilCounters', { bytesReceived: 68 + 4 * SILENT_PEERS });
    return ((await server.call('usage')).bytes - before.bytes) / SILENT_PEERS / 1024;
  });

/** Both processes' MiB after each fifth of the work. */
const measureGrowth = (load, work, total) =>
  withPair(async (server, client, port) => {
    const rows = Object.keys({ server, client }).map((side) => ({ load, side }));
    for (let step = 1; step <= STEPS; step++) {
      await client.call(work, port, total / STEPS);
      await server.call('untilCounters', { connectionsOpen: 0, messagesReceived: (step * total) / STEPS });
      for (const [index, side] of [server, client].entries()) {
        rows[index][`${(100 * step) / STEPS}%`] = (await side.call('usage')).bytes / MIB;
      }
    }
    return rows;
  });

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measure() {
  if (process.platform !== 'linux') return { tables: [] };
  const idle = await measureIdle();
  const announcedKib = await measureAnnounced();
  const messages = await measureGrowth('50 million messages', 'pour', 50e6);
  const connects = await measureGrowth('100,000 connects and closes', 'churn', 100_000);
  const growth = (rows) => Math.max(...rows.map((row) => row['100%'] / row['40%']));
  const costs = [
    { name: '10,000 idle connections: KiB each', value: idle.kibEach, atMost: 8 },
    { name: '10,000 idle connections: threads added', value: idle.addedThreads, atMost: 0 },
    { name: '10,000 idle connections: percent of a core', value: idle.cpuPercent, atMost: 0.1 },
    { name: 'A peer that sends only the header of a 16 MiB frame: KiB', value: announcedKib, atMost: 16 },
  ];
  return {
    tables: [
      figureTable(costs, 'What connections cost a server while they do nothing.'),
      { title: 'Resident memory in MiB, as the work goes on.', rows: [...messages, ...connects] },
    ],
    targets: [
      ...costs,
      { name: '50 million messages: memory at the end over that at 40%', value: growth(messages), atMost: 1.1 },
      { name: '100,000 connects: memory at the end over that at 40%', value: growth(connects), atMost: 1.1 },
    ],
  };
}
