import { once } from 'node:events';
import { RpcError } from 'tagwire/rpc';
import { expect, it } from 'vitest';
import { range, until } from '../mesh/support.mjs';
import { drain, endless, Feed, feed } from '../rpc/feed.mjs';
import { threeHosts } from './support.mjs';

it('carries metadata, deadlines, cancellations and streams between hosts, and cuts a stream with its link', async () => {
  const { a, b, node } = await threeHosts();
  const [seen, sources] = [[], []];
  async function echo({ id }, { metadata, remainingMs, callSignal }) {
    if (id === 0) throw new RpcError('PERMISSION_DENIED', `${metadata.tenant} ${remainingMs <= 20_000}`);
    seen.push('started');
    await once(callSignal, 'abort');
    seen.push(callSignal.reason.status);
  }
  const watch = () => sources[sources.push(endless()) - 1].items();
  await node('feed', { path: b.path, module: Feed, handlers: { feed: { ...feed, echo, watch } } });
  const caller = await a.node();
  const streams = [];
  for (const direct of [false, true]) {
    const channel = caller.channel(Feed, { service: 'feed' }, { direct });
    await until(() => expect(channel.targets).toMatchObject([{ host: 'b', isDirect: direct }]));
    const rpc = channel.rpc.feed;
    const options = { metadata: { tenant: 'north' }, timeoutMs: 20_000 };
    await expect(rpc.echo({}, options)).rejects.toThrow('PERMISSION_DENIED: north true');

    const stop = new AbortController();
    const call = rpc.echo({ id: 1 }, { signal: stop.signal });
    await until(() => expect(seen).toEqual(['started']));
    stop.abort();
    await expect(call).rejects.toThrow('CANCELED');
    await until(() => expect(seen).toEqual(['started', 'CANCELED']));
    seen.length = 0;

    const ids = range(2000);
    expect(await drain(rpc.chat(ids.map((id) => ({ id, data: Buffer.alloc(500) }))))).toEqual({ ids });
    streams.push(rpc.watch());
    await streams.at(-1).next();
  }

  b.door.cut();
  const { ids, error } = await drain(streams[0]);
  expect([ids, error.status]).toEqual([range(ids.length).map((index) => index + 1), 'ABORT']);
  await until(() => expect(sources.map(({ state }) => state.isClosed)).toEqual([true, false]));
  await streams[1].return();
  await until(() => expect(sources[1].state.isClosed).toBe(true));
});
