// Captures are made and read here from docs/captures.md alone, so the tests hold the product to that page.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { writeFiles } from '../text/support.mjs';
import { finish, runHere, startServing } from './data-support.mjs';

const KINDS = ['open', 'data', 'end', 'reset', 'encrypted', 'close', 'finish'];
const SIDES = ['client', 'service'];

function little(value, size) {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(BigInt(value));
  return bytes.subarray(0, size);
}

function sealed(...parts) {
  const bytes = Buffer.concat(parts);
  return Buffer.concat([bytes, createHash('sha256').update(bytes).digest().subarray(0, 4)]);
}

function describedHeader(wire) {
  const description = Buffer.from(JSON.stringify({ announcePort: false, ...wire }));
  const start = sealed(
    Buffer.from('8954574341500d0a', 'hex'),
    little(2, 2),
    little(description.length, 2),
    little(0, 8),
  );
  return sealed(start, description);
}

/** `framing` is a name of version 1, or the description of version 2. */
export function fileHeader(framing, version = 1) {
  if (typeof framing === 'object') return describedHeader(framing);
  const code = ['length', 'ivy', 'ichannel'].indexOf(framing);
  return sealed(Buffer.from('8954574341500d0a', 'hex'), little(version, 2), little(code, 2), little(0, 8));
}

/** `content` is bytes, or hex. */
export function record(kind, { from = 'client', connection = 1, timeMs = 0, content = '' } = {}) {
  const bytes = Buffer.from(content, 'hex');
  const sizes = [little(bytes.length, 4), little(~bytes.length >>> 0, 4)];
  const codes = Buffer.of(KINDS.indexOf(kind), SIDES.indexOf(from));
  return sealed(...sizes, codes, little(connection, 4), little(timeMs * 1000, 6), bytes);
}

export const sent = (content, more) => record('data', { content, ...more });
export const replied = (content, more) => record('data', { from: 'service', content, ...more });

/** The parts of a capture of one connection that both sides end. */
export function conversation(framing, ...records) {
  const ending = [
    record('end'),
    record('end', { from: 'service' }),
    record('close'),
    record('finish', { connection: 0 }),
  ];
  return [fileHeader(framing), record('open'), ...records, ...ending];
}

export const saved = (parts) => writeFiles({ capture: Buffer.concat(parts) })('capture');

export function recordsIn(file) {
  const bytes = readFileSync(file);
  const records = [];
  const headerBytes = bytes[8] === 2 ? 28 + bytes.readUInt16LE(10) : 24;
  for (let at = headerBytes; at + 24 <= bytes.length; at += 24 + bytes.readUInt32LE(at)) {
    records.push({
      kind: KINDS[bytes[at + 8]],
      from: SIDES[bytes[at + 9]],
      connection: bytes.readUInt32LE(at + 10),
      timeUs: bytes.readUIntLE(at + 14, 6),
      content: bytes.subarray(at + 20, at + 20 + bytes.readUInt32LE(at)),
    });
  }
  return records;
}

export function streamIn(records, side, id = 1) {
  const chunks = records.filter(({ kind, from, connection }) => kind === 'data' && from === side && connection === id);
  return Buffer.concat(chunks.map(({ content }) => content));
}

function tended(socket) {
  onTestFinished(() => socket.destroy());
  return socket.on('error', () => {});
}

/** A service of node:net. Gives its port. */
export async function serveBytes(onSocket, address = { port: 0, host: '127.0.0.1' }) {
  const server = createServer({ allowHalfOpen: true }, (socket) => onSocket(tended(socket))).listen(address);
  onTestFinished(() => server.close());
  await once(server, 'listening');
  return server.address().port;
}

export const echoBytes = (socket) => socket.pipe(socket);
export const dialBytes = (port) => tended(connect({ port, host: '127.0.0.1', allowHalfOpen: true }));

/** All that comes until the peer's end. It leaves the socket open for writing. */
export async function received(socket) {
  const chunks = [];
  await once(
    socket.on('data', (chunk) => chunks.push(chunk)),
    'end',
  );
  return Buffer.concat(chunks);
}

export async function startRecording(to, ...flags) {
  const file = writeFiles({})('my capture');
  const recorder = await startServing(['record', file, '--port', '0', '--to', to, ...flags]);
  const stop = (signal = 'SIGINT') => {
    recorder.child.kill(signal);
    return recorder.ended;
  };
  return { ...recorder, file, stop };
}

export const replay = (file, port, ...flags) => finish(['replay', file, '--port', port, '--fast', ...flags]);
export const replayHere = (file, port, ...flags) => runHere(['replay', file, '--port', port, '--fast', ...flags]);
