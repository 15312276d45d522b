import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { readStatus, startMaster } from 'tagwire/mesh';
import { describe, expect, it, onTestFinished } from 'vitest';
import { freePorts } from './free-ports.mjs';
import { scene, until } from './support.mjs';

const MESH = new URL('../../dist/mesh/index.js', import.meta.url);

/** Notes its start and its end, and joins once it has dawdled. */
const SERVICE = `
  import { appendFileSync } from 'node:fs';
  const note = (what) => appendFileSync('log', what + ' ' + process.env.TAGWIRE_SERVICE + '\\n');
  note('start');
  const node = await (await import('${MESH}')).join();
  process.on('SIGTERM', () => setTimeout(() => (note('stop'), node.close()), 50));
  await new Promise((resolve) => setTimeout(resolve, 100));
  note('ready');
  await node.addRole('up');`;

function setUp(services) {
  const stage = scene();
  const config = `${stage.folder}/mesh.json`;
  writeFileSync(config, JSON.stringify({ services }));
  writeFileSync(`${stage.folder}/service.mjs`, SERVICE);
  writeFileSync(`${stage.folder}/log`, '');
  const log = () => readFileSync(`${stage.folder}/log`, 'utf8').split('\n').slice(0, -1);
  return { ...stage, config, log };
}

const shell = (script) => ['sh', '-c', script];

function isAlive(pid) {
  try {
    process.kill(pid, 0);
    return !existsSync('/proc/self') || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'latin1'));
  } catch {
    return false;
  }
}

it('starts each service after those that it needs are ready, and stops them in reverse', async () => {
  const service = { command: [process.execPath, 'service.mjs'], ready: { role: 'up' } };
  const { master, config, log, path } = setUp([
    { name: 'web', after: ['cache'], ...service },
    { name: 'cache', after: ['db'], ...service },
    { name: 'db', instances: 2, ...service },
  ]);
  const running = await (await master('--config', config)).says('web#0: ready');
  const { processes, services } = await readStatus(path);
  const pids = (list) => list.map(({ service, instance, pid }) => `${service}#${instance} ${pid}`).sort();
  expect(pids(processes)).toEqual(pids(services));
  expect(await running.end('SIGTERM')).toBe(0);
  expect(log().slice(0, 4).sort()).toEqual(['ready db', 'ready db', 'start db', 'start db']);
  expect(log().slice(4)).toEqual([
    'start cache',
    'ready cache',
    'start web',
    'ready web',
    'stop web',
    'stop cache',
    'stop db',
    'stop db',
  ]);
});

it('waits for a port, and passes on the environment', async () => {
  const [port] = await freePorts(1);
  const { innerMaster, config, log } = setUp([
    { name: 'a', command: ['sleep', '600'], ready: { port } },
    {
      name: 'b',
      command: shell('echo "$WORDS $TAGWIRE_INSTANCE" >> log'),
      environment: { WORDS: 'x=é y' },
      after: ['a'],
      restart: 'never',
    },
  ]);
  const master = await innerMaster({ config });
  await until(() => expect(master.status().processes).toMatchObject([{ state: 'starting' }, { state: 'waiting' }]));
  const server = createServer((socket) => socket.end()).listen(port, '127.0.0.1');
  onTestFinished(() => once(server.close(), 'close'));
  await until(() => expect(master.status().processes).toMatchObject([{ state: 'ready' }, { state: 'stopped' }]));
  expect(log()).toEqual(['x=é y 0']);
});

it.each([
  [{ command: shell('exit 3') }, 'exited with status 3'],
  [{ command: ['no-such-program'] }, 'could not start no-such-program (ENOENT)'],
  [{ command: ['true'], workingDir: '/no/such' }, 'could not start true (there is no folder /no/such)'],
  [{ command: ['sleep', '600'], ready: { joined: true, timeoutMs: 1 } }, 'ended by SIGTERM'],
])('restarts %j with a growing delay', async (service, reason) => {
  const { innerMaster, config } = setUp([{ name: 'a', restartDelayMs: 5, maxRestartDelayMs: 20, ...service }]);
  const lines = [];
  await innerMaster({ config, onLog: (line) => line.includes('restarting') && lines.push(line) });
  await until(() =>
    expect(lines.slice(0, 4)).toEqual([5, 10, 20, 20].map((ms) => `a#0: ${reason}; restarting in ${ms} ms`)),
  );
});

