// node service.mjs SETTINGS: a traced service that prints its spans. The middle one passes each call to the last.
import { setTimeout as sleep } from 'node:timers/promises';
import { trace } from '@opentelemetry/api';
import { join } from 'tagwire/mesh';
import { traceCalls, traceHandlers } from 'tagwire/otel';
import { serve } from 'tagwire/rpc';
import { Feed } from '../rpc/feed.mjs';
import { startSdk } from './sdk.mjs';

const { path, service } = JSON.parse(process.argv[2]);
startSdk((span) => console.log(JSON.stringify(span)));

/** Calls overtake each other here. */
async function mark(id) {
  await sleep((id * 7) % 11);
  trace.getActiveSpan().setAttribute('id', id);
}

const node = await join({ path, service, joinTimeoutMs: 30_000 });
const interceptors = [traceHandlers()];
if (service === 'last') {
  async function* watch({ id }) {
    yield { id };
    await mark(id);
  }
  await node.addRole('last', { module: Feed, handlers: { feed: { watch } }, interceptors });
  console.log('ready');
} else {
  const last = node.channel(Feed, { role: 'last' }, { interceptors: [traceCalls()] }).rpc.feed;
  async function echo(item) {
    await mark(item.id);
    for await (const answer of last.watch(item)) item.id = answer.id;
    return item;
  }
  const { port } = await serve(Feed, { feed: { echo } }, { port: 0, interceptors });
  console.log(`ready ${port}`);
}
