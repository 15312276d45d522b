import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { describe, expect, it, onTestFinished } from 'vitest';
import { payload } from '../support/frames.mjs';
import { untilIoThreadsSleep } from '../support/io-threads.mjs';
import { dial, echo, serve, until } from '../support/sockets.mjs';

/** Runs a file of programs/. `findings` fills as it prints. */
function start(name, args = [], { wrapper = [], env } = {}) {
  const file = fileURLToPath(new URL(`programs/${name}.mjs`, import.meta.url));
  const [command, ...rest] = [...wrapper, process.execPath, file, ...args.map(String)];
  const child = spawn(command, rest, { env: { ...process.env, ...env } });
  onTestFinished(() => void child.kill());
  const findings = [];
  createInterface(child.stdout).on('line', (line) => findings.push(JSON.parse(line)));
  const outcome = Promise.all([once(child, 'close'), text(child.stderr)]);
  return {
    pid: child.pid,
    findings,
    exited: outcome.then(([[code, signal], stderr]) => ({ status: signal ?? code, stderr, findings })),
  };
}

const cleanly = (...findings) => ({ status: 0, stderr: '', findings });

// UBSan opens a pipe to check a virtual call, and reports a fault when it cannot.
const unlessUbsan = it.skipIf(process.env.TAGWIRE_SANITIZER === 'asan');

unlessUbsan(
  'out of descriptors, says so once, does not spin, serves its peers and accepts again (pitfall 18)',
  async () => {
    const wrapper = ['sh', '-c', 'ulimit -n 128 && exec "$@"', 'sh'];
    const { pid, findings, exited } = start('short-of-descriptors', [], { wrapper });
    const port = await until(() => findings[0]);
    const ask = (side, command) => {
      side.socket.send(Buffer.from(command));
      return until(() => side.messages.map(String).includes(command));
    };
    const first = await dial({ port });
    await ask(first, 'hoard');
    const newcomer = await dial({ port });
    const answered = ask(newcomer, 'echo');
    await until(() => findings[1]);
    await ask(first, 'connect');
    await untilIoThreadsSleep(pid);
    expect(newcomer.messages).toEqual([]);
    await ask(first, 'release');
    await answered;
    first.socket.close();
    expect(await exited).toEqual(cleanly(port, ['ERR_ACCEPT_FAILED', 'EMFILE'], ['ERR_CONNECT_FAILED', 'EMFILE']));
  },
);

// Lateness is counted in messages that each take a known time, which a busy machine can only make fewer.
it('runs a 10 ms timer under 50 ms late and serves a second peer, while one floods (pitfall 19)', async () => {
  const MESSAGE_MS = 0.02;
  let handled = 0;
  const onBatch = (socket, batch) => {
    handled += batch.length;
    for (const end = performance.now() + batch.length * MESSAGE_MS; performance.now() < end; );
    if (batch[0].length === 1) socket.send(batch[0]);
    batch.length = 0;
  };
  const { port, accepted } = await serve({ onBatch });
  const { exited } = start('flooder', [port]);
  const flooded = await accepted();
  const second = await dial({ port });
  await until(() => handled > 0);
  const workDuring = async (wait) => {
    const before = handled;
    await wait();
    return (handled - before) * MESSAGE_MS;
  };
  for (let round = 1; round <= 20; round++) {
    expect(await workDuring(() => new Promise((resolve) => setTimeout(resolve, 10)))).toBeLessThan(60);
    second.socket.send(payload(0, 1));
    expect((await second.received(round)).length).toBe(round);
  }
  const soFar = handled;
  await until(() => handled > soFar);
  flooded.socket.destroy();
  expect(await exited).toEqual(cleanly());
});

it('closes a connection whose batch could not be made, and delivers nothing after the gap', async () => {
  expect(await start('short-of-memory').exited).toEqual(
    cleanly({ got: [1], code: 'ERR_OUT_OF_MEMORY', cause: 'RangeError' }),
  );
});

describe('a callback that throws (pitfall 20)', () => {
  it('surfaces as uncaughtException each time, and loses no later message', async () => {
    const caught = { onAccept: 1, onMessage: 1000, onBatch: expect.any(Number), onDrain: 1, onClose: 1, Endpoint: 3 };
    expect(await start('throwing', ['handled']).exited).toEqual(cleanly({ caught, inOrder: 1000 }));
  });

  it('ends the process as any uncaught exception does, if nothing handles it', async () => {
    expect(await start('throwing').exited).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('Error: onAccept'),
    });
  });
});

describe('the life of the process (pitfall 21)', () => {
  it.each(['server', 'socket', 'endpoint', 'refAgain', 'closeAfterUnref'])(
    'lasts until the close: %s',
    async (name) => {
      const { port } = await serve();
      expect(await start('lifetime', [name, port]).exited).toEqual(cleanly('closed'));
    },
  );

  it.each(['unrefServer', 'unrefSocket', 'unrefBothEnds', 'failedListen'])('ends by itself: %s', async (name) => {
    const { port } = await serve({ onMessage: echo });
    expect(await start('lifetime', [name, port]).exited).toEqual(cleanly());
  });

  it.each(['sendAndUnref', 'sendAndExit'])("does not end before the last turn's frames have left: %s", async (name) => {
    const { port, accepted } = await serve();
    expect(await start('lifetime', [name, port]).exited).toEqual(cleanly());
    expect((await (await accepted()).received(1)).map(String)).toEqual(['hello']);
  });
});

describe('workers that end amid traffic and errors (pitfall 22)', () => {
  const env = { TAGWIRE_IO_THREADS: '3' };

  it.each(['terminate', 'exit', 'throw'])('abort nothing, and leak no thread or descriptor: %s', async (ending) => {
    expect(await start('workers', [ending, 3], { env }).exited).toEqual(cleanly({ threads: 0, descriptors: 0 }));
  });

  it('let the process exit under them', async () => {
    expect(await start('workers', ['exitProcess', 0], { env }).exited).toEqual(cleanly());
  });
});

// Only a build of Node can forbid them, so this looks at which functions the addon could call at all.
it('needs no external buffer (pitfall 23)', () => {
  const addon = Object.keys(createRequire(import.meta.url).cache).find((file) => /tagwire[^/]*\.node$/.test(file));
  const imported = readFileSync(addon, 'latin1')
    .match(/\b_?(napi|node_api)_create_\w+/g)
    .join(' ');
  expect(imported).toContain('napi_create_buffer');
  expect(imported).not.toMatch(/external_(array)?buffer/);
});
