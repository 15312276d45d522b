// Peers that speak ichannel byte by byte, with none of tagwire's code.
import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';
import { HOST } from '../support/frames.mjs';
import { until } from '../support/sockets.mjs';
import { fromHex } from '../support/vectors.mjs';

export const VERSION = fromHex('03000000 00000080 04000000 01000000');
export const VERSION_TLS = fromHex('03000000 00000080 04000000 01000080');
export const NOP = fromHex('02000000 00000080 00000000');
export const BYE = fromHex('01000000 00000080 00000000');
export const HAS_HEADER = 1 << 25;

/** A VERSION frame as tagwire sends it, with the flag that offers the extension. Any other frame stays as it is. */
export function offering(bytes) {
  const copy = Buffer.from(bytes);
  if (copy.subarray(0, 8).equals(VERSION.subarray(0, 8))) copy[14] |= 1;
  return copy;
}

/** macOS has no SOCK_SEQPACKET for Unix sockets. */
export const hasPackets = process.platform === 'linux';

/** `payload` is bytes or hex. */
export function frame(slot, command, payload = '') {
  const bytes = typeof payload === 'string' ? fromHex(payload) : payload;
  const header = Buffer.alloc(12);
  header.writeUInt32LE(slot);
  header.writeInt32LE(command, 4);
  header.writeUInt32LE(bytes.length, 8);
  return Buffer.concat([header, bytes]);
}

class Scripted {
  unread = Buffer.alloc(0);
  hasEnded = false;

  note(chunk) {
    this.unread = Buffer.concat([this.unread, chunk]);
  }

  /** Gives fewer bytes only at the end of the stream. */
  async take(size) {
    await until(() => this.unread.length >= size || this.hasEnded);
    const bytes = this.unread.subarray(0, size);
    this.unread = this.unread.subarray(size);
    return bytes;
  }

  /** Undefined at the end of the stream. */
  async frame() {
    const header = await this.take(12);
    return header.length < 12 ? undefined : Buffer.concat([header, await this.take(header.readUInt32LE(8))]);
  }

  /** What is left once the other side has closed, in hex. */
  async rest() {
    return (await this.take(Infinity)).toString('hex');
  }

  async greet() {
    this.write(VERSION);
    await this.take(VERSION.length + NOP.length);
    return this;
  }
}

export class StreamPeer extends Scripted {
  constructor(socket) {
    super();
    this.socket = socket.setNoDelay();
    socket.on('data', (chunk) => this.note(chunk));
    socket.on('error', () => {});
    socket.on('close', () => {
      this.hasEnded = true;
    });
  }

  write(...parts) {
    this.socket.write(Buffer.concat(parts));
  }

  end() {
    this.socket.end();
  }
}

// A sanitizer has no business in Python.
const env = { ...process.env, LD_PRELOAD: '' };
let interpreter;

/** `python3` may be a version manager's wrapper, which is slow to start. */
function python() {
  interpreter ??= execFileSync('python3', ['-c', 'import sys; print(sys.executable)'], {
    encoding: 'utf8',
    env,
  }).trim();
  return interpreter;
}

/** Each `write` is one packet. */
class PacketPeer extends Scripted {
  packetSizes = [];

  constructor(role, path) {
    super();
    const script = fileURLToPath(new URL('packet-peer.py', import.meta.url));
    this.child = spawn(python(), ['-IS', script, role, path], { stdio: ['pipe', 'pipe', 'ignore'], env });
    this.child.stdin.on('error', () => {});
    onTestFinished(() => void this.child.kill());
    const lines = createInterface(this.child.stdout);
    this.ready = once(lines, 'line');
    lines.on('line', (line) => {
      if (line === 'ready') return;
      this.packetSizes.push(line.length / 2);
      this.note(fromHex(line));
    });
    lines.on('close', () => {
      this.hasEnded = true;
    });
  }

  write(...parts) {
    this.child.stdin.write(`${Buffer.concat(parts).toString('hex')}\n`);
  }

  end() {
    this.child.stdin.end();
  }
}

/** Closes with the server's NOP unread, which makes the kernel report a reset. */
export function sendPacketsAndLeave(path, packet, count) {
  const script = `import select, socket, sys
peer = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
peer.connect(sys.argv[1])
select.select([peer], [], [])
for _ in range(int(sys.argv[3])): peer.send(bytes.fromhex(sys.argv[2]))`;
  return promisify(execFile)(python(), ['-ISc', script, path, packet.toString('hex'), count], { env });
}

export async function packetPeer(role, path) {
  const peer = new PacketPeer(role, path);
  await peer.ready;
  return peer;
}

export async function scriptedClient({ port, path }) {
  const peer = new StreamPeer(net.connect(path ? { path } : { host: HOST, port }));
  onTestFinished(() => void peer.socket.destroy());
  await once(peer.socket, 'connect');
  return peer;
}

/** `accept` gives the connections one by one. */
export async function scriptedServer({ path } = {}) {
  const peers = [];
  const server = net.createServer((socket) => peers.push(new StreamPeer(socket)));
  await once(server.listen(path ? { path } : { host: HOST, port: 0 }), 'listening');
  onTestFinished(() => {
    for (const { socket } of peers) socket.destroy();
    server.close();
  });
  let taken = 0;
  const accept = () => {
    const index = taken++;
    return until(() => peers[index]);
  };
  return { address: path ? { path } : { port: server.address().port }, accept };
}
