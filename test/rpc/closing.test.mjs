import { describe, expect, it } from 'vitest';
import { range } from '../support/frames.mjs';
import { NEVER_MS, rejection, until } from '../support/sockets.mjs';
import { BYE, frame } from './scripted.mjs';
import { connected, Lab, lab, statusOf, withScriptedClient, withScriptedServer } from './support.mjs';

const [ECHO, HOLD, POST] = [0x10001, 0x10002, 0x10003];
const patient = { closeTimeoutMs: NEVER_MS, timeoutMs: 0 };
const hexOf = (...frames) => Buffer.concat(frames).toString('hex');

describe("a server's close", () => {
  it('says BYE, answers new queries with RETRY, runs one-way ones, and sends what it owes', async () => {
    const { handlers, seen, release } = lab();
    const { server, peer, ending } = await withScriptedClient(Lab, handlers, patient);
    peer.write(frame(1, HOLD, '8101'));
    await until(() => seen.length);
    const closing = server.close();
    expect(await peer.frame()).toEqual(BYE);
    peer.write(frame(0, POST, '8102'), frame(2 | (1 << 27), ECHO, '8103'));
    expect(await peer.frame()).toEqual(frame(2 | (1 << 27), -2));
    await release(1);
    expect(await peer.rest()).toBe(hexOf(frame(1, 0, '8101')));
    await closing;
    expect([seen, await ending(), server.peers.size]).toEqual([[1, 2], undefined, 0]);
  });

  it('cuts off a handler after closeTimeoutMs', async () => {
    const { handlers, seen } = lab();
    const { rpc, far } = await connected(Lab, handlers, {}, { closeTimeoutMs: 20 });
    const status = statusOf(rpc.jobs.hold());
    await until(() => seen.length);
    await far.server.close();
    expect([await status, (await far.ending()).code]).toEqual(['ABORT', 'ERR_CLOSE_TIMEOUT']);
  });

  it('may come from a handler, whose reply still goes out', async () => {
    const echo = (job) => far.server.close() && job;
    const { rpc, far, ending } = await connected(Lab, { jobs: { echo } }, patient, patient);
    expect([(await rpc.jobs.echo({ id: 4 })).id, await ending()]).toEqual([4, undefined]);
  });
});

describe("a client's close", () => {
  it('lets every call that was made finish, waiting ones too, and refuses later ones', async () => {
    const { handlers, seen } = lab();
    const { rpc, client, far, ending } = await connected(Lab, handlers, { ...patient, maxCallsInFlight: 2 });
    const calls = range(20, (id) => statusOf((id % 2 ? rpc.jobs.post : rpc.jobs.echo)({ id })));
    const closing = client.close();
    expect((await rejection(rpc.jobs.echo())).message).toBe('jobs.echo: ABORT: not sent: the client is closed');
    await Promise.all([closing, client.close()]);
    expect([await Promise.all(calls), seen]).toEqual([range(20, () => 'OK'), range(20)]);
    expect([await ending(), await far.ending(), client.peer]).toEqual([undefined, undefined, undefined]);
  });

  it('says BYE before the replies that it awaits have come', async () => {
    const { rpc, client, peer } = await withScriptedServer(Lab, patient);
    const call = rpc.jobs.echo();
    const closing = client.close();
    expect([await peer.frame(), await peer.frame()]).toEqual([frame(1, ECHO), BYE]);
    peer.write(frame(1, 0, '8107'));
    expect([(await call).id, await peer.rest(), await closing]).toEqual([7, '', undefined]);
  });

  it('aborts calls in flight and waiting after closeTimeoutMs', async () => {
    const { rpc, client } = await withScriptedServer(Lab, { closeTimeoutMs: 20, maxCallsInFlight: 1 });
    const failures = Promise.all(range(2, () => rejection(rpc.jobs.echo())));
    await client.close();
    expect(await failures).toMatchObject(range(2, () => ({ status: 'ABORT', cause: { code: 'ERR_CLOSE_TIMEOUT' } })));
  });

  it('does not wait for a call that has timed out', async () => {
    const { rpc, client, ending } = await withScriptedServer(Lab, patient);
    const status = statusOf(rpc.jobs.echo({}, { timeoutMs: 20 }));
    await client.close();
    expect([await status, await ending()]).toEqual(['TIMEDOUT', undefined]);
  });

  it('aborts at once what waits for a connection', async () => {
    const { rpc, client, far, ending } = await connected(Lab, {}, patient);
    await Promise.all([far.server.close(), ending()]);
    const status = statusOf(rpc.jobs.echo());
    await client.close();
    expect(await status).toBe('ABORT');
  });

  it('is cut short by destroy', async () => {
    const { rpc, client } = await withScriptedServer(Lab, { ...patient, maxCallsInFlight: 1 });
    const statuses = Promise.all(range(2, () => statusOf(rpc.jobs.echo())));
    const closing = client.close();
    client.destroy();
    expect([await statuses, await closing]).toEqual([['ABORT', 'ABORT'], undefined]);
  });
});

