import { iopCodec, ivyCodec, t } from 'tagwire';
import { expect, it } from 'vitest';
import { withClosures } from './support.mjs';

const Lists = t.struct('Lists', { ints: t.array(t.int), shorts: t.array(t.short), longs: t.array(t.long) });
const Blob = t.struct('Blob', { data: t.field(t.bytes, { default: new Uint8Array(0) }) });

function expectOwn(codec, bytes) {
  // A batch goes by the tape, where a single small message may take the short path.
  const values = [codec.unpack(bytes), codec.unpack(bytes), ...codec.unpackMany(Array(40).fill(bytes))];
  const arrays = values.flatMap(Object.values);
  const buffers = arrays.map(({ buffer }) => buffer);
  expect(new Set(buffers).size).toBe(arrays.length);
  expect(arrays.filter(Object.isFrozen)).toEqual([]);
  expect(structuredClone(arrays, { transfer: buffers })).toHaveLength(arrays.length);
}

it.each([
  ['IOP', iopCodec],
  ['IOP with closures', withClosures(iopCodec)],
  ['Ivy', ivyCodec],
  ['Ivy with closures', withClosures(ivyCodec)],
])('gives each value of %s its own empty typed arrays', (_, make) => {
  const codec = make(Lists, { arrays: 'typed' });
  expectOwn(codec, codec.pack({ ints: [], shorts: [], longs: [] }));
});

it.each([
  ['generated code', iopCodec],
  ['closures', withClosures(iopCodec)],
])('gives each value of IOP its own copy of an empty default, by %s', (_, make) => {
  expectOwn(make(Blob), new Uint8Array(0));
});
