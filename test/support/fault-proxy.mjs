// A loopback proxy that treats each direction of each connection as it is told to.
import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as delay, setImmediate as nextTurn } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { HOST, seeded, split } from './frames.mjs';

/** What can happen to a direction after `at` bytes. Each takes the sockets that it runs between, and ends its flow. */
const CUTS = {
  reset(from, to) {
    for (const socket of [from, to]) reset(socket);
  },
  halfClose: (_, to) => to.end(),
  vanish() {},
};

// libuv cannot reset a socket that is shutting down.
function reset(socket) {
  if (socket.writableEnded) socket.destroy();
  else if (!socket.destroyed) socket.resetAndDestroy();
}

/** Gives whether it made the cut. */
async function relay(from, to, { seed = 0, largestPiece = 2 ** 16, stallOneIn, cut, at = Infinity, alter } = {}) {
  const random = seeded(seed);
  let left = at;
  let isCut = false;
  try {
    for await (const chunk of from.iterator({ destroyOnReturn: false })) {
      if (isCut) continue;
      const passing = chunk.subarray(0, Math.min(left, chunk.length));
      for (const piece of split(alter?.(passing) ?? passing, () => 1 + random(largestPiece))) {
        await new Promise((resolve) => to.write(piece, resolve));
        await (stallOneIn && random(stallOneIn) === 0 ? delay(1 + random(10)) : nextTurn());
      }
      left -= chunk.length;
      isCut = left < 0;
      if (isCut) CUTS[cut](from, to);
    }
    if (!isCut) to.end();
  } catch {
    if (!(isCut && cut === 'vanish')) reset(to);
  }
  return isCut;
}

/**
 * `planOf(index)` gives `{ up, down }` for each connection in turn: towards `port`, and back. `outcomes[index]` settles
 * when that connection is over, with whether anything was cut.
 */
export async function faultProxy(port, planOf) {
  const sockets = new Set();
  const outcomes = [];
  async function carry(client, { up, down }) {
    const upstream = net.connect({ host: HOST, port, allowHalfOpen: true, noDelay: true });
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => sockets.delete(socket));
    }
    // A reset that beats the end of the connect shows again in the relay.
    await once(upstream, 'connect').catch(() => {});
    return (await Promise.all([relay(client, upstream, up), relay(upstream, client, down)])).includes(true);
  }
  const server = net.createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    outcomes.push(carry(client, planOf(outcomes.length)));
  });
  await once(server.listen(0, HOST), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return { port: server.address().port, outcomes };
}
