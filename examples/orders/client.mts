// Starts the order service, loads it, sends it a damaged frame, and checks every answer. `npm start` runs this.
import assert from 'node:assert/strict';
import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { bytesCodec, connect } from 'tagwire';
import { orders, receipts } from './codecs.mjs';
import type { Order, Receipt } from './generated/shop.js';

const LOAD_MS = 2000;
const ORDERS_IN_FLIGHT = 2000;
const GIVE_UP_MS = 60_000;

const quantityOf = (id: number): number => 1 + (id % 9);

function orderOf(id: number): Order {
  const lines = [
    { sku: 'TEA-01', quantity: quantityOf(id), priceCents: 450 },
    { sku: 'MUG-07', quantity: 1, priceCents: 1200 },
  ];
  return { id: BigInt(id), customer: 'Ada', lines };
}

function checkReceipt({ orderId, totalCents }: Receipt, id: number): void {
  assert.equal(Number(orderId), id);
  assert.equal(totalCents, quantityOf(id) * 450 + 1200);
}

/** Keeps orders in flight for a while. Gives how many were answered. */
async function placeOrders(port: number): Promise<number> {
  let sent = 0;
  let answered = 0;
  let finish: () => void;
  const finished = new Promise<void>((resolve) => {
    finish = resolve;
  });
  const stopAt = performance.now() + LOAD_MS;
  const socket = await connect({
    port,
    codec: { send: orders, receive: receipts },
    onBatch(_socket, batch) {
      for (const receipt of batch) checkReceipt(receipt, answered++);
      if (performance.now() < stopAt) fill();
      else if (answered === sent) finish();
    },
    onClose: (_socket, error) => assert.ifError(error),
  });
  function fill(): void {
    while (sent - answered < ORDERS_IN_FLIGHT) socket.send(orderOf(sent++));
  }
  fill();
  await finished;
  await socket.close();
  return answered;
}

/** Makes the length of the second line's `sku` too long, and expects the service to name that very field. */
async function sendDamagedOrder(service: ChildProcess, port: number): Promise<void> {
  const frame = orders.pack(orderOf(7));
  const header = frame.indexOf('MUG-07') - 2;
  frame[header + 1] = 41;
  console.log(`client:  sends an order with byte ${header + 1} damaged, on a connection of its own`);
  const socket = await connect({ port, codec: bytesCodec });
  socket.send(frame);
  const [refusal] = await once(service, 'message');
  assert.deepEqual(refusal, { code: 'ERR_TRUNCATED', path: 'lines[1].sku', offset: header });
  await socket.close();
}

setTimeout(() => assert.fail(`not done after ${GIVE_UP_MS} ms`), GIVE_UP_MS).unref();
const service = fork(new URL('service.mjs', import.meta.url));
service.once('exit', (status, signal) => assert.equal(signal ?? status, 0, 'the service failed'));
const [{ port }] = await once(service, 'message');

const start = performance.now();
const count = await placeOrders(port);
const seconds = (performance.now() - start) / 1000;
const show = (number: number): string => Math.round(number).toLocaleString('en-US');
console.log(`client:  process ${process.pid} placed ${show(count)} orders in ${seconds.toFixed(1)} s`);
console.log(`client:  ${show(count / seconds)} messages a second each way, every receipt checked`);

const bystander = await connect({ port, codec: { send: orders, receive: receipts } });
await sendDamagedOrder(service, port);
bystander.send(orderOf(count));
const { value: receipt } = await bystander[Symbol.asyncIterator]().next();
assert(receipt, 'the service hung up');
checkReceipt(receipt, count);
console.log('client:  the service carries on, and answers a connection that was open all along:', receipt);

await bystander.close();
service.disconnect();
