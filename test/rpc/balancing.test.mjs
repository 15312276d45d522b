import dns from 'node:dns/promises';
import { dial, RpcError } from 'tagwire/rpc';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { certify, LOOPBACK } from '../support/certificates.mjs';
import { range } from '../support/frames.mjs';
import { reservePort, until } from '../support/sockets.mjs';
import { drain, endless, Feed, feed } from './feed.mjs';
import { unlessPaused } from './pauses.mjs';
import { Lab, lab, startClient, startServer, statusOf } from './support.mjs';

afterEach(() => vi.restoreAllMocks());

async function labServer(options) {
  const jobs = lab();
  return { ...jobs, ...(await startServer(Lab, jobs.handlers, options)) };
}

async function balanced(count, options) {
  const servers = await Promise.all(range(count).map(() => labServer()));
  const onConnected = vi.fn();
  const near = await startClient(Lab, { addresses: servers.map(({ address }) => address), onConnected, ...options });
  // `dial` waits only a moment for the servers after the first.
  await until(() => onConnected.mock.calls.length === count);
  return { servers, ...near };
}

/** Calls until that server has been reached. */
async function reach(rpc, { seen }) {
  const before = seen.length;
  await vi.waitFor(() => rpc.jobs.echo().then(() => expect(seen.length).toBeGreaterThan(before)), {
    timeout: 30_000,
    interval: 5,
  });
}

/** `hosts` may be changed later. With none, the look-up fails. */
function resolveTo(hosts) {
  return vi.spyOn(dns, 'lookup').mockImplementation(async (host) => {
    if (host !== 'shop.test') return [{ address: host }];
    if (hosts.length === 0) throw Object.assign(new Error(), { code: 'ENOTFOUND' });
    return hosts.map((address) => ({ address }));
  });
}

