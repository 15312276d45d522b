import assert from 'node:assert/strict';
import { MessageChannel } from 'node:worker_threads';
import { bytesCodec, t } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { box, CODECS, ENGINES, hex, inProcess, range } from './support.mjs';

/** Sizes on each side of where input is no longer copied, and where results are no longer views. */
const SIZES = [0, 1, 1000, 1030, 16_000, 17_000, 70_000];

const Note = t.struct('test.Note', { id: t.int, text: t.string, numbers: t.array(t.int) });
const note = (id, size = id % 50) => ({ id, text: (id % 3 ? 'a' : 'é').repeat(size), numbers: range(id % 20) });

describe.each(CODECS)('$name', ({ make }) => {
  const codec = make(Note);

  it('leaves 10,000 kept results as they were, whatever is packed and unpacked later', () => {
    const other = make(box(t.string));
    const kept = range(10_000).map((id) => {
      const bytes = codec.pack(note(id));
      const entry = { bytes, copy: hex(bytes), value: codec.unpack(bytes) };
      other.unpack(other.pack({ v: '#'.repeat(id % 1000 ? 30 : 100_000) }));
      return entry;
    });
    kept.forEach(({ bytes, copy, value }, id) => {
      assert.deepEqual([hex(bytes), value], [copy, note(id)]);
    });
  });

  it.each(SIZES)('packs a value whose getters pack, unpack and fail in their turn, at size %i', (size) => {
    const plain = { ...note(4, size), numbers: range(size) };
    const inner = [];
    const meddling = (depth) => ({
      id: plain.id,
      text: plain.text,
      get numbers() {
        if (depth > 0) inner.push(codec.unpack(codec.pack(meddling(depth - 1))));
        thrown(() => codec.pack({}));
        codec.packMany([note(1), note(2)]);
        return plain.numbers;
      },
    });
    const bytes = codec.pack(plain);
    assert.deepEqual(codec.pack(meddling(2)), bytes);
    assert.deepEqual(codec.packMany([plain, meddling(1), plain]), [bytes, bytes, bytes]);
    assert.deepEqual(inner, [plain, plain, plain]);
  });

  it("lets a getter's own error through, and packs as before afterwards", () => {
    for (const error of [new Error('mine'), new RangeError('mine')]) {
      const value = Object.defineProperty(note(1), 'text', { get: () => assert.fail(error) });
      expect(thrown(() => codec.pack(value))).toBe(error);
      expect(codec.unpack(codec.pack(note(2)))).toEqual(note(2));
    }
  });

  it('writes a readable message from a list that changes while it is read', () => {
    const lists = make(box(t.array(box(t.int))));
    const growing = range(3).map((v) => Object.defineProperty({}, 'v', { get: () => growing.push({ v }) && v }));
    expect(lists.unpack(lists.pack({ v: growing }))).toEqual({ v: [{ v: 0 }, { v: 1 }, { v: 2 }] });
  });

  it.each(SIZES)('reads a view at any offset, of shared memory too, at size %i', (size) => {
    const bytes = codec.pack(note(7, size));
    for (const offset of range(9)) {
      const memory = new (offset % 2 ? ArrayBuffer : SharedArrayBuffer)(offset + bytes.length + 8);
      const view = new Uint8Array(memory).fill(0xff).subarray(offset, -8);
      view.set(bytes);
      assert.deepEqual([codec.unpack(view), ...codec.unpackMany([view])], [note(7, size), note(7, size)]);
    }
  });

  it("keeps an error's hex dump after the input has been overwritten", () => {
    const input = Buffer.of(0x9f, 0xab);
    const error = thrown(() => codec.unpack(input));
    input.fill(0);
    expect(error.hexDump).toBe('*9FAB\n');
  });

  it('keeps other results when the memory of one is posted away', () => {
    const [first, second] = [codec.pack(note(1)), codec.pack(note(2))];
    const { port1 } = new MessageChannel();
    try {
      port1.postMessage(first, [first.buffer]);
    } catch (error) {
      // Node 20 copies untransferable memory, and later versions refuse it.
      expect(error.name).toBe('DataCloneError');
    }
    port1.close();
    expect(codec.unpackMany([first, second, codec.pack(note(3))])).toEqual([note(1), note(2), note(3)]);
  });
});

