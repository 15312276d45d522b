// Sends the reference's IOP vectors through a TLS echo, and packs what comes back. It runs where vitest is not at hand.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { bytesCodec, connect, iopCodec, listen, loadSchema } from 'tagwire';

const folder = process.argv[2];
const schema = loadSchema(join(folder, 'schemas'));
const lines = readFileSync(join(folder, 'vectors.jsonl'), 'utf8').trim().split('\n');
const rows = lines.map((line) => JSON.parse(line)).filter((row) => !row.quirk);

const [key, cert] = ['key.pem', 'cert.pem'].map((name) => readFileSync(name));
const onMessage = (socket, frame) => socket.send(frame);
const server = await listen({ port: 0, codec: bytesCodec, tls: { key, cert }, onMessage });
const client = await connect({ host: 'localhost', port: server.port, codec: bytesCodec, tls: { ca: cert } });
for (const { hex } of rows) client.send(Buffer.from(hex, 'hex'));

let count = 0;
for await (const frame of client) {
  const { type, hex } = rows[count];
  const codec = iopCodec(schema.type(type));
  assert.equal(codec.pack(codec.unpack(frame)).toString('hex'), hex);
  if (++count === rows.length) break;
}
await server.close();
assert.equal(count, rows.length);
console.log(`${count} vectors came back`);
