import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { iopCodec, jsonCodec, listen, loadSchema } from 'tagwire';
import { describe, expect, it, onTestFinished } from 'vitest';
import { cli, jsonLines, scratch } from '../harness/support.mjs';
import { withTimeLimit } from '../support/time-limits.mjs';

const sample = (name) => fileURLToPath(new URL(`../harness/sample/${name}`, import.meta.url));
const ORDER = ['--schema', sample('shop.iop'), '--type', 'shop.Order'];
const codec = iopCodec(loadSchema(sample('shop.iop')).type('shop.Order'));

function savedFailures(folder) {
  const path = join(folder, '.tagwire/failures');
  const files = readdirSync(path).map((name) => join(path, name));
  return files.map((file) => ({ file, ...JSON.parse(readFileSync(file, 'utf8')) }));
}

function testResults(stdout) {
  const finished = jsonLines(stdout).filter(({ type, result }) => type === 'test' && result);
  return Object.fromEntries(finished.map(({ origin, result }) => [origin.path.join('/'), result.status]));
}

describe('tagwire fuzz', () => {
  it('finds and shrinks three faults planted in a service, and replays one', { timeout: 180_000 }, async () => {
    await withTimeLimit(400, async (limitMs) => {
      const folder = scratch();
      const start = `"${process.execPath}" "${sample('faulty-shop.mjs')}" shop.sock`;
      const service = [
        '--path',
        'shop.sock',
        '--start',
        start,
        '--echo',
        '--timeout-ms',
        limitMs,
        '--start-timeout-ms',
        '60000',
      ];
      const search = ['--seed', '31', '--runs', '40', '--keep-going', '--select', 'valid messages'];
      const { status, stdout } = await cli(folder, ['fuzz', ...ORDER, ...service, ...search]);
      const saved = savedFailures(folder);
      const found = Object.fromEntries(saved.map(({ kind, hex }) => [kind, codec.unpack(Buffer.from(hex, 'hex'))]));
      const least = { id: 0n, sku: '', quantity: 0, note: undefined };
      expect(found).toEqual({
        crash: { ...least, sku: 'a'.repeat(256) },
        hang: { ...least, quantity: 65_535 },
        'wrong-answer': { ...least, id: 2n ** 53n + 1n },
      });
      expect([status, stdout]).toEqual([1, expect.stringContaining('ERR_OUT_OF_RANGE')]);
      const replay = await cli(folder, ['fuzz', ...ORDER, ...service, '--replay', saved[0].file]);
      expect(replay).toMatchObject({ status: 1, stdout: expect.stringContaining('replay > crash') });
    });
  });

  it('speaks JSON to a service with a delimiter, as listen and send do', async () => {
    const folder = scratch();
    const json = jsonCodec(loadSchema(sample('shop.iop')).type('shop.Order'));
    const onMessage = (socket, order) => socket.send(order);
    const server = await listen({ port: 0, codec: json, framing: { delimiter: '\r\n' }, onMessage });
    onTestFinished(() => server.close());
    const flags = ['--port', `${server.port}`, '--framing', 'delimiter=\\r\\n', '--select', 'valid*', '--runs', '5'];
    expect((await cli(folder, ['fuzz', ...ORDER, ...flags, '--timeout-ms', '30000'])).status).toBe(0);
    expect(server.counters.messagesReceived).toBeGreaterThanOrEqual(5);
  });

  it('replays with the check, reply type and framing that a failure was found with', async () => {
    const folder = scratch({
      'receipt.iop': 'package receipt; struct Receipt { ushort count; };',
      'check.mjs': 'export default (order, receipt) => receipt.count === order.quantity;',
    });
    const send = iopCodec(loadSchema(join(folder, 'receipt.iop')).type('receipt.Receipt'));
    let most = 255;
    const onMessage = (socket, { quantity }) => socket.send({ count: Math.min(quantity, most) });
    const framing = { delimiter: Uint8Array.of(0xfe, 0xed) };
    const server = await listen({ port: 0, codec: { send, receive: codec }, framing, onMessage });
    onTestFinished(() => server.close());
    const fuzz = (...words) =>
      cli(folder, ['fuzz', ...ORDER, '--schema', 'receipt.iop', '--port', `${server.port}`, ...words]);
    const flags = ['--check', 'check.mjs', '--reply-type', 'receipt.Receipt', '--framing', 'delimiter=\\xfe\\xed'];
    await fuzz(
      ...flags,
      '--format',
      'iop',
      '--seed',
      '1',
      '--time',
      '1m',
      '--timeout-ms',
      '30000',
      '--select',
      'valid*',
    );
    const [{ file }] = savedFailures(folder);
    expect(await fuzz('--replay', file)).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('{ count: 255 }'),
    });
    most = Infinity;
    expect((await fuzz('--replay', file)).status).toBe(0);
  });

  it('tries each format that can carry the type', async () => {
    const args = ['--seed', '1', '--runs', '30', '--timeout-ms', '30000', '--reporter', 'jsonl'];
    const { status, stdout } = await cli(scratch(), ['fuzz', ...ORDER, ...args]);
    const tests = ['iop', 'json', 'yaml'].flatMap((format) => [
      `${format}/valid messages`,
      `${format}/damaged messages`,
    ]);
    expect([status, Object.keys(testResults(stdout))]).toEqual([0, tests]);
  });

  it('outlives a codec that kills its process', async () => {
    const module = `export default () => ({
      pack: ({ note }) => (note === undefined ? Buffer.from('none') : process.kill(process.pid, 'SIGKILL')),
      unpack: () => { throw new Error('refused'); },
    });`;
    const folder = scratch({ 'codec.mjs': module, 'a.iop': 'package a; struct Memo { string? note; };' });
    const args = ['--codec', 'codec.mjs', '--seed', '1', '--timeout-ms', '30000', '--select', '* > damaged*'];
    expect((await cli(folder, ['fuzz', '--schema', 'a.iop', '--type', 'a.Memo', ...args])).status).toBe(1);
    expect(savedFailures(folder)).toMatchObject([
      {
        kind: 'crash',
        message: 'pack ended the process: SIGKILL',
        value: "{ note: '' }",
      },
    ]);
  });

  it('refuses options for a service without its address, and a file that is no failure', async () => {
    const folder = scratch({ 'new.json': '{"version":3}' });
    const outcomes = await Promise.all(
      [['--echo'], ['--replay', 'new.json']].map((args) => cli(folder, ['fuzz', ...ORDER, ...args])),
    );
    expect(outcomes).toMatchObject([
      { status: 2, stderr: expect.stringContaining('--echo needs --port or --path') },
      { status: 1, stderr: 'new.json: not a saved failure: expected version 1 or 2, got 3\n' },
    ]);
  });
});

