import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';
import { compileProject, folderWith, ROOT, tagwire, VECTOR_SCHEMAS } from '../schema/fixtures.mjs';
import { until } from '../support/sockets.mjs';
import { connected, counter, Office } from './support.mjs';

/** What an editor shows for the last name in `words`, by the compiler's language server. */
async function hover(file, words) {
  const server = spawn(join(ROOT, 'node_modules/.bin/tsc'), ['--lsp', '--stdio'], {
    stdio: ['pipe', 'pipe', 'ignore'],
  });
  onTestFinished(() => void server.stdin.end());
  const send = (message) => {
    const body = JSON.stringify({ jsonrpc: '2.0', ...message });
    server.stdin.write(`Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`);
  };
  let output = '';
  const answered = new Set();
  server.stdout.on('data', (chunk) => {
    output += chunk;
    // The server waits for answers to requests of its own.
    for (const [, id] of output.matchAll(/"id":"([^"]+)"/g)) {
      if (!answered.has(id)) send({ id, result: null });
      answered.add(id);
    }
  });
  const ask = (id, method, params) => {
    send({ id, method, params });
    return until(() => new RegExp(`"id":${id},"(result|error)".*`).exec(output)?.[0]);
  };
  const [uri, text] = [pathToFileURL(file).href, readFileSync(file, 'utf8')];
  const before = text.slice(0, text.indexOf(words) + words.length - 1).split('\n');
  await ask(1, 'initialize', { processId: process.pid, rootUri: null, capabilities: {} });
  send({ method: 'initialized', params: {} });
  send({
    method: 'textDocument/didOpen',
    params: { textDocument: { uri, languageId: 'typescript', version: 1, text } },
  });
  const position = { line: before.length - 1, character: before.at(-1).length };
  return ask(2, 'textDocument/hover', { textDocument: { uri }, position });
}

it('compiles right uses and refuses wrong ones, and a generated module talks to a loaded one', async () => {
  const folder = folderWith({ 'src/uses.ts': readFileSync(new URL('types/uses.ts', import.meta.url)) });
  expect(tagwire(['gen', join(VECTOR_SCHEMAS, 'desk.iop'), '--out', join(folder, 'src')]).status).toBe(0);
  expect(
    tagwire(['gen', fileURLToPath(new URL('types/ticks.iop', import.meta.url)), '--out', join(folder, 'src')]).status,
  ).toBe(0);
  expect(compileProject(folder)).toEqual({ status: 0, output: '' });

  expect(await hover(join(folder, 'src/uses.ts'), '(Ticker).ticks.watch')).toContain('Gives each tick as it comes.');

  const { Ticker } = createRequire(import.meta.url)(join(folder, 'out/ticks.js'));
  expect(Ticker.members[0].interface.rpcs.map(({ stream }) => stream)).toEqual(['out', 'in', undefined]);

  const generated = createRequire(import.meta.url)(join(folder, 'out/desk.js')).Office;
  const { rpc, client } = await connected(generated, { counter });
  for (const stubs of [rpc.counter, client.peer.rpcOf(Office).counter]) {
    expect(await stubs.add({ a: 1 })).toEqual({ sum: 11n, unit: 'pt' });
    await expect(stubs.divide({ a: 1, b: 0 })).rejects.toMatchObject({ value: { code: 22 } });
  }
});
