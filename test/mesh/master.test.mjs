import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { readStatus, startMaster } from 'tagwire/mesh';
import { dial } from 'tagwire/rpc';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Control } from '../../dist/mesh/protocol.js';
import { Trial } from './module.mjs';
import { CLI, launch, range, scene, until } from './support.mjs';

const run = (...args) => spawnSync(process.execPath, [CLI, 'master', ...args], { encoding: 'utf8', timeout: 30_000 });

describe('the socket', () => {
  it('is for its owner alone whatever the umask, and so is that of a direct link', async () => {
    const { path, folder, worker, node } = scene();
    const command = ['-c', 'umask 0; exec "$@"', 'sh', process.execPath, CLI, 'master', '--path', path];
    const master = await launch('sh', command).says('listening on');
    const server = await worker('a', { role: 'r' });
    const channel = (await node()).channel(Trial, { role: 'r' }, { direct: true });
    await until(() => expect(channel.targets[0].isDirect).toBe(true));
    const sockets = () =>
      readdirSync(folder)
        .map((name) => statSync(`${folder}/${name}`))
        .filter((file) => file.isSocket());
    expect(sockets().map(({ mode }) => mode & 0o777)).toEqual([0o600, 0o600]);
    await server.end();
    await until(() => expect(sockets()).toHaveLength(1));
    await master.end('SIGINT');
    expect(readdirSync(folder).sort()).toEqual(['journal', 'm.sock.state']);
  });

  it('is taken from a dead master, but not from a live or frozen one', async () => {
    const { path, folder, master } = scene();
    const first = await master();
    first.signal('SIGSTOP');
    expect(run('--path', path, '--state-dir', `${folder}/other`)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^another /),
    });
    await first.end();
    expect(existsSync(path)).toBe(true);
    const rivals = await Promise.allSettled(
      range(4).map((index) => startMaster({ path, stateDir: `${folder}/${index}` })),
    );
    const winners = rivals.flatMap(({ value }) => value ?? []);
    onTestFinished(() => Promise.all(winners.map((winner) => winner.close())));
    expect(rivals.flatMap(({ reason }) => reason?.code ?? [])).toEqual(Array(3).fill('ERR_MASTER_RUNNING'));
    expect((await readStatus(path)).host).toBe(winners[0].name);
  });

  it('replaces no other file, and says when its path is too long', async () => {
    const { path, folder } = scene();
    writeFileSync(path, 'precious');
    await expect(startMaster({ path })).rejects.toThrow('it exists, and is not a socket');
    expect(readFileSync(path, 'utf8')).toBe('precious');
    await expect(startMaster({ path: `${folder}/${'x'.repeat(120)}` })).rejects.toThrow("a socket's path may have");
  });

  it('refuses another version of the protocol, and an unknown ticket', async () => {
    const { path, innerMaster } = scene();
    await innerMaster();
    const client = await dial(Control, { path });
    onTestFinished(() => client.close());
    const { door } = client.rpc;
    const joining = { version: 2, node: 'n', service: 's', pid: 1, mayRenumber: true };
    await expect(door.join(joining)).rejects.toMatchObject({ value: { code: 'ERR_MESH_VERSION' } });
    await expect(door.attach({ version: 1, ticket: 'x' })).rejects.toMatchObject({
      value: { code: 'ERR_MESH_UNTRUSTED' },
    });
  });
});

describe('the state', () => {
  async function firstToken({ innerMaster, node }, options) {
    const [master, member] = [await innerMaster(options), await node()];
    const { token } = await member.claimRole('r');
    await member.close();
    await master.close();
    return token;
  }

  it('is read from a file of version 1', async () => {
    const stage = scene();
    const stateDir = `${stage.folder}/state`;
    cpSync(new URL('state-v1.json', import.meta.url), `${stateDir}/master.json`);
    expect(await firstToken(stage, { stateDir })).toBe(4000000000000001001n);
    expect(await firstToken(stage, { stateDir })).toBeGreaterThan(4000000000000001001n);
  });

  it('gives higher tokens even after its folder is wiped', async () => {
    const stage = scene();
    const before = await firstToken(stage);
    rmSync(`${stage.path}.state`, { recursive: true });
    expect(await firstToken(stage)).toBeGreaterThan(before);
  });

  it.each([
    ['{"version": 2, "new": true}', 'has version 2, and this master reads 1'],
    ['{"version": 1, "id": "5f1c0a9e", "tokenCei', 'master.json:1:'],
    ['', 'master.json:1:1'],
  ])('is never guessed or overwritten when it says %j', async (text, words) => {
    const { path, folder } = scene();
    writeFileSync(`${folder}/master.json`, text);
    await expect(startMaster({ path, stateDir: folder })).rejects.toMatchObject({
      code: 'ERR_MESH_STATE',
      message: expect.stringContaining(words),
    });
    expect(readFileSync(`${folder}/master.json`, 'utf8')).toBe(text);
  });

  it('serves one master at a time', async () => {
    const { path, folder, innerMaster } = scene();
    await innerMaster({ stateDir: folder });
    await expect(startMaster({ path: `${path}2`, stateDir: folder })).rejects.toMatchObject({
      code: 'ERR_MASTER_RUNNING',
    });
  });

  it('must be written before a role is granted', async () => {
    const { path, innerMaster, node } = scene();
    await innerMaster();
    const member = await node();
    mkdirSync(`${path}.state/master.json.new`);
    await expect(member.claimRole('r')).rejects.toMatchObject({ code: 'ERR_MESH_STATE' });
    rmSync(`${path}.state/master.json.new`, { recursive: true });
    expect((await member.claimRole('r')).token).toBeGreaterThan(0n);
  });
});

