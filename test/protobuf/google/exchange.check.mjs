// A live exchange with Google's own library. It needs Debian's protobuf-compiler and python3-protobuf.
import { execFile, execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { listen } from 'tagwire';
import { arbitrary } from 'tagwire/harness';
import { loadProto, protobufCodec } from 'tagwire/protobuf';
import { expect, it, onTestFinished } from 'vitest';
import { folderWith } from '../../schema/fixtures.mjs';
import { SCHEMAS } from '../support.mjs';

it('exchanges delimited messages with a Python program', async () => {
  const modules = folderWith();
  execFileSync('protoc', ['-I', SCHEMAS, `--python_out=${modules}`, 'depot.proto', 'legacy.proto']);
  const type = loadProto(SCHEMAS).type('depot.v1.Every');
  const values = fc.sample(arbitrary(type, { nul: true }), { seed: 1, numRuns: 300 });
  const received = [];
  const server = await listen({
    port: 0,
    host: '127.0.0.1',
    framing: 'varint',
    codec: protobufCodec(type),
    onMessage(socket, message) {
      const next = values[received.push(message) - 1];
      return next ? socket.send(next) : socket.close();
    },
  });
  onTestFinished(() => server.close());
  const peer = fileURLToPath(new URL('peer.py', import.meta.url));
  await promisify(execFile)('/usr/bin/python3', [peer, `${server.port}`], {
    env: { ...process.env, PYTHONPATH: modules },
  });

  const [own, ...echoes] = received;
  const form = { version: 7, grade: undefined, lineItem: [{ text: 'first' }] };
  expect(own).toMatchObject({ a: -1, b: 0n, f: 2n ** 64n - 1n, sints: [-1, 64], texts: ['quai 🚢'], form });
  expect(own.byId.get(-5n)).toMatchObject({ route: { lane: '' }, weightKg: Math.fround(0.1), state: 'STATE_LOST' });
  expect(echoes).toEqual(values);
});
