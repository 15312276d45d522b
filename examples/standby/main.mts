// Runs a master and two databases, kills the owner, and goes on with the same channel: npm run example:standby
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { join, startMaster } from 'tagwire/mesh';
import { Ledger } from './generated/ledger.js';

const config = fileURLToPath(new URL('mesh.yaml', import.meta.url));
const folder = mkdtempSync(`${tmpdir()}/standby-`);
const path = `${folder}/mesh.sock`;

const master = await startMaster({ path, config });
const node = await join({ path, service: 'teller' });
try {
  const { accounts } = node.channel(Ledger, { role: 'db:master' }).rpc;
  // No database has started yet. The call waits for one.
  const before = await accounts.deposit({ account: 'ada', amount: 10 });
  console.log(`balance ${before.balance}`);

  while (master.status().processes.some(({ state }) => state !== 'ready')) await sleep(10);
  const { roles, processes } = master.status();
  const [owner] = roles;
  console.log(`killing db#${owner.instance}`);
  const { pid } = processes[owner.instance];
  assert(pid, 'the owner has no process');
  process.kill(pid, 'SIGKILL');
  // A call that is sent to a dying process fails with ABORT, since nobody can tell whether it has run.
  while (master.status().roles[0]?.token === owner.token) await sleep(1);

  const after = await accounts.deposit({ account: 'ada', amount: 5 });
  console.log(`balance ${after.balance}, under a ${after.token > before.token ? 'higher' : 'lower'} token`);
} finally {
  await node.close();
  await master.close();
  rmSync(folder, { recursive: true });
}
