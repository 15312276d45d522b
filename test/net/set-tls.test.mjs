import { bytesCodec, Endpoint, t } from 'tagwire';
import { dial as dialRpc, serve as serveRpc } from 'tagwire/rpc';
import { expect, it, onTestFinished } from 'vitest';
import { AUTHORITY, certify, LOOPBACK } from '../support/certificates.mjs';
import { HOST } from '../support/frames.mjs';
import { dial, echo, rejection, serve, until } from '../support/sockets.mjs';
import { thrown } from '../support/thrown.mjs';

const authority = certify('authority', AUTHORITY);
const [first, renewed] = ['first', 'renewed'].map((name) => {
  const { key, cert } = certify(name, LOOPBACK, { issuer: authority });
  return { key, cert };
});
const ca = authority.cert;
const nameOf = ({ peerCertificate }) => peerCertificate.subject;

async function expectEcho(client) {
  const count = client.messages.length + 1;
  client.socket.send(Buffer.from('a'));
  expect(await client.received(count)).toHaveLength(count);
}

it('gives later connections the new certificate, and keeps the open ones', async () => {
  const { server, port } = await serve({ tls: first, onMessage: echo });
  const before = await dial({ port, tls: { ca } });
  server.setTls(renewed);
  const after = await dial({ port, tls: { ca } });
  expect([before.socket, after.socket].map(nameOf)).toEqual(['CN=first', 'CN=renewed']);
  for (const client of [before, after]) await expectEcho(client);
});

it('throws at a bad one, and changes nothing', async () => {
  const { server, port } = await serve({ tls: first });
  expect(thrown(() => server.setTls({ cert: renewed.cert })).code).toBe('ERR_TLS');
  expect(thrown(() => server.setTls({ ...renewed, cart: '' })).code).toBe('ERR_INVALID_ARGUMENT');
  expect(thrown(() => server.setTls()).code).toBe('ERR_INVALID_ARGUMENT');
  server.setTls({});
  expect(nameOf((await dial({ port, tls: { ca } })).socket)).toBe('CN=first');
  const plain = await serve();
  expect(thrown(() => plain.server.setTls(first)).message).toContain('no tls option');
});

it('still demands a certificate when the renewal leaves ca out, and can change that ca', async () => {
  const { server, port, errors } = await serve({ tls: { ...first, ca }, onMessage: echo });
  server.setTls(renewed);
  await dial({ port, tls: { ca } });
  expect((await until(() => errors[0])).code).toBe('ERR_TLS');
  await expectEcho(await dial({ port, tls: { ...first, ca } }));
  server.setTls({ ca: certify('another', AUTHORITY).cert });
  await dial({ port, tls: { ...first, ca } });
  expect((await until(() => errors[1])).code).toBe('ERR_TLS');
});

it('does the same for an RPC server', async () => {
  const module = t.module('M', { api: t.interface('I', { ping: { in: t.void, out: t.void } }) });
  const server = await serveRpc(module, { api: { ping() {} } }, { port: 0, tls: first });
  onTestFinished(() => server.close());
  const open = () => dialRpc(module, { port: server.port, tls: { ca } });
  const before = await open();
  server.setTls(renewed);
  const after = await open();
  expect([before.peer, after.peer].map(nameOf)).toEqual(['CN=first', 'CN=renewed']);
  for (const client of [before, after]) {
    await client.rpc.api.ping();
    await client.close();
  }
  expect((await rejection(dialRpc(module, { port: server.port, tls: { pinnedCert: first.cert } }))).code).toBe(
    'ERR_TLS',
  );
});

it('renews both directions of an Endpoint', async () => {
  const { port, accepted } = await serve({ tls: { ...first, ca } });
  const addresses = { 0: { host: HOST, port: 0 }, 1: { host: HOST, port } };
  const endpoint = await Endpoint.open({ id: 0, addresses, codec: bytesCodec, tls: { ...first, ca } });
  onTestFinished(() => endpoint.close());
  endpoint.setTls(renewed);
  endpoint.connect(1);
  const incoming = await dial({ port: endpoint.port, tls: { ...first, ca } });
  expect([(await accepted()).socket, incoming.socket].map(nameOf)).toEqual(['CN=renewed', 'CN=renewed']);
});
