import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { bytesCodec, iopCodec, ivyCodec, jsonCodec, listen, loadSchema, t } from 'tagwire';
import { fuzzCodec, fuzzService, mutate } from 'tagwire/harness';
import { describe, expect, it, onTestFinished } from 'vitest';
import { observe, scratch } from './support.mjs';

const Reading = t.struct('test.Reading', { sensor: t.string, level: t.int });
const codec = iopCodec(Reading);

async function campaign(fuzzer, type, subject, options = {}) {
  let failures;
  const defaults = { seed: 1, runs: 60, timeoutMs: 30_000, failuresDir: scratch() };
  const outcome = await observe(async (run) => {
    failures = await fuzzer(run, type, subject, { ...defaults, ...options });
  });
  return { ...outcome, failures };
}

async function serve(options) {
  const server = await listen({ host: '127.0.0.1', port: 0, codec, ...options });
  onTestFinished(() => server.close());
  return { server, address: { host: '127.0.0.1', port: server.port } };
}

const echo = (socket, message) => socket.send(message);

describe('mutate', () => {
  const variants = (subject, value) =>
    Array.from({ length: 1500 }, (_, seed) => mutate(subject.pack(value), subject, seed));

  it('depends on the seed alone, and leaves its input as it is', () => {
    const bytes = codec.pack({ sensor: 'abc', level: 7 });
    expect(mutate(bytes, codec, 5)).toEqual(mutate(bytes, codec, 5));
    expect(bytes.toString('hex')).toBe('0104616263008207');
  });

  it('finds the fields of a binary message, however long they are', () => {
    const value = { sensor: 'x'.repeat(5000), level: 7 };
    const first = codec.pack(value).subarray(0, -2);
    const tails = variants(codec, value).flatMap((bytes) =>
      bytes.subarray(0, first.length).equals(first) ? bytes.toString('hex', first.length) : [],
    );
    expect(tails).toEqual(expect.arrayContaining(['', '82078207', '82ff']));
  });

  it('finds the tokens of a text', () => {
    const texts = variants(jsonCodec(Reading), { sensor: 'abc', level: 7 }).map(String);
    expect(texts).toEqual(expect.arrayContaining(['{"sensor":,"level":7}', '{"sensor":"abc""level":7}']));
  });
});

describe('fuzzCodec', () => {
  it('finds nothing in a sound codec', async () => {
    const schema = loadSchema(fileURLToPath(new URL('../vectors/iop/schemas/bench.iop', import.meta.url)));
    const type = schema.type(schema.typeNames.at(-1));
    expect((await campaign(fuzzCodec, type, iopCodec(type))).result.status).toBe('success');
  });

  it('shrinks a wrong answer, saves it, and replays it until it is mended', async () => {
    const lossy = {
      pack: (value) => codec.pack({ ...value, level: Math.min(value.level, 500) }),
      unpack: (bytes) => codec.unpack(bytes),
    };
    const { failures } = await campaign(fuzzCodec, Reading, lossy);
    const [{ kind, value, message, file }] = failures;
    expect({ kind, value }).toEqual({ kind: 'wrong-answer', value: { sensor: '', level: 501 } });
    expect(message).toContain('level: expected 501, got 500');
    expect(JSON.parse(readFileSync(file, 'utf8'))).toMatchObject({ version: 1, seed: 1, hexDump: ['010100A2F401'] });
    const replay = async (type, subject) => (await campaign(fuzzCodec, type, subject, { replay: file })).result;
    expect((await replay(Reading, lossy)).status).toBe('failure');
    expect((await replay(Reading, codec)).status).toBe('success');
    expect((await replay(t.int, codec)).message).toContain('is a failure of test.Reading, not of int');
  });

  it('finds a read past the end of damaged input', async () => {
    const pack = (value) => Buffer.of(value >> 8, value & 255);
    const { failures, statuses } = await campaign(fuzzCodec, t.ushort, {
      pack,
      unpack: (bytes) => bytes.readUInt16BE(),
    });
    expect(statuses['valid messages']).toBe('success');
    expect(failures).toMatchObject([{ kind: 'crash', damaged: true, bytes: { length: 0 } }]);
  });

  it('ends a loop that never would', async () => {
    const unpack = () => {
      for (;;);
    };
    const options = { timeoutMs: 20, runs: 1 };
    const { failures } = await campaign(fuzzCodec, t.void, { pack: () => Buffer.alloc(0), unpack }, options);
    expect(failures[0].kind).toBe('hang');
  });
});

describe('fuzzService', () => {
  it.for([
    ['replies', codec, { onMessage: echo }, {}],
    ['is silent', codec, { onMessage() {} }, { reply: false }],
    ["has Ivy's framing", ivyCodec(Reading, { width: 64 }), { onMessage: echo, framing: 'ivy' }, { framing: 'ivy' }],
  ])('finds nothing in a sound service that %s', async ([, own, serving, options]) => {
    const { address, server } = await serve({ codec: own, ...serving });
    const { result } = await campaign(fuzzService, Reading, own, { ...address, ...options, runs: 30 });
    expect([result.status, result.message]).toEqual(['success', undefined]);
    expect(server.counters.messagesReceived).toBeGreaterThan(60);
  });

  it('finds a reply that does not unpack', async () => {
    const onMessage = (socket, message) => socket.send(message.level > 99 ? Buffer.of(255) : codec.pack(message));
    const { address } = await serve({ codec: { send: bytesCodec, receive: codec }, onMessage });
    const { failures } = await campaign(fuzzService, Reading, codec, { ...address, runs: 20 });
    expect(failures[0]).toMatchObject({ kind: 'wrong-answer', value: { sensor: '', level: 100 } });
  });

  it('finds a second reply, where replies are checked', async () => {
    const onMessage = (socket, message) => socket.send(message) && message.level > 99 && socket.send(message);
    const { address } = await serve({ onMessage });
    const { failures } = await campaign(fuzzService, Reading, codec, { ...address, runs: 20, check: () => true });
    expect(failures[0]).toMatchObject({
      kind: 'wrong-answer',
      value: { level: 100 },
      message: expect.stringContaining('second reply'),
    });
  });

  it('saves the damaged message that took a service down for good', async () => {
    const { address, server } = await serve({ onMessage: echo, onClose: (_, error) => error && server.close() });
    const { failures } = await campaign(fuzzService, Reading, codec, { ...address, runs: 20, startTimeoutMs: 1 });
    expect(failures).toMatchObject([{ kind: 'crash', damaged: true }]);
    expect(() => codec.unpack(failures[0].bytes)).toThrow();
  });

  it('has no default address, and blames no message for a service that was never up', async () => {
    expect((await campaign(fuzzService, Reading, codec)).result.message).toContain('port or path is needed');
    const { result, failures } = await campaign(fuzzService, Reading, codec, { path: `${scratch()}/absent` });
    expect([result.status, failures]).toEqual(['error', []]);
  });
});
