import { once } from 'node:events';
import { createServer } from 'node:net';
import { bytesCodec, iopCodec, ivyCodec, jsonCodec, listen, t } from 'tagwire';
import { fuzzCodec, fuzzService, loadService } from 'tagwire/harness';
import { describe, expect, it, onTestFinished } from 'vitest';
import { withTimeLimit } from '../support/time-limits.mjs';
import { observe, scratch } from './support.mjs';

const host = '127.0.0.1';
const Reading = t.struct('test.Reading', { sensor: t.string, level: t.int });
const codec = iopCodec(Reading);
const echo = (socket, message) => socket.send(message);
const same = (request, reply) => request.level === reply.level && request.sensor === reply.sensor;

async function campaign(fuzzer, subject, { select, ...options } = {}) {
  let failures;
  const defaults = { seed: 1, runs: 150, timeoutMs: 30_000, failuresDir: scratch() };
  const body = async (run) => {
    failures = await fuzzer(run, Reading, subject, { ...defaults, ...options });
  };
  const outcome = await observe(body, { select });
  const notes = outcome.events.filter(({ type }) => type === 'diagnostic').map(({ message }) => message);
  return { ...outcome, failures, notes: notes.join('\n') };
}

async function serve(options) {
  const server = await listen({ host, port: 0, codec, onMessage: echo, ...options });
  onTestFinished(() => server.close());
  return { host, port: server.port };
}

describe('a sequence of messages', () => {
  /** Loses the level that follows a negative one. */
  function forgetful() {
    const spoiled = new WeakSet();
    return serve({
      onMessage(socket, reading) {
        socket.send(spoiled.has(socket) ? { ...reading, level: 0 } : reading);
        if (reading.level < 0) spoiled.add(socket);
      },
    });
  }

  it('is shrunk to the two that it takes, and replayed', async () => {
    const options = { ...(await forgetful()), check: same };
    const [failure] = (await campaign(fuzzService, codec, { ...options, sequence: 8 })).failures;
    expect([...failure.earlier, failure].map(({ value }) => [value.sensor, Math.abs(value.level)])).toEqual([
      ['', 1],
      ['', 1],
    ]);
    expect((await campaign(fuzzService, codec, { ...options, replay: failure.file })).failures).toHaveLength(1);
  });

  it.for([
    ['answers by what came before', forgetful],
    [
      'takes one message a connection',
      () => serve({ onMessage: (socket, message) => socket.send(message) && socket.close() }),
    ],
  ])('is not held against a service that %s, unless it is asked for', async ([, start]) => {
    const { result, notes } = await campaign(fuzzService, codec, {
      ...(await start()),
      check: same,
      select: ['valid*'],
    });
    expect([result.status, notes]).toEqual(['success', expect.stringContaining('--sequence')]);
  });
});

describe('a crash that follows its answer', () => {
  it('fails its replay', async () => {
    const path = `${scratch()}/service`;
    let server;
    const startWith = (onHigh) => async () => {
      await server?.close();
      const onMessage = (socket, message) => (message.level > 1000 ? onHigh : echo)(socket, message);
      server = await listen({ path, codec, onMessage });
    };
    onTestFinished(() => server.close());
    const start = startWith((socket) => socket.destroy());
    const [{ file }] = (await campaign(fuzzService, codec, { path, start, select: ['valid*'] })).failures;
    const replay = (onHigh) => campaign(fuzzService, codec, { path, start: startWith(onHigh), replay: file });
    expect((await replay(echo)).result.status).toBe('success');
    let isDown = false;
    const { failures } = await replay((socket, message) => {
      if (isDown) return socket.destroy();
      echo(socket, message);
      setTimeout(() => (isDown = true), 100);
    });
    expect(failures).toMatchObject([{ kind: 'crash', value: { level: 1001 } }]);
  });

  it('is saved with the message at fault, and not with one that came later', async () => {
    const path = `${scratch()}/service`;
    let server;
    const start = async () => {
      await server?.close();
      let fuse = Infinity;
      const onMessage = (socket, message) => {
        if (message.level > 1000) fuse = Math.min(fuse, 4);
        if (--fuse > 0) echo(socket, message);
        else socket.destroy();
      };
      server = await listen({ path, codec, onMessage });
    };
    onTestFinished(() => server.close());
    const [{ file }] = (await campaign(fuzzService, codec, { path, start, select: ['valid*'] })).failures;
    expect((await campaign(fuzzService, codec, { path, start, replay: file })).result.status).toBe('failure');
  });
});

