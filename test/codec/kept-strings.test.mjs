import assert from 'node:assert/strict';
import { t } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { CODECS, inProcess, range } from './support.mjs';

describe.each(CODECS)('$name', ({ make }) => {
  // IOP writes these in the opposite order to that in which they are read.
  const Pair = t.struct('test.Pair', { b: t.field(t.string, { tag: 2 }), a: t.field(t.string, { tag: 1 }) });
  const Pairs = t.struct('test.Pairs', { pairs: t.array(Pair) });

  it.each(['shared', 'copied'])('reads %s strings that lie across the pieces of a large text', (strings) => {
    const codec = make(Pairs, { strings });
    for (const size of [0, 12, 13, 16, 61, 2047, 2048, 8192, 16_384, 16_385]) {
      const text = (index, filler) => `${index}`.padEnd(size, filler).slice(0, size).toWellFormed();
      const pairs = range(Math.ceil(40_000 / (size + 9))).map((index) => ({
        b: text(index, index % 3 ? 'b' : 'é'),
        a: text(index, index % 2 ? 'a' : '🚢'),
      }));
      assert.deepEqual(codec.unpack(codec.pack({ pairs })), { pairs });
    }
  });
});

/** For each way to unpack, the bytes that stay in memory for each id that is kept. */
async function heldByIds(require, lines) {
  const { connect, iopCodec, ivyCodec, listen, t } = require('tagwire');
  const KEPT = 60;
  const Doc = t.struct('Doc', { id: t.string, lines: t.array(t.string) });
  const received = (codec, value) =>
    new Promise((resolve) => {
      const listening = listen({ port: 0, codec, onMessage: (_, { id }) => listening.then(close(id)) });
      const close = (id) => (server) => server.close().then(() => resolve({ id }));
      listening.then(({ port }) => connect({ port, codec })).then((socket) => socket.send(value));
    });
  const ways = {
    unpack: [iopCodec, (codec, value) => codec.unpack(codec.pack(value))],
    unpackMany: [iopCodec, (codec, value) => codec.unpackMany([codec.pack(value)])[0]],
    unpackAt: [ivyCodec, (codec, value) => codec.unpackAt(codec.pack(value)).value],
    socket: [iopCodec, received],
  };
  const used = () => {
    globalThis.gc();
    const spaces = require('node:v8').getHeapSpaceStatistics();
    return spaces.reduce((sum, space) => sum + (/code/.test(space.space_name) ? 0 : space.space_used_size), 0);
  };
  const held = { shared: {}, copied: {} };
  for (const [strings, results] of Object.entries(held)) {
    for (const [way, [make, unpack]] of Object.entries(ways)) {
      for (const letter of ['a', '港']) {
        const codec = make(Doc, { strings });
        const value = { id: letter.repeat(36), lines: Array(lines).fill(letter.repeat(60_000 / lines)) };
        const ids = [];
        while (ids.length < KEPT) ids.push((await unpack(codec, value)).id);
        globalThis.gc();
        const before = used();
        ids.length = 0;
        results[`${way} ${letter}`] = (before - used()) / KEPT;
      }
    }
  }
  return held;
}

it.each([
  { lines: 300, sharedLimit: 16 * 1024, flags: [] },
  { lines: 300, sharedLimit: 16 * 1024, flags: ['--disallow-code-generation-from-strings'] },
  { lines: 1, sharedLimit: 0, flags: [] },
])(
  'bounds what an id holds of $lines other lines, and holds none if copied, with flags $flags',
  async ({ lines, sharedLimit, flags }) => {
    const main = `(require) => (${heldByIds})(require, ${lines})`;
    const { shared, copied } = await inProcess(main, ['--expose-gc', '--no-flush-bytecode', ...flags]);
    // The margin is for whatever else the collector frees meanwhile.
    const above = (held, limit) => Object.entries(held).filter(([, bytes]) => bytes > limit + 8192);
    expect([above(shared, sharedLimit), above(copied, 0)]).toEqual([[], []]);
    expect(Object.keys(copied)).toHaveLength(8);
  },
);
