// The conversations recorded from the C implementation, with tagwire in the place of either side.
import { setTimeout as delay } from 'node:timers/promises';
import { RpcException } from 'tagwire/rpc';
import { describe, expect, it } from 'vitest';
import { loadText } from '../schema/fixtures.mjs';
import { certify, LOOPBACK } from '../support/certificates.mjs';
import { rejection, scratchPath, until } from '../support/sockets.mjs';
import { fromHex, readRows } from '../support/vectors.mjs';
import { unlessPaused } from './pauses.mjs';
import { BYE, hasPackets, NOP, offering, packetPeer, scriptedClient, scriptedServer } from './scripted.mjs';
import { counter, Office, startClient, startServer } from './support.mjs';

const rows = readRows('iop/ichannel.jsonl');
const identity = certify('either', LOOPBACK);
const tls = { ...identity, pinnedCert: identity.cert };
const header = { login: 'ada', kind: 'demo', workspaceId: 7n };

// The C client sends arguments that break a constraint. Ours refuses them, so it is given a schema without it.
const LooseOffice = loadText(`
  interface Counter { 3: ping in void out void; 300: book in (int seats) out void; };
  module Office { 2: Counter counter; };`).module('p.Office');

/** What the C client called. The calls of an inner list are made together. */
const CALLS = {
  reply: [[['add', { a: 2, b: 3 }]], [['add', { a: 300 }]]],
  exception: [[['divide', { a: 7, b: 2 }]], [['divide', { a: 7, b: 0 }]]],
  void: [[['ping']]],
  async: [[['notify', { text: 'hello' }], ['ping']]],
  unimplemented: [[['missing', { a: 1 }]], [['ping']]],
  header: [[['whoami', null, { header }]], [['add', { a: 1, b: 2 }, { header }]], [['whoami']]],
  bye: [[['ping']]],
  'constraint-violation': [[['book', { seats: 3 }]], [['book', { seats: 12 }]], [['ping']]],
  pipelined: [[2, 1, 0].map((a) => ['add', { a, b: 1 }])],
  'priority-and-trace': [
    [['ping', null, { priority: 'high' }]],
    [['ping', null, { priority: 'low' }]],
    [['ping', null, { traced: true }]],
    [['missing', { a: 1 }, { priority: 'high' }]],
  ],
  'server-bye': [[['ping']]],
  'user-version': [[['ping']]],
};

const ourHex = (hex) => offering(fromHex(hex)).toString('hex');
const nameOf = ({ scenario }) => scenario.split('/')[1];
const isKeepalive = (row) => nameOf(row).startsWith('keepalive');
const firstOf = ({ steps }, side) => steps.find(({ from }) => from === side).meaning;
const demandsTls = (row, side) => firstOf(row, side).includes('TLS required');
const refusesTls = (row, side) => !demandsTls(row, side) && row.steps.some(({ hex }) => hex === '160301');

function optionsOf(row, side) {
  const userVersion = /user version (\d+)/.exec(firstOf(row, side))?.[1];
  return { tls: demandsTls(row, side) && tls, userVersion: userVersion && Number(userVersion) };
}

async function writeBytewise(peer, bytes) {
  for (const byte of bytes) {
    peer.write(Buffer.of(byte));
    await delay(1);
  }
}

/** Plays one side of a conversation, and checks each byte of the other. */
async function play(row, side, peer, { isSplit, beforeBye }) {
  const steps = row.steps.filter(({ hex }) => hex !== '');
  for (const [index, { from, hex, meaning }] of steps.entries()) {
    const bytes = fromHex(hex);
    if (meaning.includes('TLS handshake')) {
      // tls.test.mjs goes on from here.
      if (side === 'server') expect((await peer.take(3)).toString('hex')).toBe(hex);
      return;
    }
    if (from === side) {
      // A query may follow BYE only briefly, so the two are not paced.
      if (bytes.equals(BYE) && steps[index + 1]) continue;
      if (steps[index - 1]?.meaning === 'BYE') peer.write(BYE, bytes);
      else if (isSplit) await writeBytewise(peer, bytes);
      else peer.write(bytes);
    } else if (meaning.startsWith('reply INVALID')) {
      // The words of the message are each implementation's own.
      const reply = await peer.frame();
      expect(reply.subarray(0, 8)).toEqual(bytes.subarray(0, 8));
      expect(reply.subarray(12).toString()).toMatch(/^desk\.Counter\.bookArgs: seats: .*12.*\0$/);
    } else {
      if (bytes.equals(BYE)) await beforeBye();
      expect([meaning, (await peer.take(bytes.length)).toString('hex')]).toEqual([meaning, ourHex(hex)]);
    }
  }
}

async function makeCalls(stubs, rounds = []) {
  const saw = [];
  const show = (value) => JSON.stringify(value ?? {}, (_, each) => (typeof each === 'bigint' ? Number(each) : each));
  const call = ([name, ...rest]) =>
    stubs[name](...rest).then(
      (result) => result === undefined || saw.push(`${name} OK ${show(result)}`),
      (error) =>
        saw.push(error instanceof RpcException ? `${name} EXN ${show(error.value)}` : `${name} ${error.status}`),
    );
  for (const round of rounds) await Promise.all(round.map(call));
  return saw;
}

