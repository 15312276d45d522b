// Each way to move frames over loopback, behind one interface. With a `codec`, they move its values instead.
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { loadMeasured } from '../support/settings.mjs';
import { ChunkReader, SlabReader } from './frame-readers.mjs';
import { BatchedWriter, PlainWriter } from './frame-writers.mjs';

/**
 * @typedef {{ send(message: any): unknown }} Sender
 * @typedef {(socket: Sender, message: any) => void} OnMessage
 * @typedef {{ onMessage: OnMessage, codec?: any, framing?: string, tls?: object }} Options
 * @typedef {{ port: number, sockets?: { size: number }, broadcast?(message: any): unknown }} Server
 * @typedef {{ listen(options: Options): Promise<Server>, connect(port: number, options: Options): Promise<Sender> }} Transport
 */

const host = '127.0.0.1';

/** @type {Transport} */
const tagwire = {
  listen(options) {
    const { listen, bytesCodec } = loadMeasured('tagwire');
    return listen({ host, port: 0, ...options, codec: options.codec ?? bytesCodec });
  },
  connect(port, options) {
    const { connect, bytesCodec } = loadMeasured('tagwire');
    return connect({ host, port, ...options, codec: options.codec ?? bytesCodec });
  },
};

/**
 * A broadcast is framed once, and the same bytes are written to every socket.
 * @type {(sockets: Set<net.Socket>) => import('./frame-writers.mjs').Sink}
 */
const sinkOfAll = (sockets) => ({
  write(bytes) {
    for (const socket of sockets) socket.write(bytes);
  },
  cork() {
    for (const socket of sockets) socket.cork();
  },
  uncork() {
    for (const socket of sockets) socket.uncork();
  },
});

/** @type {(Writer: typeof PlainWriter | typeof BatchedWriter, Reader: typeof ChunkReader | typeof SlabReader) => Transport} */
function byHand(Writer, Reader) {
  /** @type {(options: Options, open: (onread?: object) => net.Socket) => Sender & { sink: net.Socket }} */
  const frame = ({ onMessage, codec }, open) => {
    const reader = new Reader((message) => onMessage(writer, message), codec);
    const socket = open(reader.onread).on('error', () => socket.destroy());
    const writer = new Writer(socket.setNoDelay(), codec);
    if (!reader.onread) socket.on('data', (chunk) => reader.receive(chunk));
    return writer;
  };
  return {
    async listen(options) {
      const sockets = new Set();
      // A server has no `onread` option, so the handle of each connection moves to a socket that has.
      const adopt = (accepted) => (onread) =>
        onread ? new net.Socket({ handle: accepted._handle, onread }) : accepted;
      const accept = (accepted) => sockets.add(frame(options, adopt(accepted)).sink);
      const server = options.tls
        ? tls.createServer(options.tls, accept)
        : net.createServer({ pauseOnConnect: Reader === SlabReader }, accept);
      await once(server.listen({ host, port: 0, backlog: 4096 }), 'listening');
      const all = new Writer(sinkOfAll(sockets), options.codec);
      return { port: server.address().port, sockets, broadcast: (message) => all.send(message) };
    },
    async connect(port, options) {
      const writer = frame(options, (onread) =>
        (options.tls ? tls : net).connect({ host, port, onread, ...options.tls }),
      );
      await once(writer.sink, options.tls ? 'secureConnect' : 'connect');
      return writer;
    },
  };
}

/**
 * Lines come as strings, which is what split2 gives, and those of a turn leave in one write.
 * @type {(socket: net.Socket, onMessage: OnMessage) => Promise<Sender>}
 */
async function speakLines(socket, onMessage) {
  const { default: split } = await import('split2');
  let gathered = '';
  const flush = () => {
    socket.write(gathered, 'latin1');
    gathered = '';
  };
  const sender = {
    send(line) {
      if (gathered === '') process.nextTick(flush);
      gathered += `${line}\n`;
    },
  };
  socket.setNoDelay().on('error', () => socket.destroy());
  socket.pipe(split({ maxLength: 2 ** 24 })).on('data', (line) => onMessage(sender, line));
  return sender;
}

/** @type {Transport} */
const split2 = {
  async listen({ onMessage }) {
    const server = net.createServer((socket) => speakLines(socket, onMessage));
    await once(server.listen({ host, port: 0 }), 'listening');
    return { port: server.address().port };
  },
  connect: (port, { onMessage }) => speakLines(net.connect({ host, port }), onMessage),
};

/** @type {Transport} */
const ws = {
  async listen({ onMessage }) {
    const { WebSocketServer } = await import('ws');
    const server = new WebSocketServer({ host, port: 0, perMessageDeflate: false });
    server.on('connection', (socket) => socket.on('message', (data) => onMessage(socket, data)).on('error', () => {}));
    await once(server, 'listening');
    return { port: server.address().port };
  },
  async connect(port, { onMessage }) {
    const { WebSocket } = await import('ws');
    // A mask of zeros lets ws skip the masking.
    const socket = new WebSocket(`ws://${host}:${port}`, {
      perMessageDeflate: false,
      generateMask: (mask) => mask.fill(0),
    });
    await once(
      socket.on('message', (data) => onMessage(socket, data)),
      'open',
    );
    return socket;
  },
};

/** @type {(onMessage: OnMessage) => Promise<{ dealer: any, start(): Sender }>} */
async function openDealer(onMessage) {
  const { Dealer } = await import('zeromq');
  // With no time-out and no high-water mark, a send finishes at once and need not be awaited.
  const dealer = new Dealer({ sendTimeout: 0, sendHighWaterMark: 0, receiveHighWaterMark: 0 });
  const pump = async () => {
    for (;;) onMessage(dealer, (await dealer.receive())[0]);
  };
  return { dealer, start: () => pump() && dealer };
}

/** @type {Transport} */
const zeromq = {
  async listen({ onMessage }) {
    const { dealer, start } = await openDealer(onMessage);
    await dealer.bind(`tcp://${host}:*`);
    return { port: Number(start().lastEndpoint.split(':').at(-1)) };
  },
  async connect(port, { onMessage }) {
    const { dealer, start } = await openDealer(onMessage);
    dealer.connect(`tcp://${host}:${port}`);
    return start();
  },
};

/** @type {Record<string, Transport>} */
export const TRANSPORTS = {
  tagwire,
  'node:net': byHand(PlainWriter, ChunkReader),
  'node:net batched': byHand(BatchedWriter, ChunkReader),
  'node:net batched, onread': byHand(BatchedWriter, SlabReader),
  'node:tls batched': byHand(BatchedWriter, ChunkReader),
  split2,
  ws,
  zeromq,
};
