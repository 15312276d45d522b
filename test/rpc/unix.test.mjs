import { existsSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { KIB, MIB, payload, range, seeded, split } from '../support/frames.mjs';
import { rejection, scratchPath, until } from '../support/sockets.mjs';
import { frame, hasPackets, NOP, offering, packetPeer, sendPacketsAndLeave, VERSION } from './scripted.mjs';
import { connected, Lab, lab, startClient, startServer } from './support.mjs';

const ECHO = 0x10001;
const POST = 0x10003;

/** A packed `lab.Job` with over 64 KiB of data, or with none. */
function job(size) {
  if (size === 0) return Buffer.alloc(0);
  const head = Buffer.of(0x42, 0, 0, 0, 0);
  head.writeUInt32LE(size + 1, 1);
  return Buffer.concat([head, payload(size, size), Buffer.of(0)]);
}

it.each(hasPackets ? ['stream', 'seqpacket'] : ['stream'])(
  'finds a server of type %s by itself',
  async (socketType) => {
    const path = scratchPath('s');
    const { rpc, client, far } = await connected(Lab, lab().handlers, {}, { path, socketType });
    const sent = range(40, (id) => payload(id, id % 8 === 0 ? MIB : id * KIB));
    const results = await Promise.all(sent.map((data) => rpc.jobs.echo({ data })));
    expect(results.filter(({ data }, id) => !sent[id].equals(data))).toEqual([]);
    expect([client.peer.remoteAddress, far.server.port]).toEqual([undefined, 0]);
    await far.server.close();
    expect([await far.ending(), existsSync(path)]).toEqual([undefined, false]);
  },
);

describe.runIf(hasPackets)('SOCK_SEQPACKET', () => {
  async function packetServer() {
    const { handlers, seen } = lab();
    return { seen, ...(await startServer(Lab, handlers, { path: scratchPath('s'), socketType: 'seqpacket' })) };
  }

  it.each([
    ['full packets', () => 64 * KIB],
    ['packets of any size', (random) => 1 + random(random(2) ? 64 * KIB : 20)],
  ])('reads frames that share and span %s, and writes none above 64 KiB', async (_, nextSize) => {
    const peer = await packetPeer('connect', (await packetServer()).address.path);
    const random = seeded(1);
    const jobs = range(60, (index) => job(index % 6 === 5 ? 64 * KIB + random(100 * KIB) : 0));
    const queries = Buffer.concat([VERSION, ...jobs.map((each, index) => frame(index + 1, ECHO, each))]);
    for (const packet of split(queries, () => nextSize(random))) peer.write(packet);
    const expected = Buffer.concat([NOP, ...jobs.map((each, index) => frame(index + 1, 0, each))]);
    expect(expected.equals(await peer.take(expected.length))).toBe(true);
    expect(Math.max(...peer.packetSizes)).toBe(64 * KIB);
  });

  it('reads the frames that share the first packet with the NOP, as a client', async () => {
    const path = scratchPath('s');
    const peer = await packetPeer('listen', path);
    const dialing = startClient(Lab, { path, serves: { module: Lab, handlers: lab().handlers } });
    expect(await peer.frame()).toEqual(offering(VERSION));
    peer.write(NOP, frame(7, ECHO, '8105'), frame(8, ECHO));
    await dialing;
    expect(await peer.take(38)).toEqual(Buffer.concat([NOP, frame(7, 0, '8105'), frame(8, 0)]));
  });

  it('closes at a packet above 64 KiB, rather than lose its tail', async () => {
    const { address, ending, seen } = await packetServer();
    (await packetPeer('connect', address.path)).write(frame(1, ECHO, job(64 * KIB)));
    expect([(await ending()).code, seen]).toEqual(['ERR_PROTOCOL', []]);
  });

  it('runs the one-way calls of a client that leaves without reading', async () => {
    const { address, ending, seen } = await packetServer();
    await sendPacketsAndLeave(address.path, frame(0, POST, '8105'), 200);
    await ending();
    expect(seen.length).toBe(200);
  });

  it('takes a query that says a descriptor comes with it', async () => {
    const peer = await packetPeer('connect', (await packetServer()).address.path);
    peer.write(frame(1 | (1 << 24), ECHO));
    expect(await peer.take(24)).toEqual(Buffer.concat([NOP, frame(1, 0)]));
  });

  it('is not tried by a client that is told the other type', async () => {
    const { address } = await packetServer();
    expect((await rejection(startClient(Lab, { ...address, socketType: 'stream' }))).code).toBe('ERR_CONNECT_FAILED');
  });

  it('reconnects to a path that has changed its type', async () => {
    const path = scratchPath('s');
    const { rpc, client, far } = await connected(Lab, {}, {}, { path });
    await far.server.close();
    await until(() => !client.peer);
    await startServer(Lab, lab().handlers, { path, socketType: 'seqpacket' });
    expect((await rpc.jobs.echo({ id: 3 })).id).toBe(3);
  });
});