const kindsOf = ({ transport }) => (transport === 'tcp' ? ['tcp'] : hasPackets ? ['seqpacket', 'stream'] : ['stream']);
const cases = rows.filter((row) => !isKeepalive(row)).flatMap((row) => kindsOf(row).map((kind) => ({ ...row, kind })));

describe.each([
  ['whole frames', false],
  ['a byte at a time', true],
])('with %s', (_, isSplit) => {
  it.each(cases.filter((row) => !refusesTls(row, 'server')))('serves $scenario over $kind', async (row) => {
    const place = row.kind === 'tcp' ? {} : { path: scratchPath('s'), socketType: row.kind };
    const { server, address, errors } = await startServer(
      Office,
      { counter },
      { ...place, ...optionsOf(row, 'server') },
    );
    const peer = await (row.kind === 'seqpacket' ? packetPeer('connect', place.path) : scriptedClient(address));
    await play(row, 'client', peer, { isSplit, beforeBye: () => void server.close() });
    const last = row.steps.at(-1);
    if (last.hex !== '' || last.from === 'client') peer.end();
    if (demandsTls(row, 'server') && last.from === 'client') return;
    expect(await peer.rest()).toBe('');
    if (demandsTls(row, 'server')) expect((await until(() => errors[0])).code).toBe('ERR_TLS');
    else expect(errors).toEqual([]);
  });

  it.each(cases.filter((row) => row.clientSaw && !refusesTls(row, 'client')))(
    'calls as in $scenario over $kind',
    async (row) => {
      const path = row.kind === 'tcp' ? undefined : scratchPath('s');
      const listener = await (row.kind === 'seqpacket' ? packetPeer('listen', path) : scriptedServer({ path }));
      const options = { ...(listener.address ?? { path }), ...optionsOf(row, 'client'), reconnect: false };
      const dialing = startClient(nameOf(row) === 'constraint-violation' ? LooseOffice : Office, options);
      const seeing = dialing.then(({ rpc }) => makeCalls(rpc.counter, CALLS[nameOf(row)])).catch((error) => error);
      const peer = (await listener.accept?.()) ?? listener;
      await play(row, 'server', peer, {
        isSplit,
        beforeBye: () => seeing.then(async () => void (await dialing).client.close()),
      });
      if (options.tls) return;
      expect(await seeing).toEqual(row.clientSaw);
      if (!nameOf(row).endsWith('bye')) peer.end();
      expect(await peer.rest()).toBe('');
      expect(await (await dialing).ending()).toBeUndefined();
    },
  );
});

describe('a side without tls, where the C side would follow its peer into TLS,', () => {
  const REFUSAL = { code: 'ERR_TLS', message: expect.stringContaining('the peer requires TLS') };
  const versionsOf = (side) => rows.find((row) => refusesTls(row, side)).steps;

  it('refuses as a server, and says why', async () => {
    const [theirs, ours] = versionsOf('server');
    const { address, errors } = await startServer(Office, { counter });
    const peer = await scriptedClient(address);
    peer.write(fromHex(theirs.hex));
    expect(await peer.rest()).toBe(ourHex(ours.hex));
    expect(await until(() => errors[0])).toMatchObject(REFUSAL);
  });

  it('refuses as a client, and says why', async () => {
    const [ours, theirs] = versionsOf('client');
    const { address, accept } = await scriptedServer();
    const failure = rejection(startClient(Office, address));
    const peer = await accept();
    peer.write(fromHex(theirs.hex));
    expect(await peer.rest()).toBe(ourHex(ours.hex));
    expect(await failure).toMatchObject(REFUSAL);
  });
});

// A busy machine stretches the gaps, so the recordings only bound the number of NOPs.
describe.each(rows.filter(isKeepalive))('$scenario', (row) => {
  const isSilent = nameOf(row).includes('silent');
  const greeting = { ...row, steps: row.steps.slice(0, 4) };
  const options = { heartbeatTimeoutMs: 600 };

  async function check(peer, ending) {
    if (isSilent) {
      expect(await peer.rest()).toMatch(new RegExp(`^(${NOP.toString('hex')}){0,2}$`));
      expect((await ending()).code).toBe('ERR_HEARTBEAT_TIMEOUT');
      return;
    }
    const beat = setInterval(() => peer.write(NOP), 50);
    const nops = await peer.take(4 * NOP.length).finally(() => clearInterval(beat));
    expect(nops).toEqual(Buffer.concat([NOP, NOP, NOP, NOP]));
    peer.end();
    expect(await ending()).toBeUndefined();
  }

  it(
    'goes the same as the client',
    unlessPaused(async () => {
      const { address, accept } = await scriptedServer();
      const dialing = startClient(Office, { ...address, ...options, reconnect: false });
      const peer = await accept();
      await play(greeting, 'server', peer, {});
      await check(peer, (await dialing).ending);
    }),
  );

  it(
    'goes the same as the server',
    unlessPaused(async () => {
      const { address, ending } = await startServer(Office, { counter }, options);
      const peer = await scriptedClient(address);
      await play(greeting, 'client', peer, {});
      await check(peer, ending);
    }),
  );
});
