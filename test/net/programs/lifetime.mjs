// lifetime.mjs CASE PORT: leaves something open, or not, and never calls exit unless the case is about that.
import { bytesCodec, Endpoint } from 'tagwire';
import { dial, echo, report, serve } from './loopback.mjs';

const port = Number(process.argv[3]);
const hello = Buffer.from('hello');

/** The timer holds nothing open, so it fires only if something else does. */
function closeLater(closable) {
  setTimeout(() => closable.close().then(() => report('closed')), 200).unref();
}

/** Enough round trips for the JS thread to have taken over the reading. */
async function chat() {
  const socket = await dial(port);
  const answers = socket[Symbol.asyncIterator]();
  for (let round = 0; round < 10; round++) {
    socket.send(hello);
    await answers.next();
  }
  return socket;
}

const cases = {
  server: async () => closeLater(await serve()),
  socket: async () => closeLater(await dial(port)),
  endpoint: async () => closeLater(await Endpoint.open({ id: 0, addresses: { 0: { port: 0 } }, codec: bytesCodec })),
  refAgain: async () => closeLater((await dial(port)).unref().ref()),
  closeAfterUnref: async () =>
    (await dial(port))
      .unref()
      .close()
      .then(() => report('closed')),
  unrefServer: async () => (await serve()).unref(),
  unrefSocket: async () => (await chat()).unref(),
  async unrefBothEnds() {
    const server = await serve({ onAccept: (socket) => socket.unref(), onMessage: echo, idleTimeoutMs: 600_000 });
    (await dial(server.unref().port)).unref().send(hello);
  },
  failedListen: () => serve({ port }).catch(() => {}),
  sendAndUnref: async () => (await dial(port)).unref().send(hello),
  async sendAndExit() {
    (await dial(port)).send(hello);
    process.exit();
  },
};
await cases[process.argv[2]]();
