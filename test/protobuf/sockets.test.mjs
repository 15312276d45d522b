import { once } from 'node:events';
import { createConnection } from 'node:net';
import { buffer } from 'node:stream/consumers';
import protobuf from 'protobufjs';
import { connect, Endpoint, listen } from 'tagwire';
import { loadProto, protobufCodec } from 'tagwire/protobuf';
import { expect, it, onTestFinished } from 'vitest';
import { range } from '../codec/support.mjs';
import { fromHex, SCHEMAS } from './support.mjs';

const codec = protobufCodec(loadProto(SCHEMAS).type('depot.v1.Parcel'));

async function serve(options) {
  const server = await listen({ port: 0, framing: 'varint', codec, ...options });
  onTestFinished(() => server.close());
  return server;
}

it("echoes protobufjs's delimited stream, with empty and large messages in it", async () => {
  const Theirs = protobuf.loadSync(`${SCHEMAS}/depot.proto`).lookupType('Parcel');
  const parcel = (n) => ({
    id: n,
    sentTo: 'é'.repeat(n % 500 === 0 ? 50_000 : 1),
    counts: { a: -n },
    parts: [{ lane: 'x' }],
  });
  const stream = Buffer.concat(range(3000).map((n) => Theirs.encodeDelimited(n % 7 === 0 ? {} : parcel(n)).finish()));
  const server = await serve({ onMessage: (socket, message) => socket.send(message) });
  const echoed = await buffer(createConnection(server.port, server.host).end(stream));
  expect(echoed.equals(stream)).toBe(true);
});

it('delivers what came before a bad message, and closes with its exact error', async () => {
  const ids = [];
  const closing = new EventTarget();
  const server = await serve({
    onMessage: (_socket, { id }) => ids.push(id),
    onClose: (_socket, error) => closing.dispatchEvent(Object.assign(new Event('close'), { error })),
  });
  const client = createConnection(server.port, server.host).on('error', () => {});
  client.resume().write(fromHex('02 0807 05 4203 1201ff'));
  const [{ error }] = await once(closing, 'close');
  client.destroy();
  expect([ids, error]).toMatchObject([[7n], { code: 'ERR_INVALID_UTF8', path: 'parts[0].sentTo', offset: 2 }]);
});

it("is not taken for Ivy's format", async () => {
  await expect(connect({ port: 1, codec, framing: 'ivy' })).rejects.toThrow("framing 'ivy' needs an ivyCodec");
  const arrivals = new EventTarget();
  const onMessage = (...parts) => arrivals.dispatchEvent(Object.assign(new Event('message'), { parts }));
  const endpoint = await Endpoint.open({ id: 0, addresses: { 0: { host: '127.0.0.1', port: 0 } }, codec, onMessage });
  onTestFinished(() => endpoint.close());
  createConnection(endpoint.port, endpoint.host).end(fromHex('00000002 0807')).resume();
  expect((await once(arrivals, 'message'))[0].parts).toContainEqual(expect.objectContaining({ id: 7n }));
});
