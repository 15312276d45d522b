// node worker.mjs SETTINGS: a service that writes what happens to it in a journal, which outlives a kill.
import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { join } from 'tagwire/mesh';
import { Trial } from './module.mjs';

const { journal, name, path, service = 'worker', role, claim } = JSON.parse(process.argv[2]);

const record = (event) =>
  appendFileSync(journal, `${JSON.stringify({ name, at: Number(process.hrtime.bigint() / 1000n), ...event })}\n`);

const handlers = {
  work: {
    async run({ id, delayMs }) {
      record({ ran: id });
      if (delayMs > 0) await sleep(delayMs);
      return { name, id };
    },
    note: ({ id }) => record({ ran: id }),
    echo: (args) => args,
    fill: ({ size }) => ({ data: Buffer.alloc(size, 7) }),
  },
};

const node = await join({ path, service, joinTimeoutMs: 30_000 });
if (role) await node.addRole(role, { module: Trial, handlers });
if (claim) {
  const onStatus = ({ status, token }) => record({ status, token: String(token) });
  await node.claimRole(claim, { module: Trial, handlers, onStatus });
}
process.once('SIGTERM', () => node.close());
console.log('joined');
