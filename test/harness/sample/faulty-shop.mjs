// Confirms each order by sending it back, but for three planted faults. Usage: node faulty-shop.mjs SOCKET_PATH
import { rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { iopCodec, listen, loadSchema } from 'tagwire';

const Order = loadSchema(fileURLToPath(new URL('shop.iop', import.meta.url))).type('shop.Order');
const [path] = process.argv.slice(2);

function confirm(order) {
  // A crash: the length does not always fit in a byte.
  Buffer.alloc(1).writeUInt8(Buffer.byteLength(order.sku));
  // A hang: the counter wraps before it gets there.
  for (const reserved = new Uint16Array(1); reserved[0] <= order.quantity; ) reserved[0]++;
  // A wrong answer: a large id is rounded.
  return { ...order, id: BigInt.asUintN(64, BigInt(Number(order.id))) };
}

rmSync(path, { force: true });
await listen({ path, codec: iopCodec(Order), onMessage: (socket, order) => socket.send(confirm(order)) });
