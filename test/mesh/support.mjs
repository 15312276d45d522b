import { AsyncLocalStorage } from 'node:async_hooks';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { join, startMaster } from 'tagwire/mesh';
import { expect, it, onTestFinished, vi } from 'vitest';

const near = (name) => fileURLToPath(new URL(name, import.meta.url));
export const CLI = near('../../dist/cli/main.js');

/** vitest's own `onTestFinished` cannot tell apart tests that run at the same time. */
const runningTest = new AsyncLocalStorage();
const atEnd = (action) => (runningTest.getStore()?.onTestFinished ?? onTestFinished)(action);

/** A test that mostly waits, as for a lease. Such tests run together where they follow each other in a file. */
export const itWaits = (name, body) => it.concurrent(name, (context) => runningTest.run(context, body));

/** Retries until `check` stops throwing. */
export const until = (check) => vi.waitFor(check, { timeout: 30_000, interval: 10 });

/** Microseconds, on a clock that all processes share. */
export const now = () => Number(process.hrtime.bigint() / 1000n);

export const range = (count) => Array.from({ length: count }, (_, index) => index);

/** A process that ends with the test. `text` grows as it prints. */
export function launch(program, args, options) {
  const child = spawn(program, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  const running = {
    pid: child.pid,
    text: '',
    exited: once(child, 'exit').then(([status, signal]) => status ?? signal),
    signal: (signal) => child.kill(signal),
    end(signal = 'SIGKILL') {
      child.kill(signal);
      return running.exited;
    },
    async says(words) {
      await until(() => expect(running.text).toContain(words));
      return running;
    },
  };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (running.text += text));
  atEnd(() => running.end());
  return running;
}

/** A folder, and ways to start the parts of a mesh in it. All of them end with the test. */
export function scene() {
  const folder = mkdtempSync(`${tmpdir()}/tw-`);
  atEnd(() => rmSync(folder, { recursive: true, force: true }));
  const [path, journal] = [`${folder}/m.sock`, `${folder}/journal`];
  writeFileSync(journal, '');
  const closing = (thing) => {
    atEnd(() => thing.close());
    return thing;
  };
  const events = (name) =>
    readFileSync(journal, 'utf8')
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line))
      .filter((event) => (name ?? event.name) === event.name);
  const statuses = (name) => events(name).flatMap(({ status }) => status ?? []);
  return {
    folder,
    path,
    events,
    statuses,
    ran: (name) => events(name).flatMap(({ ran }) => ran ?? []),
    told: (name, ...expected) => until(() => expect(statuses(name)).toEqual(expected)),
    master: (...args) => launch(process.execPath, [CLI, 'master', '--path', path, ...args]).says('listening on'),
    innerMaster: async (options) => closing(await startMaster({ path, ...options })),
    node: async (service = 'caller', options = {}) => closing(await join({ path, service, ...options })),
    async worker(name, settings) {
      const args = [near('worker.mjs'), JSON.stringify({ journal, name, path, ...settings })];
      const running = await launch(process.execPath, args).says('joined');
      /** Ends its ownership in the journal, as a process that is killed or frozen cannot. */
      const halt = (signal) => {
        running.signal(signal);
        writeFileSync(journal, `${JSON.stringify({ name, at: now(), halted: true })}\n`, { flag: 'a' });
      };
      return Object.assign(running, { halt });
    },
    /**
     * No two owners overlap, tokens rise, only owners run calls, and no call runs twice. A freeze may fall between the
     * check of the lease and a handler's first line, so that one call goes on after it, before the owner hears 'lost'.
     */
    expectSafety() {
      const all = events().sort((a, b) => a.at - b.at);
      let [owner, lastToken] = [undefined, 0n];
      const frozen = new Set();
      for (const { name, status, token, ran, halted } of all) {
        if (halted) frozen.add(name);
        if (status) frozen.delete(name);
        if (status === 'owner') {
          expect(owner, `${name} became a second owner`).toBeUndefined();
          expect(BigInt(token)).toBeGreaterThan(lastToken);
          [owner, lastToken] = [name, BigInt(token)];
        } else if ((status === 'lost' || halted) && owner === name) owner = undefined;
        else if (ran !== undefined && owner !== undefined && !frozen.delete(name)) {
          expect(name, `the runner of ${ran}`).toBe(owner);
        }
      }
      const ids = all.flatMap(({ ran }) => ran ?? []);
      expect(new Set(ids).size).toBe(ids.length);
    },
  };
}

let lastId = 1_000_000;

/** Keeps calls going. `stop` waits for every one of them to settle. */
export function traffic(channel, timeoutMs = 3000) {
  const flow = { answers: [], errors: [] };
  let isOn = true;
  const loops = range(8).map(async () => {
    while (isOn) {
      await channel.rpc.work.run({ id: ++lastId, delayMs: 2 }, { timeoutMs }).then(
        (answer) => flow.answers.push(answer),
        (error) => flow.errors.push(error),
      );
      await sleep(5);
    }
  });
  flow.stop = () => {
    isOn = false;
    return Promise.all(loops);
  };
  /** Waits for a fresh answer from that worker. */
  flow.reaches = (name) => {
    const from = flow.answers.length;
    return until(() => expect(flow.answers.slice(from).map((answer) => answer.name)).toContain(name));
  };
  atEnd(flow.stop);
  return flow;
}
