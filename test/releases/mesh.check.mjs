// Meshes in which each process is of release 0.1 or of this code.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { expect, inject, it, onTestFinished } from 'vitest';
import { withEtcd } from '../cluster/support.mjs';
import { scene } from '../mesh/support.mjs';

const near = (name) => fileURLToPath(new URL(name, import.meta.url));
const AGES = ['old', 'new'];

async function start(age, part, options) {
  const isNew = age === 'new';
  const args = [isNew ? near('../..') : inject('release'), part, JSON.stringify({ isNew, ...options })];
  const child = fork(near('mesh-member.cjs'), args);
  const exited = once(child, 'exit');
  const end = () => child.kill() && exited;
  onTestFinished(end);
  await once(child, 'message');
  return { end, ask: async (message) => child.send(message) && (await once(child, 'message'))[0] };
}

/** What a caller must see, given the ages along the route from it to the callee. */
function expected(route) {
  const isExtended = !route.includes('old');
  const isPlainWatch = route[0] === 'old' && route.at(-1) === 'old';
  return {
    held: 'CANCELED',
    echo: isExtended ? 'north deadline canceled noted' : 'noted',
    fail: 'hi',
    deny: `${isExtended ? 'PERMISSION_DENIED' : 'INVALID'}: not you`,
    watch: isExtended ? 'hi hi' : isPlainWatch ? 'hi' : 'UNIMPLEMENTED',
    all: 1,
  };
}

async function expectCalls(caller, route) {
  expect(await caller.ask({ direct: false })).toEqual(expected(route));
  expect(await caller.ask({ direct: true })).toEqual(expected([route[0], route.at(-1)]));
}

const MIXES = AGES.flatMap((caller) => AGES.flatMap((master) => AGES.map((callee) => [caller, master, callee])));

it.each(MIXES)('caller %s, master %s, callee %s', async (...route) => {
  const { path } = scene();
  const [caller] = await Promise.all(
    ['caller', 'master', 'callee'].map((part, at) => start(route[at], part, { path })),
  );
  await expectCalls(caller, route);
});

it.each(AGES)('running %s nodes join the master that replaces an old one', async (age) => {
  const { path } = scene();
  const [caller, master] = await Promise.all([
    start(age, 'caller', { path }),
    start('old', 'master', { path, leaseMs: 2000 }),
    start(age, 'callee', { path }),
  ]);
  expect(await caller.ask({ direct: false })).toEqual(expected([age, 'old', age]));
  await master.end();
  await start('new', 'master', { path });
  await expect.poll(() => caller.ask({ direct: false }), { timeout: 30_000 }).toEqual(expected([age, 'new', age]));
});

it.each([AGES, AGES.toReversed()])('new nodes on two hosts, whose masters are %s and %s', async (...masters) => {
  const { folder, url } = await withEtcd();
  const paths = ['a', 'b'].map((name) => `${folder}/${name}.sock`);
  const [caller] = await Promise.all([
    start('new', 'caller', { path: paths[0] }),
    start('new', 'callee', { path: paths[1] }),
    ...masters.map((age, at) => start(age, 'master', { path: paths[at], name: 'ab'[at], etcd: { urls: [url] } })),
  ]);
  await expectCalls(caller, ['new', ...masters, 'new']);
});