describe('tagwire bench', () => {
  it('times a value in each format', async () => {
    const folder = scratch({ 'order.yaml': 'id: 1\nsku: A1\nquantity: 2\n' });
    const { status, stdout } = await cli(folder, [
      'bench',
      ...ORDER,
      '--value',
      'order.yaml',
      '--time-ms',
      '5',
      '--reporter',
      'jsonl',
    ]);
    const metrics = jsonLines(stdout).filter(({ better }) => better);
    expect(status).toBe(0);
    expect(metrics.map(({ origin }) => origin.path.join('/'))).toEqual(
      ['size', 'pack', 'unpack'].flatMap((group) => ['iop', 'json', 'yaml'].map((format) => `${group}/${format}`)),
    );
    expect(metrics[0].value).toBe(2 + 5 + 2);
  });

  it('picks values of middling size by their maps as by their lists', async () => {
    const folder = scratch({
      'a.iop': `package a; struct Entry { long key; string text; };
        struct Listed { Entry[] entries; }; struct Mapped { @(tagwire:map, true) Entry[] entries; };`,
    });
    const sizeOf = async (type) => {
      const flags = ['--format', 'iop', '--select', 'size', '--reporter', 'jsonl'];
      const { stdout } = await cli(folder, ['bench', '--schema', 'a.iop', '--type', type, ...flags]);
      return jsonLines(stdout).find(({ type }) => type === 'metric').value;
    };
    const [listed, mapped] = await Promise.all(['a.Listed', 'a.Mapped'].map(sizeOf));
    expect(mapped / listed).toBeCloseTo(1, 0);
  });

  it.for([
    ['passes right', (order) => [order], 0, '--echo'],
    ['fails wrong', (order) => [{ ...order, sku: `${order.sku.length}` }], 1, '--echo'],
    ['fails surplus', (order) => [order, order], 1],
  ])('loads a service, and %s replies', async ([, answer, expected, ...checks]) => {
    const server = await listen({
      host: '127.0.0.1',
      port: 0,
      codec,
      onMessage: (socket, order) => answer(order).map((reply) => socket.send(reply)),
    });
    onTestFinished(() => server.close());
    const load = [
      '--port',
      `${server.port}`,
      '--rate',
      '2000',
      '--time-ms',
      '100',
      '--timeout-ms',
      '30000',
      '--connections',
      '2',
    ];
    const { status } = await cli(scratch(), ['bench', ...ORDER, ...load, ...checks]);
    expect([status, server.counters]).toMatchObject([expected, { messagesReceived: 200, connectionsAccepted: 2 }]);
  });
});