describe("after the peer's BYE", () => {
  it('a client takes the replies that it awaits, and keeps unsent calls for the next connection', async () => {
    const { rpc, client, peer, accept } = await withScriptedServer(Lab, patient);
    const first = rpc.jobs.echo();
    await peer.frame();
    peer.write(BYE);
    await until(() => client.peer.closed);
    statusOf(rpc.jobs.echo({ id: 2 }));
    peer.write(frame(1, 0, '8101'));
    expect([(await first).id, await peer.rest()]).toEqual([1, '']);
    expect(await (await (await accept()).greet()).frame()).toEqual(frame(1, ECHO, '8102'));
  });

  it('a client that does not reconnect aborts its unsent calls at once', async () => {
    const { rpc, peer } = await withScriptedServer(Lab, { ...patient, reconnect: false, maxCallsInFlight: 1 });
    const [sent, unsent] = range(2, () => statusOf(rpc.jobs.echo()));
    peer.write(BYE);
    expect([await unsent, await statusOf(rpc.jobs.echo())]).toEqual(['ABORT', 'ABORT']);
    peer.write(frame(1, 0));
    expect(await sent).toBe('OK');
  });

  it('a handler that calls back is refused at once, so that it can answer', async () => {
    const echo = async (_, { peer }) => {
      await until(() => peer.closed);
      return { data: Buffer.from(await statusOf(peer.rpcOf(Lab).jobs.echo())) };
    };
    const { rpc, client } = await connected(Lab, { jobs: { echo } }, patient, patient);
    const [{ data }] = await Promise.all([rpc.jobs.echo(), client.close()]);
    expect(Buffer.from(data).toString()).toBe('ABORT');
  });
});

describe('a peer that ends its stream with no BYE', () => {
  it('still gets the replies that it is owed', async () => {
    const { handlers, release } = lab();
    const { peer, ending } = await withScriptedClient(Lab, handlers, { ...patient, maxCallsInFlight: 1 });
    peer.write(frame(1, HOLD), frame(2, ECHO));
    peer.end();
    expect(await ending()).toBeUndefined();
    await release(0);
    expect(await peer.rest()).toBe(hexOf(frame(1, 0), frame(2, 0)));
  });

  it('has its one-way calls run, however long that takes', async () => {
    const { handlers, seen, release } = lab();
    const { peer } = await withScriptedClient(Lab, handlers, { closeTimeoutMs: 1, maxCallsInFlight: 1 });
    peer.write(frame(0, HOLD), frame(0, POST, '8101'));
    peer.end();
    await peer.rest();
    await release(0);
    await new Promise(setImmediate);
    expect(seen).toEqual([0, 1]);
  });

  it('inside a frame is reported', async () => {
    const { peer, ending } = await withScriptedClient(Lab, {});
    peer.write(frame(1, ECHO, '8101').subarray(0, 13));
    peer.end();
    expect((await ending()).code).toBe('ERR_TRUNCATED_FRAME');
  });
});

it("refuses calls on a peer whose connection has ended, while the client's own go to the next", async () => {
  const { rpc, client, far, ending } = await connected(Lab, lab().handlers, patient);
  const old = client.peer;
  await (await far.firstPeer()).close();
  await ending();
  expect(await Promise.all([old.rpcOf(Lab).jobs.echo(), rpc.jobs.echo()].map(statusOf))).toEqual(['ABORT', 'OK']);
  expect([old.closed, client.peer.closed]).toEqual([true, false]);
});
