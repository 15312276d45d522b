import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { readTape } from '../../dist/codec/binary/tape.js';
import { range, runNode } from '../codec/support.mjs';
import { folderWith } from '../schema/fixtures.mjs';
import { thrown } from '../support/thrown.mjs';
import { delimited, ENGINES, fromHex, loadText } from './support.mjs';

const Node = loadText('message Node { Node next = 1; repeated int32 list = 2; repeated Node nodes = 3; }').type(
  'p.Node',
);
const nested = (depth) => range(depth - 1).reduce((inner) => delimited(1, inner), Buffer.alloc(0));

describe.each(ENGINES)('Protocol Buffers by $engine', ({ make }) => {
  it.each([3, 100, 1000])('goes down %i levels and no further, also in groups that it skips', (maxDepth) => {
    const codec = make(Node, { maxDepth });
    const value = codec.unpack(nested(maxDepth));
    expect(codec.pack(value).equals(nested(maxDepth))).toBe(true);
    expect(thrown(() => codec.unpack(nested(maxDepth + 1))).code).toBe('ERR_TOO_DEEP');
    expect(thrown(() => codec.pack({ next: value })).code).toBe('ERR_TOO_DEEP');
    const groups = (count) => fromHex('7b'.repeat(count) + '7c'.repeat(count));
    expect(codec.unpack(groups(maxDepth - 1)).list).toEqual([]);
    expect(thrown(() => codec.unpack(groups(100_000))).code).toBe('ERR_TOO_DEEP');
  });

  it('counts the same values in both directions', () => {
    const type = loadText('message M { repeated int32 a = 1; map<int32, int32> b = 2; oneof c { int32 d = 3; } }').type(
      'p.M',
    );
    const value = { a: [1, 2, 3], b: new Map([[1, 2]]), c: { d: 1 } };
    const [enough, tooFew] = [17, 16].map((maxValues) => make(type, { maxValues }));
    expect(enough.unpack(enough.pack(value))).toEqual(value);
    expect(thrown(() => tooFew.pack(value)).code).toBe('ERR_TOO_LARGE');
    expect(thrown(() => tooFew.unpack(enough.pack(value))).code).toBe('ERR_TOO_LARGE');
  });
});

// Whatever a merge copies stays on the tape, so the tape's size bounds the work.
it('merges in linear space, whatever grows with each piece', () => {
  const count = 100_000;
  const piece = delimited(1, delimited(1, fromHex('1001 120102 1a00 7801')), fromHex('7802'));
  const { next } = ENGINES[0].make(Node, { keepUnknown: true }).unpack(Buffer.concat(Array(count).fill(piece)));
  const unknownOf = (value) => value[Symbol.for('tagwire.unknownFields')];
  const sizes = [next.next.list, next.next.nodes, unknownOf(next.next), unknownOf(next)].map(({ length }) => length);
  expect(sizes).toEqual([2 * count, count, 2 * count, 2 * count]);
  expect(readTape.used).toBeLessThan(30 * count);
});

it.each([
  ['maps', (number) => `map<int32, int32> f${number} = ${number};`],
  ['typed arrays', (number) => `repeated int32 f${number} = ${number};`],
  ['bytes', (number) => `bytes f${number} = ${number};`],
])('does not let many empty messages with 100 %s fill a heap of 128 MB', async (_, field) => {
  const source = `syntax = "proto3"; message M { repeated M all = 1; ${range(100)
    .map((n) => field(n + 2))
    .join(' ')} }`;
  const program = `
    const { loadProto, protobufCodec } = require('tagwire/protobuf');
    const codec = protobufCodec(loadProto(process.argv[1]).type('M'), { arrays: 'typed' });
    for (let count = 2 ** 18; ; count = Math.floor(count * 0.9)) {
      try {
        console.log(codec.unpack(Buffer.from('0a00'.repeat(count), 'hex')).all.length === count, count < 2 ** 15);
        break;
      } catch (error) {
        if (error.code !== 'ERR_TOO_LARGE') throw error;
      }
    }`;
  const file = join(folderWith({ 'm.proto': source }), 'm.proto');
  expect(await runNode(['--max-old-space-size=128', '--input-type=commonjs', '--eval', program, file])).toBe(
    'true true',
  );
});
