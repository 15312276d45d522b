import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { traceCalls, traceHandlers } from 'tagwire/otel';
import { RpcError, RpcException } from 'tagwire/rpc';
import { beforeEach, expect, it } from 'vitest';
import { launch, range, scene, until } from '../mesh/support.mjs';
import { drain, endless, Feed, feed } from '../rpc/feed.mjs';
import { connected, startClient, startServer, statusOf } from '../rpc/support.mjs';
import { startSdk } from './sdk.mjs';

// Before the SDK starts, as in a program whose imports come first.
const [calling, handling] = [traceCalls(), traceHandlers()].map((each) => ({ interceptors: [each] }));
const spans = [];
const sdk = startSdk((span) => spans.push(span));
beforeEach(() => void spans.splice(0));

const inSpan = (name, work) =>
  trace.getTracer('test').startActiveSpan(name, (span) => work().finally(() => span.end()));
const traced = async (handlers) =>
  (await connected(Feed, { feed: { ...feed, ...handlers } }, calling, handling)).rpc.feed;

/** The caller's span and the handler's, once both have ended. */
async function pair() {
  const find = (kind) => spans.find((span) => span.kind === kind);
  await until(() => expect(find(SpanKind.CLIENT) && find(SpanKind.SERVER)).toBeDefined());
  return [find(SpanKind.CLIENT), find(SpanKind.SERVER)];
}

const verdictOf = ({ attributes, status }) => [
  attributes['rpc.status_code'],
  attributes['error.type'],
  status.code === SpanStatusCode.ERROR,
];
const fine = (status) => [status, undefined, false];
const bad = (status) => [status, status, true];

it('keeps one trace across three processes for each of many concurrent calls', async () => {
  const { path, innerMaster } = scene();
  await innerMaster();
  const program = fileURLToPath(new URL('service.mjs', import.meta.url));
  const start = (service) => launch(process.execPath, [program, JSON.stringify({ path, service })]).says('ready');
  const [middle, last] = await Promise.all(['middle', 'last'].map(start));
  const { rpc } = await startClient(Feed, { port: Number(/ready (\d+)/.exec(middle.text)[1]), ...calling });
  await Promise.all(range(50).map((id) => inSpan(`request ${id}`, () => rpc.feed.echo({ id }))));

  const printed = ({ text }) => (text.match(/^{.*}(?=\n)/gm) ?? []).map((line) => JSON.parse(line));
  const all = () => [...spans, ...printed(middle), ...printed(last)];
  await until(() => expect(all()).toHaveLength(250));
  const found = all();
  for (const id of range(50)) {
    const chain = [found.find(({ name }) => name === `request ${id}`)];
    for (const index of range(4)) chain.push(found.find(({ parentId }) => parentId === chain[index].spanId));
    const { traceId } = chain[0];
    expect(chain.slice(1)).toMatchObject([
      { traceId, pid: process.pid, kind: SpanKind.CLIENT, name: 'feed/echo' },
      { traceId, pid: middle.pid, kind: SpanKind.SERVER, name: 'feed/echo', attributes: { id } },
      { traceId, pid: middle.pid, kind: SpanKind.CLIENT, name: 'feed/watch' },
      { traceId, pid: last.pid, kind: SpanKind.SERVER, name: 'feed/watch', attributes: { id } },
    ]);
  }
  expect(new Set(found.map(({ traceId }) => traceId)).size).toBe(50);
});

it("sends W3C's traceparent beside the caller's metadata, and leaves the caller's object alone", async () => {
  const seen = [];
  const rpc = await traced({ echo: (_, { metadata }) => void seen.push(metadata) });
  await rpc.echo({}, { metadata: Object.freeze({ tenant: 'north' }) });
  const [client, server] = await pair();
  expect(seen).toEqual([{ tenant: 'north', traceparent: `00-${client.traceId}-${client.spanId}-01` }]);
  const attributes = { 'rpc.system.name': 'tagwire', 'rpc.method': 'feed/echo', 'rpc.status_code': 'OK' };
  expect(client.attributes).toEqual(attributes);
  expect(server.attributes).toMatchObject({ ...attributes, 'network.peer.address': '127.0.0.1' });
  await expect(rpc.echo({}, { metadata: new Map() })).rejects.toThrow('metadata must be');
});

it('starts a trace for a call that brings none or a broken one, whatever was active at serve', async () => {
  const { address } = await inSpan('start-up', () => startServer(Feed, { feed }, handling));
  const { rpc } = await startClient(Feed, address);
  await rpc.feed.echo();
  await rpc.feed.echo({}, { metadata: { traceparent: '00-zz' } });
  expect(spans.map(({ parentId }) => parentId)).toEqual([undefined, undefined, undefined]);
});