it('restarts on failure only until the program succeeds', async () => {
  const command = shell('echo run >> log; [ $(wc -l < log) -ge 3 ]');
  const { innerMaster, config } = setUp([{ name: 'a', command, restart: 'on_failure', restartDelayMs: 1 }]);
  const master = await innerMaster({ config });
  await until(() => expect(master.status().processes).toMatchObject([{ state: 'stopped', restarts: 2 }]));
});

it.each(['SIGTERM', 'SIGKILL'])('leaves no orphan after %s, however stubborn', async (signal) => {
  const command = shell('trap "" TERM; sleep 600 & echo $! >> log; echo $$ >> log; wait');
  const { master, config, log } = setUp([{ name: 'a', command, stopTimeoutMs: 50 }]);
  const running = await master('--config', config);
  await running.says('a#0: started');
  await until(() => expect(log().map(Number).map(isAlive)).toEqual([true, true]));
  await running.end(signal);
  await until(() => expect(log().map(Number).map(isAlive)).toEqual([false, false]));
});

it('ends what a dead process has left behind', async () => {
  const { innerMaster, config, log } = setUp([
    { name: 'a', command: shell('sleep 600 & echo $! >> log'), restart: 'never' },
  ]);
  await innerMaster({ config });
  await until(() => expect(log().map(Number).map(isAlive)).toEqual([false]));
});

describe('a mistake in the file is placed', () => {
  const A = '  - name: a\n    command: [x]\n';
  it.each([
    [
      'm.yaml',
      `services:\n${A}    instance: 2\n`,
      "4:5: services[0].instance: unknown field; did you mean 'instances'?",
    ],
    ['m.yaml', `services:\n${A}    instances: 0\n`, '4:5: services[0].instances: expected an integer from 1 to 1024'],
    ['m.yaml', `services:\n${A}    after: [b]\n`, '4:13: services[0].after[0]: no service is named "b"'],
    ['m.yaml', `services:\n${A}    after: a\n`, '4:5: services[0].after: these wait for each other: a -> a'],
    ['m.yaml', `services:\n${A}${A}`, '4:5: services[1].name: "a" is listed twice'],
    [
      'm.yaml',
      `services:\n${A}    environment: [A=1]\n`,
      '4:5: services[0].environment: expected a mapping, got a list',
    ],
    ['m.yaml', `services:\n${A}    environment: { A=1 }\n`, '4:20: services[0].environment.A=1: a name has no ='],
    [
      'm.yaml',
      `services:\n${A}    restart: often\n`,
      '4:5: services[0].restart: expected one of always, on_failure, never',
    ],
    [
      'm.yaml',
      'services:\n  - name: a\n    command: node a.js\n',
      '3:5: services[0].command: expected a program, with its arguments',
    ],
    [
      'm.yaml',
      'services:\n  - name: a\n    command: [echo, null]\n',
      '3:21: services[0].command[1]: missing: expected text',
    ],
    ['m.yaml', '', '1:1: services: expected at least one service'],
    ['m.yaml', 'version: 2\nnovelty: 1\n', '1:1: version: expected 1, the version that this release reads'],
    ['m.json', '{ "services": [\n  { "name": "", "command": ["x"] }\n] }', '2:5: services[0].name: expected a name'],
    ['m.json', '{ "services": [\n  { "name": "a" }\n] }', '2:3: services[0].command: missing'],
  ])('in %s: %j', async (name, text, message) => {
    const { folder, path } = scene();
    writeFileSync(`${folder}/${name}`, text);
    await expect(startMaster({ path, config: `${folder}/${name}` })).rejects.toThrow(`${folder}/${name}:${message}`);
    expect(existsSync(path)).toBe(false);
  });
});
