// Each program must end by itself, and print nothing but what it says.
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';

const PRELUDE = `
  import { t } from 'tagwire';
  import { dial, serve } from 'tagwire/rpc';
  const none = { out: t.void };
  const M = t.module('p.M', { api: t.interface('p.Api', { ping: none, hang: none, fail: none }) });
  const handlers = { api: { ping() {}, hang: () => new Promise(() => {}), fail() { throw new Error('secret'); } } };
  const long = { timeoutMs: 600_000, heartbeatTimeoutMs: 600_000, closeTimeoutMs: 600_000, connectTimeoutMs: 600_000 };
  async function start(near, far) {
    const server = await serve(M, handlers, { port: 0, ...long, ...far });
    const client = await dial(M, { port: server.port, ...long, ...near });
    return { server, client, api: client.rpc.api };
  }
  const show = (call) => call.then(() => 'OK', (error) => error.status ?? error.code).then(console.log);
`;

it.for([
  [
    'after the client closes first',
    'const { server, client, api } = await start(); await show(api.ping()); await client.close(); await server.close();',
    'OK',
  ],
  [
    'after close while it reconnects',
    `let missed;
    const away = new Promise((resolve) => { missed = resolve; });
    const { server, client, api } = await start({ onError: missed });
    await server.close(); await away; show(api.ping()); await client.close();`,
    'ABORT',
  ],
  [
    'when a client that does not reconnect loses its server',
    'const { server, api } = await start({ reconnect: false }); await show(api.ping()); await server.close();',
    'OK',
  ],
  [
    'after destroy, with a handler that hangs',
    'const { server, client, api } = await start(); show(api.hang()); await api.ping(); client.destroy(); await server.close();',
    'ABORT',
  ],
  [
    'after a dial that failed',
    'const server = await serve(M, {}, { port: 0 }); await show(dial(M, { port: server.port, ...long, acceptUserVersion: () => false })); await server.close();',
    'ERR_USER_VERSION',
  ],
  [
    'with no warning for a shared signal, and no word of an error that has no onError',
    `const { server, client, api } = await start();
    const { signal } = new AbortController();
    await Promise.all(Array.from({ length: 100 }, () => api.ping(null, { signal })));
    await show(api.fail()); await client[Symbol.asyncDispose](); await server[Symbol.asyncDispose]();`,
    'SERVER_ERROR',
  ],
  [
    'when callbacks throw, which surfaces as uncaughtException and loses no call',
    `let count = 0;
    process.on('uncaughtException', () => count++).on('exit', () => console.log(count));
    const bad = () => { throw new Error('bad'); };
    const { server, client, api } = await start({ onConnected: bad, onClose: bad }, { onConnected: bad, onError: bad });
    await show(api.fail()); await show(api.ping()); await client.close(); await server.close();`,
    'SERVER_ERROR\nOK\n4',
  ],
])('exits %s', async ([, program, output], { signal }) => {
  const cwd = fileURLToPath(new URL('../..', import.meta.url));
  const flags = ['--disallow-code-generation-from-strings', '--input-type=module', '--eval', PRELUDE + program];
  expect(await promisify(execFile)(process.execPath, flags, { cwd, signal })).toEqual({
    stdout: `${output}\n`,
    stderr: '',
  });
});
