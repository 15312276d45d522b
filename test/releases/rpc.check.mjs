// Calls both ways with release 0.1, which runs in a process of its own.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { t } from 'tagwire';
import { RpcError } from 'tagwire/rpc';
import { describe, expect, inject, it, onTestFinished } from 'vitest';
import { drain } from '../rpc/feed.mjs';
import { hasPackets } from '../rpc/scripted.mjs';
import { startClient, startServer, statusOf } from '../rpc/support.mjs';
import { certify, LOOPBACK } from '../support/certificates.mjs';
import { rejection, scratchPath } from '../support/sockets.mjs';

const Text = t.struct('old.Text', { text: t.string });
const plain = { in: Text, out: Text, throw: Text };
const watch = { ...plain, stream: 'out' };
const rpcs = { echo: plain, fail: plain, deny: plain, back: plain, watch, note: { in: Text, out: null } };
const Desk = t.module('old.Desk', { desk: t.interface('old.Api', rpcs) });

const desk = {
  echo: ({ text }, { metadata, remainingMs }) => ({ text: `${text} ${JSON.stringify(metadata)} ${remainingMs}` }),
  fail: (args, context) => Promise.reject(context.exception(args)),
  deny: () => Promise.reject(new RpcError('PERMISSION_DENIED', 'not you')),
  watch: (args) => [args],
};

async function startOld(role, options) {
  const script = fileURLToPath(new URL('old-peer.cjs', import.meta.url));
  const child = fork(script, [inject('release'), role, JSON.stringify(options)]);
  onTestFinished(() => void child.kill());
  return (await once(child, 'message'))[0];
}

async function exercise(peer) {
  const old = peer.rpcOf(Desk).desk;
  const args = { text: 'hi' };
  const giveUp = new AbortController();
  const abandoned = [old.deny(args, { signal: giveUp.signal }), old.deny(args, { timeoutMs: 1 })].map(statusOf);
  giveUp.abort();
  expect([peer.extended, ...(await Promise.all(abandoned))]).toEqual([false, 'CANCELED', 'TIMEDOUT']);
  await old.note({ text: 'noted' }, { metadata: { a: 'b' } });
  expect(await old.echo(args, { metadata: { a: 'b' }, header: { login: 'ada' } })).toEqual({ text: 'hi ada noted' });
  expect((await rejection(old.fail(args))).value).toEqual(args);
  expect((await drain(old.watch(args))).error.status).toBe('UNIMPLEMENTED');
  expect((await old.back(args)).text.split('\n')).toEqual([
    'hi {} undefined',
    'hi',
    'desk.deny: INVALID: not you',
    expect.stringContaining('desk.watch: UNIMPLEMENTED'),
  ]);
  const large = { text: 'x'.repeat(2 ** 21) };
  expect((await old.echo(large)).text === large.text).toBe(true);
  await peer.close();
}

const identity = certify('either', LOOPBACK);
const tls = { key: String(identity.key), cert: String(identity.cert), pinnedCert: String(identity.cert) };

describe.each([
  ['TCP', () => ({ port: 0 })],
  ['TLS', () => ({ port: 0, tls })],
  ['a Unix socket', () => ({ path: scratchPath('s') })],
  ...(hasPackets ? [['packets', () => ({ path: scratchPath('s'), socketType: 'seqpacket' })]] : []),
])('over %s', (_, placeOf) => {
  it('calls a server of release 0.1, and is called by it', async () => {
    const place = placeOf();
    const { port } = await startOld('serve', place);
    const serves = { module: Desk, handlers: { desk } };
    const { client, ending } = await startClient(Desk, { ...place, ...(port && { port }), serves, reconnect: false });
    await exercise(client.peer);
    expect(await ending()).toBeUndefined();
  });

  it('calls a client of release 0.1, and is called by it', async () => {
    const place = placeOf();
    const { address, firstPeer, ending, errors } = await startServer(Desk, { desk }, place);
    await startOld('dial', { ...place, ...address, reconnect: false });
    await exercise(await firstPeer());
    expect([await ending(), errors]).toEqual([undefined, []]);
  });
});