it.each([
  [new Error('broken'), bad('SERVER_ERROR'), bad('SERVER_ERROR')],
  [new RpcError('PERMISSION_DENIED'), bad('PERMISSION_DENIED'), fine('PERMISSION_DENIED')],
  [new RpcException({ after: 1 }), bad('EXN'), fine('EXN')],
])('tells on each side whether %s is an error', async (error, ...expected) => {
  await statusOf((await traced({ upload: () => Promise.reject(error) })).upload([]));
  expect((await pair()).map(verdictOf)).toEqual(expected);
});

it('marks a time-out on both sides', async () => {
  const echo = (_, { callSignal }) => once(callSignal, 'abort').then(() => callSignal.throwIfAborted());
  await statusOf((await traced({ echo })).echo({}, { timeoutMs: 500 }));
  expect((await pair()).map(verdictOf)).toEqual([bad('TIMEDOUT'), bad('TIMEDOUT')]);
});

it("keeps a stream's spans open until its last item, and its generator inside its span", async () => {
  const active = [];
  async function* chat(items) {
    for await (const item of items) {
      active.push(trace.getActiveSpan().spanContext().spanId);
      yield item;
    }
  }
  const gate = new EventTarget();
  async function* source() {
    const opened = once(gate, 'open');
    yield { id: 1 };
    await opened;
    yield { id: 2 };
  }
  const stream = (await traced({ chat })).chat(source());
  await stream.next();
  expect(spans).toEqual([]);
  gate.dispatchEvent(new Event('open'));
  expect(await drain(stream)).toEqual({ ids: [2] });
  const [client, server] = await pair();
  expect([verdictOf(client), verdictOf(server), active]).toEqual([
    fine('OK'),
    fine('OK'),
    [server.spanId, server.spanId],
  ]);
});

it('ends the spans of a stream that fails after some items', async () => {
  function* watch() {
    yield { id: 1 };
    throw new Error('broken');
  }
  expect((await drain((await traced({ watch })).watch())).ids).toEqual([1]);
  expect((await pair()).map(verdictOf)).toEqual([bad('SERVER_ERROR'), bad('SERVER_ERROR')]);
});

it.each(['left', 'aborted'])('ends the spans of a stream that is %s', async (how) => {
  const [{ state, items }, stop] = [endless(), new AbortController()];
  const stream = (await traced({ watch: items })).watch({}, { signal: stop.signal });
  await stream.next();
  await (how === 'left' ? stream.return() : stop.abort());
  expect((await pair()).map(verdictOf)).toEqual([fine('CANCELED'), fine('CANCELED')]);
  await until(() => expect(state.isClosed).toBe(true));
});

it('records each duration in seconds, by method and status', async () => {
  const rpc = await traced({});
  const startedAt = performance.now();
  for (const _ of range(3)) await rpc.upload([]);
  const seconds = (performance.now() - startedAt) / 1000;
  const attributes = { 'rpc.system.name': 'tagwire', 'rpc.method': 'feed/upload', 'rpc.status_code': 'OK' };
  const value = expect.objectContaining({ count: 3, sum: expect.toSatisfy((sum) => sum > 0 && sum <= seconds) });
  const dataPoints = expect.arrayContaining([expect.objectContaining({ attributes, value })]);
  expect((await sdk.metrics()).toSorted((a, b) => a.descriptor.name.localeCompare(b.descriptor.name))).toMatchObject(
    ['client', 'server'].map((side) => ({ descriptor: { name: `rpc.${side}.call.duration`, unit: 's' }, dataPoints })),
  );
});

it('loads without the API, and then says how to get it', async () => {
  const program = `const Module = require('node:module'), load = Module._load;
    Module._load = (name, ...rest) => load(name === '@opentelemetry/api' ? 'no such package' : name, ...rest);
    for (const make of Object.values(require('tagwire/otel'))) try { make(); } catch (error) { console.log(error.code); }`;
  await launch(process.execPath, ['--eval', program]).says('ERR_OTEL_API_MISSING\n'.repeat(2));
});

it('refuses a result that is no stream, as without tracing', async () => {
  const rpc = await traced({ watch: () => '' });
  expect((await drain(rpc.watch({}))).error?.status).toBe('SERVER_ERROR');
});

it('gives a canceled upload that status, also if its handler ends quietly', async () => {
  const canceling = new AbortController();
  async function upload(items) {
    canceling.abort();
    await drain(items);
    return {};
  }
  const rpc = await traced({ upload });
  await statusOf(rpc.upload(endless().items(), { signal: canceling.signal }));
  expect((await pair()).map(verdictOf)).toEqual([fine('CANCELED'), fine('CANCELED')]);
});
