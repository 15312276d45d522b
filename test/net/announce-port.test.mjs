// The bytes are those of Ivy 1.8's tcp.net: the port in 4 little-endian bytes, and then the values.
import { Endpoint, ivyCodec, t } from 'tagwire';
import { expect, it, onTestFinished } from 'vitest';
import { HOST } from '../support/frames.mjs';
import { plainDial, plainServe, rejection, scratchPath, until } from '../support/sockets.mjs';

const codec = ivyCodec(t.struct('Note', { n: t.int, s: t.string }));
const NOTE = { n: 1234567, s: 'hello' };
const NOTE_BYTES = Buffer.from('000000000012d68768656c6c6f00', 'hex');
const portBytes = (port) => Buffer.of(port & 255, port >> 8, 0, 0);

async function open({ addresses, ...options } = {}) {
  const [received, errors] = [[], []];
  const endpoint = await Endpoint.open({
    id: 0,
    codec,
    announcePort: true,
    addresses: { 0: { host: HOST, port: 0 }, ...addresses },
    onMessage: (socket, note) => received.push([socket.peerId, note]),
    onError: (error) => errors.push(error),
    ...options,
  });
  onTestFinished(() => endpoint.close());
  return { endpoint, received, errors };
}

it('sends its listening port once, before the values', async () => {
  const { port, accepted } = await plainServe();
  const { endpoint } = await open({ addresses: { 1: { host: HOST, port } } });
  endpoint.sendTo(1, NOTE);
  endpoint.sendTo(1, NOTE);
  const expected = Buffer.concat([portBytes(endpoint.port), NOTE_BYTES, NOTE_BYTES]);
  expect(await (await accepted()).read(expected.length)).toEqual(expected);
});

it.each([
  ['the default ports', 5993, {}, 3],
  ['another portBase', 7001, { portBase: 7000 }, 1],
  ['a listed port', 81, { addresses: { 9: { host: 'ivy.test', port: 81 } } }, 9],
  [
    'the source, where hosts share a port',
    81,
    { addresses: { 8: { host: '192.0.2.1', port: 81 }, 9: { port: 81 } } },
    9,
  ],
  ['no id, for a port below portBase', 81, {}, undefined],
  ['no id, where that id listens elsewhere', 5993, { addresses: { 3: { port: 81 } } }, undefined],
  ['no id, where two could be meant', 81, { addresses: { 8: { port: 81 }, 9: { port: 81 } } }, undefined],
])('finds the peer by %s', async (_, port, options, peerId) => {
  const { endpoint, received } = await open(options);
  const { socket } = await plainDial({ port: endpoint.port });
  for (const byte of Buffer.concat([portBytes(port), NOTE_BYTES])) {
    await new Promise((written) => socket.write(Buffer.of(byte), written));
  }
  expect(await until(() => received[0])).toEqual([peerId, NOTE]);
});

it('refuses a peer that announces nothing, or too late', async () => {
  const { endpoint, received, errors } = await open({ connectTimeoutMs: 1000 });
  (await plainDial({ port: endpoint.port })).socket.write(NOTE_BYTES);
  expect(await until(() => errors[0])).toMatchObject({
    code: 'ERR_PROTOCOL',
    message: expect.stringContaining('tcp.net'),
  });
  await plainDial({ port: endpoint.port });
  expect((await until(() => errors[1])).code).toBe('ERR_CONNECT_TIMEOUT');
  expect(received).toEqual([]);
});

it('needs a port of its own', async () => {
  const error = await rejection(open({ addresses: { 0: { path: scratchPath('s') } } }));
  expect(error).toMatchObject({ code: 'ERR_INVALID_ARGUMENT', message: expect.stringContaining('announcePort') });
});