describe('addresses', () => {
  it('take turns, one-way calls too', async () => {
    const { servers, rpc } = await balanced(3);
    for (const server of servers) await reach(rpc, server);
    for (const { seen } of servers) seen.length = 0;
    for (const id of range(30)) await rpc.jobs.echo({ id });
    for (const id of range(30)) await rpc.jobs.post({ id });
    await until(() => servers.flatMap(({ seen }) => seen).length === 60);
    expect(servers.map(({ seen }) => seen.length)).toEqual([20, 20, 20]);
  });

  it('keep maxCallsInFlight to each server, and pass over one that is full', async () => {
    const { servers, rpc, client } = await balanced(2, { maxCallsInFlight: 2 });
    const calls = range(5).map((id) => rpc.jobs.hold({ id }));
    await until(() => servers.every(({ seen }) => seen.length === 2));
    expect([client.callsInFlight, client.callsWaiting]).toEqual([4, 1]);
    await servers[1].release(servers[1].seen[0]);
    await servers[1].release(4);
    expect(await calls[4]).toMatchObject({ id: 4 });
    client.destroy();
    expect((await Promise.all(calls.map(statusOf))).sort()).toEqual(['ABORT', 'ABORT', 'ABORT', 'OK', 'OK']);
  });

  it('abort the calls of a server that dies, and give them to no other', async () => {
    const { servers, rpc } = await balanced(2, { maxCallsInFlight: 1 });
    const calls = range(2).map((id) => statusOf(rpc.jobs.hold({ id })));
    await until(() => servers.every(({ seen }) => seen.length === 1));
    const [[lost], [kept]] = servers.map(({ seen }) => [...seen]);
    (await servers[0].firstPeer()).destroy();
    expect(await calls[lost]).toBe('ABORT');
    await servers[1].release(kept);
    expect(await calls[kept]).toBe('OK');
    await reach(rpc, servers[0]);
    expect(servers.map(({ seen }) => seen.filter((id) => id === 1).length).sort()).toEqual([0, 1]);
  });

  it("give the calls that cross a server's BYE to another, and run each once", async () => {
    const { servers, rpc } = await balanced(2);
    const held = range(2).map((id) => rpc.jobs.hold({ id }));
    await until(() => servers.every(({ seen }) => seen.length === 1));
    const closing = servers[0].server.close();
    const ids = range(40).map((index) => index + 2);
    await Promise.all(ids.map((id) => rpc.jobs.echo({ id })));
    expect(servers.map(({ seen }) => seen.slice(1).sort((a, b) => a - b))).toEqual([[], ids]);
    for (const { release, seen } of servers) await release(seen[0]);
    await Promise.all([...held, closing]);
  });

  it("hand a handler's own RETRY to the caller", async () => {
    const echo = vi.fn(() => Promise.reject(new RpcError('RETRY')));
    const servers = await Promise.all(range(2).map(() => startServer(Lab, { jobs: { echo } })));
    const { rpc } = await startClient(Lab, { addresses: servers.map(({ address }) => address) });
    expect(await statusOf(rpc.jobs.echo())).toBe('RETRY');
    expect(echo).toHaveBeenCalledOnce();
  });

  it("do not repeat a call or a stream whose handler says RETRY after its server's BYE", async () => {
    const refusals = [];
    const echo = () => new Promise((_, reject) => refusals.push(() => reject(new RpcError('RETRY'))));
    const servers = await Promise.all(range(2).map(() => startServer(Feed, { feed: { echo, upload: echo } })));
    const { rpc } = await startClient(Feed, { addresses: servers.map(({ address }) => address) });
    const calls = [rpc.feed.echo(), rpc.feed.echo(), rpc.feed.upload([{}]), rpc.feed.upload([{}])].map(statusOf);
    await until(() => refusals.length === 4);
    servers[0].server.close();
    for (const refuse of refusals) refuse();
    expect(await Promise.all(calls)).toEqual(Array(4).fill('RETRY'));
    expect(refusals).toHaveLength(4);
  });

  it('carry metadata and streams, which hold up no call and can be left', async () => {
    const { state, items } = endless();
    const echo = (_, { metadata, remainingMs }) => ({ id: remainingMs, data: Buffer.from(metadata.tenant) });
    const { address } = await startServer(Feed, { feed: { ...feed, watch: items, echo } });
    const { rpc } = await startClient(Feed, { addresses: [address], maxCallsInFlight: 1, timeoutMs: 50_000 });
    expect(await drain(rpc.feed.chat([{ id: 1 }, { id: 2 }]))).toEqual({ ids: [1, 2] });
    for await (const _ of rpc.feed.watch()) {
      const { id, data } = await rpc.feed.echo({}, { metadata: { tenant: 'north' } });
      expect([id > 1 && id <= 50_000, Buffer.from(data).toString()]).toEqual([true, 'north']);
      break;
    }
    await until(() => state.isClosed);
  });

  it('start with a server down, report it, and take it in later', async () => {
    const [up, port] = [await labServer(), await reservePort()];
    const { rpc, errors } = await startClient(Lab, { addresses: [{ port }, up.address] });
    await reach(rpc, up);
    await until(() => errors.length > 0);
    expect(errors[0].code).toBe('ERR_CONNECT_FAILED');
    await reach(rpc, await labServer({ port }));
  });

  it('fail when no server answers', async () => {
    const addresses = [{ port: await reservePort() }, { port: await reservePort() }];
    await expect(dial(Lab, { addresses })).rejects.toMatchObject({ code: 'ERR_CONNECT_FAILED' });
  });

  it('end with their last connection under reconnect: false', async () => {
    const { servers, rpc, endings } = await balanced(2, { reconnect: false });
    await (await servers[0].firstPeer()).close();
    expect(await statusOf(rpc.jobs.echo())).toBe('OK');
    await (await servers[1].firstPeer()).close();
    await until(() => endings.length === 2);
    expect(await statusOf(rpc.jobs.echo())).toBe('ABORT');
  });

  it('send the waiting calls before they close', async () => {
    const { rpc, client, endings } = await balanced(2, { maxCallsInFlight: 1 });
    const calls = range(20).map((id) => statusOf(rpc.jobs.echo({ id })));
    await client.close();
    expect(await Promise.all(calls)).toEqual(Array(20).fill('OK'));
    expect([endings, client.peer]).toEqual([[undefined, undefined], undefined]);
  });

  it.each([
    [{ addresses: [] }, 'addresses must be a list of 1 to 1024'],
    [{ addresses: ['localhost:0'] }, 'addresses[0] must be { host, port } or { path }'],
    [{ addresses: [{ port: 0 }, { host: 'localhost' }] }, 'addresses[1]: port or path is needed'],
    [{ addresses: [{ port: 0, tls: true }] }, "addresses[0]: unknown option 'tls'"],
    [{ addresses: [{ port: 0 }], port: 0 }, 'addresses goes with no host, port or path'],
    [{ addresses: [{ port: 0 }, { path: 'a' }], tls: true }, 'tls is not for a Unix socket'],
  ])('refuse %j', (options, message) => expect(dial(Lab, options)).rejects.toThrow(message));
});

