import { setTimeout as sleep } from 'node:timers/promises';
import { readStatus } from 'tagwire/mesh';
import { expect, it } from 'vitest';
import { Trial } from '../mesh/module.mjs';
import { range, traffic, until } from '../mesh/support.mjs';
import { startEtcd, threeHosts } from './support.mjs';

const CLAIM = { claim: 'db:master' };

/** The owner is on b and the standby on c. Relayed and direct calls come from a. */
async function database() {
  const stage = await threeHosts();
  const [owner, standby] = [await stage.b.worker(CLAIM), await stage.c.worker(CLAIM)];
  expect([stage.statuses('b'), stage.statuses('c')]).toEqual([['owner'], ['taken']]);
  const caller = await stage.a.node();
  const channels = [false, true].map((direct) => caller.channel(Trial, { role: 'db:master' }, { direct }));
  const flows = channels.map((channel) => traffic(channel));
  const reach = (name) => Promise.all(flows.map((flow) => flow.reaches(name)));
  await reach('b');
  await until(() => expect(channels[1].targets).toMatchObject([{ host: 'b', isDirect: true }]));
  /** Every call settles, and none fails for another reason than these. */
  async function conclude(...statuses) {
    await stage.healed();
    await Promise.all(flows.map((flow) => flow.stop()));
    expect(flows.flatMap(({ errors }) => errors).filter(({ status }) => !statuses.includes(status))).toEqual([]);
    stage.expectSafety();
  }
  return { ...stage, owner, standby, flows, reach, conclude };
}

it('passes the role to another host when its owner is killed', async () => {
  const { owner, reach, conclude, statuses } = await database();
  owner.halt('SIGKILL');
  await reach('c');
  expect(statuses('c')).toEqual(['taken', 'owner']);
  await conclude('ABORT');
});

it('replaces a frozen owner', async () => {
  const { owner, reach, conclude, told } = await database();
  owner.halt('SIGSTOP');
  await reach('c');
  owner.signal('SIGCONT');
  await told('b', 'owner', 'lost', 'taken');
  await conclude('TIMEDOUT', 'ABORT');
});

it("passes the role on when the owner's master is killed, and takes the master back", async () => {
  const { b, reach, conclude, told } = await database();
  await b.master.end();
  await told('b', 'owner', 'lost');
  await b.start();
  await reach('c');
  await told('b', 'owner', 'lost', 'taken');
  await conclude('TIMEDOUT', 'ABORT');
});

it("passes the role on when the owner's master is frozen", async () => {
  const { b, reach, conclude, told } = await database();
  b.master.signal('SIGSTOP');
  await reach('c');
  b.master.signal('SIGCONT');
  await told('b', 'owner', 'lost', 'taken');
  await conclude('TIMEDOUT', 'ABORT');
});

it("passes the role on when the owner's master stops", async () => {
  const { b, reach, conclude, statuses } = await database();
  expect(await b.master.end('SIGTERM')).toBe(0);
  expect(statuses('b')).toEqual(['owner', 'lost']);
  await reach('c');
  await b.start();
  await conclude('ABORT');
});

it('takes the role from a host that is cut off from etcd, whose other roles carry on', async () => {
  const { a, b, reach, conclude, told } = await database();
  await (await b.node()).addRole('plain', { module: Trial, handlers: { work: { echo: (args) => args } } });
  b.etcd.cut();
  await reach('c');
  await told('b', 'owner', 'lost');
  expect((await readStatus(b.path)).hasEtcdLease).toBe(false);
  const { data } = await (await a.node()).channel(Trial, { role: 'plain' }).rpc.work.echo({ data: Uint8Array.of(5) });
  expect([...data]).toEqual([5]);
  b.etcd.mend();
  await told('b', 'owner', 'lost', 'taken');
  await conclude('TIMEDOUT');
});

it('goes round a cut link, and back, with the same owner', async () => {
  const { a, b, reach, conclude, statuses } = await database();
  b.door.cut();
  await a.routes({ a: '', b: 'cb', c: 'c' });
  await reach('b');
  b.door.mend();
  await conclude('TIMEDOUT', 'ABORT');
  expect(statuses('b')).toEqual(['owner']);
});

it('leaves the role on the side of a partition that has etcd', async () => {
  const { a, b, c, owner, worker, reach, conclude, told } = await database();
  owner.halt('SIGKILL');
  await reach('c');
  await worker('b2', { path: b.path, ...CLAIM });
  for (const cable of [c.door, c.etcd]) cable.cut();
  await reach('b2');
  await a.routes({ a: '', b: 'b' });
  await c.routes({ a: false, b: false, c: '' });
  await told('c', 'taken', 'owner', 'lost');
  for (const cable of [c.door, c.etcd]) cable.mend();
  await told('c', 'taken', 'owner', 'lost', 'taken');
  await conclude('TIMEDOUT', 'ABORT');
});

it('has no owner while etcd is down, and one again afterwards', async () => {
  const { etcd, member, events, flows, conclude, told } = await database();
  await etcd.end();
  await told('b', 'owner', 'lost');
  const answered = flows.map(({ answers }) => answers.length);
  await startEtcd(member);
  await until(() =>
    expect(flows.map(({ answers }, index) => answers.length > answered[index] + 20)).toEqual([true, true]),
  );
  expect(events().filter(({ status }) => status === 'owner')).toHaveLength(2);
  await conclude('TIMEDOUT');
});

it('keeps the order of calls when a shorter route comes back', async () => {
  const { a, b, c, ran, healed } = await threeHosts();
  await b.worker({ role: 'r' });
  b.door.cut();
  await a.routes({ a: '', b: 'cb', c: 'c' });
  c.door.slowDown();
  const { work } = (await a.node()).channel(Trial, { role: 'r' }).rpc;
  let [sent, isHealed] = [0, false];
  healed()
    .then(() => sleep(100))
    .then(() => (isHealed = true));
  b.door.mend();
  const calls = [];
  while (!isHealed) {
    calls.push(work.run({ id: sent++ }));
    await sleep(5);
  }
  await Promise.all(calls);
  expect(ran('b')).toEqual(range(sent));
});
