// Each way to move frames over loopback, behind one interface. With a `codec`, they move its values instead.
import { once } from 'node:events';
import net from 'node:net';
import { bytesCodec, connect, listen } from 'tagwire';

/**
 * @typedef {{ send(message: any): unknown }} Sender
 * @typedef {(socket: Sender, message: any) => void} OnMessage
 * @typedef {{ listen(onMessage: OnMessage, codec?: any): Promise<number>,
 *             connect(port: number, onMessage: OnMessage, codec?: any): Promise<Sender> }} Transport
 */

const host = '127.0.0.1';
/** Copying a larger payload costs more than writing it as a piece of its own. */
const LARGEST_COPY = 8192;
const SLAB_BYTES = 256 * 1024;

/** Length-prefixed frames over a node:net socket, with one write for each. */
class PlainSocket {
  #pieces = [];
  #held = 0;
  #needed = 4;

  constructor(socket, onMessage, codec) {
    this.socket = socket;
    this.codec = codec;
    this.onMessage = onMessage;
    socket.on('data', (chunk) => this.#receive(chunk)).on('error', () => socket.destroy());
  }

  send(message) {
    const payload = this.codec ? this.codec.pack(message) : message;
    if (payload.length <= LARGEST_COPY) return this.sendSmall(payload);
    const header = Buffer.allocUnsafe(4);
    header.writeUInt32BE(payload.length);
    this.socket.cork();
    this.socket.write(header);
    this.socket.write(payload);
    this.socket.uncork();
  }

  sendSmall(payload) {
    const frame = Buffer.allocUnsafe(4 + payload.length);
    frame.writeUInt32BE(payload.length);
    frame.set(payload, 4);
    this.socket.write(frame);
  }

  /** Frames are views of the chunks. Only one that spans chunks is copied, once. */
  #receive(chunk) {
    let at = 0;
    while (this.#held > 0 && at < chunk.length) {
      const piece = chunk.subarray(at, at + this.#needed - this.#held);
      at += piece.length;
      this.#pieces.push(piece);
      this.#held += piece.length;
      if (this.#held === this.#needed) this.#split(Buffer.concat(this.#pieces, this.#held), 0);
    }
    if (at < chunk.length) this.#split(chunk, at);
  }

  #split(bytes, from) {
    let at = from;
    let end = at + 4;
    while (end <= bytes.length) {
      end += bytes.readUInt32BE(at);
      if (end > bytes.length) break;
      const payload = bytes.subarray(at + 4, end);
      this.onMessage(this, this.codec ? this.codec.unpack(payload) : payload);
      at = end;
      end += 4;
    }
    this.#held = bytes.length - at;
    this.#needed = end - at;
    this.#pieces = this.#held > 0 ? [bytes.subarray(at)] : [];
  }
}

/** The same, with one write for all the small frames of a turn. They gather in a slab, each copied once. */
class BatchedSocket extends PlainSocket {
  static #slab = Buffer.allocUnsafeSlow(SLAB_BYTES);
  static #start = 0;
  static #end = 0;
  static #owner;
  static #isScheduled = false;

  static #flush() {
    const self = BatchedSocket;
    if (self.#end > self.#start) self.#owner.socket.write(self.#slab.subarray(self.#start, self.#end));
    self.#start = self.#end;
  }

  static #endTurn() {
    BatchedSocket.#isScheduled = false;
    BatchedSocket.#flush();
  }

  sendSmall(payload) {
    const self = BatchedSocket;
    const isFull = self.#end + 4 + payload.length > SLAB_BYTES;
    if (isFull || self.#owner !== this) self.#flush();
    if (isFull) [self.#slab, self.#start, self.#end] = [Buffer.allocUnsafeSlow(SLAB_BYTES), 0, 0];
    if (!self.#isScheduled) process.nextTick(self.#endTurn);
    self.#isScheduled = true;
    self.#owner = this;
    self.#slab.writeUInt32BE(payload.length, self.#end);
    self.#slab.set(payload, self.#end + 4);
    self.#end += 4 + payload.length;
  }
}

/** @type {(Framed: typeof PlainSocket) => Transport} */
const overNet = (Framed) => ({
  async listen(onMessage, codec) {
    const server = net.createServer({ noDelay: true }, (socket) => new Framed(socket, onMessage, codec));
    await once(server.listen({ host, port: 0, backlog: 4096 }), 'listening');
    return server.address().port;
  },
  async connect(port, onMessage, codec) {
    const socket = net.connect({ host, port, noDelay: true });
    await once(socket, 'connect');
    return new Framed(socket, onMessage, codec);
  },
});

/** @type {Transport} */
const ws = {
  async listen(onMessage) {
    const { WebSocketServer } = await import('ws');
    const server = new WebSocketServer({ host, port: 0, perMessageDeflate: false });
    server.on('connection', (socket) => socket.on('message', (data) => onMessage(socket, data)).on('error', () => {}));
    await once(server, 'listening');
    return server.address().port;
  },
  async connect(port, onMessage) {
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
  async listen(onMessage) {
    const { dealer, start } = await openDealer(onMessage);
    await dealer.bind(`tcp://${host}:*`);
    return Number(start().lastEndpoint.split(':').at(-1));
  },
  async connect(port, onMessage) {
    const { dealer, start } = await openDealer(onMessage);
    dealer.connect(`tcp://${host}:${port}`);
    return start();
  },
};

/** @type {Record<string, Transport>} */
export const TRANSPORTS = {
  tagwire: {
    listen: async (onMessage, codec = bytesCodec) => (await listen({ host, port: 0, codec, onMessage })).port,
    connect: (port, onMessage, codec = bytesCodec) => connect({ host, port, codec, onMessage }),
  },
  'node:net': overNet(PlainSocket),
  'node:net batched': overNet(BatchedSocket),
  ws,
  zeromq,
};