describe('screening', () => {
  it('reports a fault that never comes again', async () => {
    let count = 0;
    const onMessage = (socket, reading) => socket.send(++count === 100 ? { ...reading, sensor: 'once' } : reading);
    const { failures } = await campaign(fuzzService, codec, { ...(await serve({ onMessage })), check: same });
    expect(failures).toMatchObject([{ kind: 'wrong-answer' }]);
  });

  it('takes no surplus reply for the answer to a later message', async () => {
    await withTimeLimit(150, async (limitMs) => {
      const levels = [];
      const onMessage = (socket, reading) => {
        levels.push(reading.level);
        if (levels.length > 100 && reading.level === 2 ** 31 - 1 && reading.sensor === '') return;
        for (const reply of [reading, reading]) socket.send(reply);
      };
      const options = {
        ...(await serve({ onMessage })),
        runs: 5000,
        timeoutMs: limitMs,
        start() {},
        select: ['valid*'],
      };
      expect((await campaign(fuzzService, codec, options)).failures).toMatchObject([{ kind: 'hang' }]);
    });
  });

  it('pins a fault that comes late, and lets replies overtake each other', async () => {
    const late = new Set();
    const onMessage = (socket, reading) => {
      const isFaulty = late.add(JSON.stringify(reading)).size > 1500 && reading.level > 99;
      if (reading.level === 1) setImmediate(echo, socket, reading);
      else echo(socket, isFaulty ? { ...reading, level: 0 } : reading);
    };
    const options = { ...(await serve({ onMessage })), check: same, runs: 4000, select: ['valid*'] };
    const { failures, notes } = await campaign(fuzzService, codec, options);
    expect(failures).toMatchObject([{ value: { sensor: '', level: 100 }, earlier: [] }]);
    expect(notes).toContain('with several messages under way');
  });

  it('ends by the clock where there is no count', async () => {
    const { result, events } = await campaign(fuzzCodec, codec, { runs: undefined, timeMs: 40 });
    expect([result.status, events.filter(({ name, value }) => name === 'runs' && value > 0).length]).toEqual([
      'success',
      2,
    ]);
  });
});

describe('framings', () => {
  const FRAMINGS = [
    'varint',
    'lines',
    { lengthBytes: 1 },
    { offset: 1, lengthBytes: 4, adjustment: -4 },
    { lengthBytes: 3, endian: 'little', adjustment: 1 },
    { delimiter: Uint8Array.of(0, 0x82) },
  ];

  it.for(FRAMINGS)('%j lets a sound service pass, fuzzed and loaded', async (framing) => {
    const address = { ...(await serve({ framing })), framing, check: same };
    const { result } = await campaign(fuzzService, codec, { ...address, runs: 60, sequence: 2 });
    expect([result.status, result.message]).toEqual(['success', undefined]);
    const values = ['a', 'b\n'.repeat(200)].map((sensor) => ({
      sensor: `${sensor}`,
      level: sensor.length > 1 ? 5 : 2 ** 20,
    }));
    const load = loadService(jsonCodec(Reading), values, {
      ...(await serve({ framing, codec: jsonCodec(Reading) })),
      framing,
      rate: 1000,
      timeMs: 10,
      timeoutMs: 30_000,
    });
    expect(await load).toMatchObject({ answered: 10, failed: 0 });
  });

  it('finds a fault in the reading of a length', async () => {
    const server = createServer((socket) => {
      socket
        .on('error', () => {})
        .once('data', (frame) => {
          if (frame.length > 2 && frame.readUInt16LE() === 0xffff) server.close();
          socket.end();
        });
    });
    await once(server.listen(0, host), 'listening');
    onTestFinished(() => void server.close());
    const { port } = server.address();
    const start = () => server.listening || once(server.listen(port, host), 'listening');
    const options = { host, port, start, reply: false, framing: { lengthBytes: 2, endian: 'little' }, runs: 5000 };
    const small = { pack: ({ level }) => Buffer.of(level & 1), unpack() {} };
    const { result, failures } = await campaign(fuzzService, small, { ...options, select: ['damaged*'] });
    expect(result.message).toContain('afterwards');
    expect(failures).toMatchObject([{ kind: 'crash', framed: true, bytes: { 0: 255, 1: 255, length: 3 } }]);
  });

  it('does not pass a run in which nothing could be sent', async () => {
    const options = { ...(await serve({ framing: 'lines', codec: bytesCodec })), framing: 'lines' };
    const { result } = await campaign(fuzzService, { pack: () => Buffer.from('a\nb'), unpack() {} }, options);
    expect(result).toMatchObject({ status: 'error', message: expect.stringContaining('could carry no message') });
  });

  it("announces a port, as Ivy's tcp.net expects", async () => {
    const ivy = ivyCodec(Reading, { width: 64 });
    const ports = new Set();
    const server = createServer((socket) => {
      let start = Buffer.alloc(0);
      socket
        .on('error', () => {})
        .on('data', (chunk) => {
          const known = start.length;
          start = Buffer.concat([start, chunk]).subarray(0, 4);
          if (start.length === 4) ports.add(start.readUInt32LE());
          socket.write(chunk.subarray(4 - known));
        });
    });
    await once(server.listen(0, host), 'listening');
    onTestFinished(() => void server.close());
    const wire = { host, port: server.address().port, framing: 'ivy', announcePort: 4321, check: same };
    expect((await campaign(fuzzService, ivy, { ...wire, runs: 40 })).result.status).toBe('success');
    const load = await loadService(ivy, [{ sensor: 'a', level: 1 }], {
      ...wire,
      rate: 1000,
      timeMs: 5,
      timeoutMs: 30_000,
    });
    expect([load.answered, [...ports]]).toEqual([5, [4321]]);
  });
});
