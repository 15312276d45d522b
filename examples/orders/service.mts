// Answers each order with a receipt. It tells the process that forked it of its port and of each bad frame.
import { listen, UnpackError } from 'tagwire';
import { orders, receipts } from './codecs.mjs';

const server = await listen({
  port: 0,
  codec: { receive: orders, send: receipts },
  onMessage(socket, order) {
    let totalCents = 0;
    for (const line of order.lines) totalCents += line.quantity * line.priceCents;
    // A client that does not read its receipts gets no more orders in.
    if (!socket.send({ orderId: order.id, totalCents })) socket.pause();
  },
  onDrain: (socket) => socket.resume(),
  onClose(_socket, error) {
    if (!(error instanceof UnpackError)) return;
    console.log(`service: closed that connection with ${error.code}\n\n${error.name}: ${error.message}\n`);
    process.send?.({ code: error.code, path: error.path, offset: error.offset });
  },
});

console.log(`service: process ${process.pid} listens on ${server.host}:${server.port}`);
process.send?.({ port: server.port });
process.once('disconnect', () => server.close());