describe.runIf(process.platform === 'linux')('a name among the addresses', () => {
  async function twoHosts(options) {
    const first = await labServer({ host: '127.0.0.1', ...options });
    const { port } = first.address;
    const second = await labServer({ host: '127.0.0.2', port, ...options });
    return { first, second, addresses: [{ host: 'shop.test', port }] };
  }

  it('stands for each of its addresses, and is what their certificates must hold', async () => {
    const { key, cert } = certify('shop.test', 'subjectAltName=DNS:shop.test');
    const { first, second, addresses } = await twoHosts({ tls: { key, cert } });
    resolveTo(['127.0.0.1', '127.0.0.2']);
    const { rpc } = await startClient(Lab, { addresses, tls: { ca: cert } });
    for (const server of [first, second]) await reach(rpc, server);
  });

  it('is looked up again after a loss, and a dropped address finishes its calls', async () => {
    const { first, second, addresses } = await twoHosts();
    const hosts = ['127.0.0.1', '127.0.0.3'];
    resolveTo(hosts);
    const { rpc } = await startClient(Lab, { addresses });
    const held = rpc.jobs.hold({ id: 7 });
    hosts.splice(0, 2, '127.0.0.2');
    await reach(rpc, second);
    expect((await first.firstPeer()).closed).toBe(false);
    await first.release(7);
    expect(await held).toMatchObject({ id: 7 });
    expect(await first.ending()).toBeUndefined();
  });

  it('keeps its addresses through a failed look-up', async () => {
    const { first, addresses } = await twoHosts();
    const hosts = ['127.0.0.1', '127.0.0.3'];
    resolveTo(hosts);
    const { rpc, errors } = await startClient(Lab, { addresses });
    hosts.length = 0;
    await until(() => errors.some(({ code }) => code === 'ERR_HOST_NOT_FOUND'));
    await reach(rpc, first);
  });

  it('is waited for', async () => {
    const { first, addresses } = await twoHosts();
    const hosts = [];
    const lookup = resolveTo(hosts);
    await expect(dial(Lab, { addresses })).rejects.toMatchObject({ code: 'ERR_HOST_NOT_FOUND' });
    const dialing = startClient(Lab, { addresses, waitForServer: true });
    await until(() => lookup.mock.calls.length > 1);
    hosts.push('127.0.0.1');
    await reach((await dialing).rpc, first);
  });
});

describe('waitForServer', () => {
  it.each([true, false])('connects once the server is up, with reconnect: %s', async (reconnect) => {
    const port = await reservePort();
    const dialing = startClient(Lab, { port, waitForServer: true, reconnect });
    await expect(dial(Lab, { port })).rejects.toMatchObject({ code: 'ERR_CONNECT_FAILED' });
    const server = await labServer({ port });
    const { rpc, errors } = await dialing;
    await reach(rpc, server);
    expect(errors).toEqual([]);
  });

  it(
    'gives up at connectTimeoutMs, with the last failure',
    unlessPaused(async () => {
      const port = await reservePort();
      await expect(dial(Lab, { port, waitForServer: true, connectTimeoutMs: 500 })).rejects.toMatchObject({
        code: 'ERR_CONNECT_TIMEOUT',
        message: expect.stringContaining(`localhost:${port}: no answer within 500 ms`),
        cause: { code: 'ERR_CONNECT_FAILED' },
      });
    }),
  );

  it('gives up at its signal', async () => {
    const [port, stop] = [await reservePort(), new AbortController()];
    const dialing = () => dial(Lab, { port, waitForServer: true, signal: stop.signal });
    const early = dialing();
    stop.abort('enough');
    await expect(early).rejects.toMatchObject({ code: 'ERR_ABORTED', cause: 'enough' });
    await expect(dialing()).rejects.toMatchObject({ code: 'ERR_ABORTED' });
  });

  it('does not wait out a refusal that would last', async () => {
    const { address } = await labServer();
    const dialing = dial(Lab, { ...address, waitForServer: true, acceptUserVersion: () => false });
    await expect(dialing).rejects.toMatchObject({ code: 'ERR_USER_VERSION' });
  });
});

describe('setTls', () => {
  it('applies to later connections, and a bad one changes nothing', async () => {
    const [own, old, renewed] = ['server', 'old', 'renewed'].map((name) => certify(name, LOOPBACK));
    const { address, server } = await labServer({
      tls: { key: own.key, cert: own.cert, pinnedCert: [old.cert, renewed.cert] },
    });
    const tlsOf = ({ key, cert }) => ({ key, cert, pinnedCert: own.cert });
    const { client, rpc } = await startClient(Lab, { ...address, tls: tlsOf(old) });
    const shown = async () => {
      await rpc.jobs.echo();
      return [...server.peers].at(-1).peerCertificate.subject;
    };
    client.setTls({ key: renewed.key, cert: renewed.cert });
    expect(await shown()).toContain('old');
    expect(() => client.setTls({ ...tlsOf(old), key: renewed.key })).toThrow(/^setTls: /);
    expect(() => client.setTls(false)).toThrow('setTls: options must be an object');
    await client.peer.close();
    expect(await shown()).toContain('renewed');
  });

  it('is refused on a client without TLS', async () => {
    const { client } = await startClient(Lab, (await labServer()).address);
    expect(() => client.setTls({})).toThrow('dial was given no tls option');
  });
});
