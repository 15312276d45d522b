import { t } from 'tagwire';
import { dial, serve } from 'tagwire/rpc';
import { expect, it, onTestFinished, vi } from 'vitest';
import { echo, pair } from '../support/sockets.mjs';
import { runNode } from './support.mjs';

it('works under Jest, with module resets and fake timers, and lets it exit', async () => {
  const config = {
    rootDir: 'test/application/programs',
    testMatch: ['**/*.jest.cjs'],
    transform: {},
    testTimeout: 40_000,
  };
  const flags = ['--json', '--runInBand', '--no-cache', '--no-watchman', '--config', JSON.stringify(config)];
  const { stdout, stderr } = await runNode('node_modules/jest/bin/jest.js', ...flags);
  expect(JSON.parse(stdout)).toMatchObject({ numPassedTests: 4, numFailedTests: 0 });
  expect(stderr).not.toContain('did not exit');
});

it("works under vitest's fake timers", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const reply = await new Promise((resolve) => {
    pair({ onMessage: (_, message) => resolve(message) }, { onMessage: echo }).then(({ near }) =>
      near.socket.send(Buffer.from('hello')),
    );
  });
  expect(String(reply)).toBe('hello');

  const module = t.module('Shop', { api: t.interface('Api', { get: { in: t.void, out: { n: t.int } } }) });
  const server = await serve(module, { api: { get: () => ({ n: 1 }) } }, { port: 0 });
  const client = await dial(module, { port: server.port });
  expect(await client.rpc.api.get()).toEqual({ n: 1 });
  await client.close();
  await server.close();
});