describe.each(ENGINES)('bytes values by $engine', ({ iop }) => {
  const codec = iop(box(t.bytes));

  it.each(SIZES)('share nothing with the input or with later results, at size %i', (size) => {
    const v = new Uint8Array(size + 3).fill(7).subarray(3);
    const bytes = codec.pack({ v });
    const kept = [codec.unpack(bytes).v, codec.unpackMany([bytes])[0].v];
    codec.unpack(bytes).v.fill(1);
    bytes.fill(2);
    for (const result of kept) assert.deepEqual(result, v);
  });
});

it.each(SIZES)('copies a frame of %i bytes in bytesCodec', (size) => {
  const frame = Buffer.alloc(size, 7);
  const results = [bytesCodec.pack(frame), bytesCodec.unpack(frame), ...bytesCodec.packMany([frame])];
  results.push(...bytesCodec.unpackMany([frame]));
  frame.fill(0);
  for (const result of results) assert.deepEqual(result, Buffer.alloc(size, 7));
});

it('works on after its scratch memory has been given back', async () => {
  const trims = await inProcess((require) => {
    const timers = [];
    require('node:timers').setTimeout = (callback) => ({ unref: () => timers.push(callback) });
    const { iopCodec, t } = require('tagwire');
    const codec = iopCodec(t.struct('Large', { numbers: t.array(t.int), blob: t.bytes, text: t.string }));
    return [200_000, 3, 300_000].map((size) => {
      const value = { numbers: Array(size).fill(size), blob: new Uint8Array(size).fill(1), text: 'é'.repeat(size) };
      const result = codec.unpack(codec.pack(value));
      const due = timers.splice(0);
      for (const trim of due) trim();
      require('node:assert').deepStrictEqual(result, value);
      return due.length;
    });
  });
  expect([trims[0], trims[2]]).toEqual([1, 1]);
});

it("has nothing but results and zeros in a result's buffer", async () => {
  const strays = await inProcess(
    (require) => {
      const { bytesCodec, iopCodec, t } = require('tagwire');
      const codec = iopCodec(t.struct('Pair', { text: t.string, blob: t.bytes }));
      const results = [];
      for (let size = 0; size < 200_000; size += 1 + (size >> 2)) {
        for (const dirty of [size, 65_536, 65_536]) Buffer.allocUnsafeSlow(dirty).fill(0xee);
        globalThis.gc();
        const value = { text: 'é'.repeat(size % 40), blob: new Uint8Array(size).fill(1) };
        codec.packInto({ text: 'secret', blob: value.blob }, new Uint8Array(size + 20));
        const bytes = codec.pack(value);
        results.push(bytes, codec.unpack(bytes).blob, bytesCodec.pack(bytes), ...codec.packMany([value, value]));
      }
      for (const result of results) result.fill(0);
      const buffers = [...new Set(results.map(({ buffer }) => buffer))];
      return buffers.filter((buffer) => new Uint8Array(buffer).some((byte) => byte !== 0)).length;
    },
    ['--expose-gc'],
  );
  expect(strays).toBe(0);
});

it('keeps a codec working when others have been collected', async () => {
  const packed = await inProcess(
    async (require) => {
      const { iopCodec, t } = require('tagwire');
      const make = (tag) => iopCodec(t.struct('One', { v: t.field(t.int, { tag }) })).pack;
      const kept = [];
      for (let round = 1; round <= 3; round++) {
        for (let count = 0; count < 100; count++) make(20);
        kept.push(make(round));
        globalThis.gc();
        await new Promise(setImmediate);
      }
      return kept.map((pack) => pack({ v: 5 }).toString('hex'));
    },
    ['--expose-gc'],
  );
  expect(packed).toEqual(['8105', '8205', '8305']);
});