it('is joined again by its nodes after a crash, while direct links carry on and other calls wait', async () => {
  const { master, worker, node, path } = scene();
  const first = await master();
  await worker('a', { role: 'r' });
  const errors = [];
  const caller = await node('caller', { instance: 5, onError: ({ code }) => errors.push(code) });
  const [relayed, direct] = [false, true].map((direct) => caller.channel(Trial, { role: 'r' }, { direct }));
  await until(() => expect(direct.targets[0].isDirect).toBe(true));
  await first.end();
  await until(() => expect(errors).toEqual(['ERR_NO_MASTER']));
  const waiting = relayed.rpc.work.run({ id: 1 });
  expect(await direct.rpc.work.run({ id: 2 })).toEqual({ name: 'a', id: 2 });
  await caller.addRole('added meanwhile');
  await master();
  expect(await waiting).toEqual({ name: 'a', id: 1 });
  const { services, roles } = await readStatus(path);
  expect(services.map(({ service, instance }) => `${service}#${instance}`).sort()).toEqual(['caller#5', 'worker#0']);
  expect(roles.map(({ role }) => role).sort()).toEqual(['added meanwhile', 'r']);
});

describe('the relay', () => {
  const data = Buffer.alloc(2 ** 20);

  it('serves others while one service is frozen under a flood, and loses none of its calls', async () => {
    const { master, worker, node } = scene();
    await master();
    const [slow] = await Promise.all([worker('slow', { role: 'slow' }), worker('quick', { role: 'quick' })]);
    const caller = await node();
    const [toSlow, toQuick] = ['slow', 'quick'].map((role) => caller.channel(Trial, { role }).rpc.work);
    slow.signal('SIGSTOP');
    const flood = range(100).map(async () => (await toSlow.echo({ data })).data.length);
    for (const id of range(50)) expect(await toQuick.run({ id })).toEqual({ name: 'quick', id });
    slow.signal('SIGCONT');
    expect(await Promise.all(flood)).toEqual(Array(100).fill(data.length));
  });

  it('refuses calls past its limit for one service, and keeps every connection', async () => {
    const { master, worker, node } = scene();
    await master();
    const slow = await worker('slow', { role: 'slow' });
    const callers = await Promise.all(range(10).map(() => node()));
    slow.signal('SIGSTOP');
    const calls = callers.flatMap((caller) =>
      range(8).map(() => caller.channel(Trial, { role: 'slow' }).rpc.work.echo({ data })),
    );
    await expect(Promise.all(calls)).rejects.toThrow('RETRY: not run: too many calls are waiting for the target');
    const errors = [];
    const late = await node('late', { onError: ({ message }) => errors.push(message) });
    await late.channel(Trial, { role: 'slow' }).rpc.work.note({ id: 1, data: Buffer.alloc(8 * data.length) });
    await until(() =>
      expect(errors).toEqual([
        expect.stringMatching(/^a one-way call to the role slow with trial.Trial: RETRY: not run/),
      ]),
    );
    slow.signal('SIGCONT');
    const outcomes = await Promise.allSettled(calls);
    expect(new Set(outcomes.map(({ status, reason }) => reason?.status ?? status))).toEqual(
      new Set(['fulfilled', 'RETRY']),
    );
  });
});

describe('the command', () => {
  it('shows hosts, services and roles', async () => {
    const { master, worker, path, events } = scene();
    await master('--name', 'alpha');
    const { pid } = await worker('a', { service: 'db', role: 'users:listener', claim: 'db:master' });
    const [{ token }] = events();
    expect(run('status', '--path', path).stdout.replace(/ +/g, ' ').split('\n')).toEqual([
      ...['HOST ROUTE', 'alpha this host', ''],
      ...['SERVICE HOST PID', `db#0 alpha ${pid}`, ''],
      ...['ROLE SERVICE HOST TOKEN', 'users:listener db#0 alpha -', `db:master db#0 alpha ${token}`, ''],
    ]);
    expect(JSON.parse(run('status', '--path', path, '--json').stdout).services).toEqual([
      { host: 'alpha', service: 'db', instance: 0, pid },
    ]);
  });

  it.each([
    [['status'], 1, 'no master at'],
    [['status', '--lease-ms', '500'], 2, '--lease-ms is for running a master'],
    [['--etcd', 'ftp://127.0.0.1:1'], 2, 'the URL of etcd must be like http://'],
    [['--listen', '127.0.0.1:0'], 2, 'needs etcd'],
    [['--etcd-prefix', '/a/'], 2, 'need --etcd'],
    [['--lease-ms', '1'], 2, 'from 500'],
    [['--config', 'none.yaml'], 1, 'none.yaml'],
  ])('refuses %j', (args, status, words) => {
    expect(run(...args, '--path', scene().path)).toMatchObject({ status, stderr: expect.stringContaining(words) });
  });

  it('needs the etcd client only for --etcd, and then says how to get it', async () => {
    const { folder, path } = scene();
    writeFileSync(
      `${folder}/hide.cjs`,
      `const Module = require('node:module'), load = Module._load;
       Module._load = (name, ...rest) => load(name === '@grpc/grpc-js' ? 'no such package' : name, ...rest);`,
    );
    const start = (...args) =>
      launch(process.execPath, ['-r', `${folder}/hide.cjs`, CLI, 'master', '--path', path, ...args]);
    expect(await (await start('--etcd', 'http://127.0.0.1:1').says('npm install @grpc/grpc-js')).exited).toBe(1);
    await start().says('listening on');
  });
});
