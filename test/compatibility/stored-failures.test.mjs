// Saved failures, which must fail for as long as their fault is there.
import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { iopCodec, listen, loadSchema } from 'tagwire';
import { serve } from 'tagwire/rpc';
import { expect, it, onTestFinished } from 'vitest';
import { Bank, handlersWith } from '../harness/sample/bank.mjs';
import { cli, scratch } from '../harness/support.mjs';

const here = (name) => fileURLToPath(new URL(name, import.meta.url));

/** As release 0.1 saved a service's wrong answer. */
const OF_RELEASE_1 = {
  version: 1,
  kind: 'wrong-answer',
  message: "the check refused the reply: { id: 0n, sku: '', quantity: 0, note: undefined }",
  typeName: 'shop.Order',
  format: 'iop',
  seed: 1,
  damaged: false,
  value: "{ id: 0n, sku: '', quantity: 256, note: undefined }",
  hex: '8100020100a30001',
  hexDump: ['8100020100A30001'],
  serializedValue: '/w9vIgJpZFoAIgNza3UiACIIcXVhbnRpdHlJgAQiBG5vdGVfewQ=',
};

it.for(readdirSync(here('stored/0.2/failures')))(
  'replays %s with nothing but the schema and the address',
  async (name) => {
    const server = await serve(Bank, handlersWith('wrong', 'order'), { port: 0, onError() {} });
    onTestFinished(() => server.close());
    const words = ['--schema', here('stored/0.2/bank.iop'), '--port', `${server.port}`];
    const { status, stdout } = await cli(scratch(), [
      'fuzz',
      ...words,
      '--replay',
      here(`stored/0.2/failures/${name}`),
    ]);
    const finding = name.includes('crash')
      ? /SERVER_ERROR.*3 of 3: accounts.close/s
      : /the check refused the reply: \{ sum: 0 \}/;
    expect([status, stdout]).toEqual([1, expect.stringMatching(finding)]);
  },
);

it('replays a sequence of messages with the framing and the check that it was saved with', async () => {
  const schema = here('stored/0.2/prices.iop');
  const spoiled = new WeakSet();
  const server = await listen({
    port: 0,
    codec: iopCodec(loadSchema(schema).type('prices.Price')),
    framing: { delimiter: Uint8Array.of(0xfe, 0xed) },
    onMessage(socket, price) {
      socket.send(spoiled.has(socket) ? { ...price, cents: 0 } : price);
      if (price.cents > 99) spoiled.add(socket);
    },
  });
  onTestFinished(() => server.close());
  const file = here('stored/0.2/service-failures/prices.Price-wrong-answer-f025c193.json');
  const { status, stdout } = await cli(scratch(), [
    'fuzz',
    '--schema',
    schema,
    '--port',
    server.port,
    '--replay',
    file,
  ]);
  expect([status, stdout]).toEqual([1, expect.stringMatching(/cents: expected 1, got 0.*1 of 2: .*cents: 100/s)]);
});

it('replays a map at the codec that it was saved with', async () => {
  const file = here('stored/0.2/codec-failures/prices.Catalogue-wrong-answer-94c1f81f.json');
  const { status, stdout } = await cli(scratch(), [
    'fuzz',
    '--schema',
    here('stored/0.2/prices.iop'),
    '--replay',
    file,
  ]);
  expect([status, stdout]).toEqual([1, expect.stringContaining("prices['']: expected 0, got undefined")]);
});

it('says what a failure of release 0.1 needs, and fails once it has that', async () => {
  const schema = here('../harness/sample/shop.iop');
  const codec = iopCodec(loadSchema(schema).type('shop.Order'));
  const server = await listen({ port: 0, codec, onMessage: (socket, order) => socket.send({ ...order, quantity: 0 }) });
  onTestFinished(() => server.close());
  const folder = scratch({ 'old.json': JSON.stringify(OF_RELEASE_1) });
  const replay = (...words) =>
    cli(folder, ['fuzz', '--schema', schema, '--replay', 'old.json', '--timeout-ms', '30000', ...words]);
  const port = ['--port', `${server.port}`];
  expect(await Promise.all([replay(), replay(...port), replay(...port, '--echo')])).toMatchObject(
    ['give --port or --path', 'give --check or --echo', 'give --reply-type[^]*expected 256, got 0'].map((text) => ({
      status: 1,
      stdout: expect.stringMatching(text),
    })),
  );
});
