import { Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { until } from '../support/sockets.mjs';
import { drain, Feed, feed } from './feed.mjs';
import { connected } from './support.mjs';

async function open(handlers, interceptors = []) {
  const errors = [];
  const serving = { onError: (error) => errors.push(error), interceptors };
  const { rpc } = await connected(Feed, { feed: { ...feed, ...handlers } }, { interceptors }, serving);
  return { ...rpc.feed, errors };
}

function quietReadable() {
  const source = new Readable({ objectMode: true, read() {} });
  source.push({ id: 1 });
  return { source, isClosed: () => source.destroyed };
}

function quietWebStream() {
  let isClosed = false;
  const cancel = () => {
    isClosed = true;
  };
  return {
    source: new ReadableStream({ start: (queue) => queue.enqueue({ id: 1 }), cancel }),
    isClosed: () => isClosed,
  };
}

describe.each([
  ['a Readable', quietReadable],
  ['a ReadableStream', quietWebStream],
])('%s that has fallen quiet', (_, make) => {
  it('is closed when the caller leaves, which is no error', async () => {
    const { source, isClosed } = make();
    const { watch, echo, errors } = await open({ watch: () => source });
    for await (const _ of watch({})) break;
    await until(isClosed);
    await echo({});
    expect(errors).toEqual([]);
  });

  it('is closed when the handler gives it after the call was given up', async () => {
    const { source, isClosed } = make();
    const late = (_, { callSignal }) =>
      new Promise((resolve) => callSignal.addEventListener('abort', () => resolve(source)));
    const { watch, echo } = await open({ watch: late });
    const stream = watch({});
    await echo({});
    await stream.return();
    await until(isClosed);
  });

  it('is closed when the handler answers early', async () => {
    const { source, isClosed } = make();
    const { upload } = await open({ upload: async (items) => (await items.next()).value });
    expect((await upload(source)).id).toBe(1);
    expect(isClosed()).toBe(true);
  });
});

describe.each([
  ['alone', []],
  ['behind an interceptor that waits', [(_, next) => setImmediate().then(next)]],
])('a Readable that fails before it is read, %s,', (_, interceptors) => {
  const failure = new Error('no such table');
  const broken = () => new Readable({ objectMode: true, construct: (done) => done(failure) });

  it('fails the call that sends it', async () => {
    const { upload } = await open({}, interceptors);
    await expect(upload(broken())).rejects.toBe(failure);
  });

  it('fails the call that it answers', async () => {
    const { watch, errors } = await open({ watch: broken }, interceptors);
    expect((await drain(watch({}))).error.status).toBe('SERVER_ERROR');
    expect(errors).toEqual([failure]);
  });
});
