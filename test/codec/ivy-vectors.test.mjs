import { ivyCodec, PackError, t, UnpackError } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { fromHex, ivyType, ivyValue, readRows } from '../support/vectors.mjs';

const wideCodec = ({ shape, width }) => ivyCodec(ivyType(shape, width === 64 ? t.long : t.int128), { width });
const PREFIX = Buffer.from('skipped');

describe("Ivy's values", () => {
  it.each(readRows('ivy/vectors.jsonl'))('$name', (row) => {
    const codec = wideCodec(row);
    const value = ivyValue(row.shape, row.value);
    const bytes = fromHex(row.hex);
    expect(codec.pack(value).toString('hex')).toBe(row.hex);
    expect(codec.unpack(bytes)).toStrictEqual(value);
    const pos = PREFIX.length;
    expect(codec.unpackAt(Buffer.concat([PREFIX, bytes, PREFIX]), pos)).toStrictEqual({
      value,
      pos: pos + bytes.length,
    });
  });
});

describe("Ivy's failures", () => {
  it.each(readRows('ivy/failures.jsonl'))('$name', (row) => {
    const codec = wideCodec(row);
    const expected = { name: 'UnpackError', offset: row.position, hexDump: row.dump };
    expect(thrown(() => codec.unpack(fromHex(row.hex)))).toMatchObject(expected);
    const unpackAt = () => codec.unpackAt(Buffer.concat([PREFIX, fromHex(row.hex)]), PREFIX.length);
    if (row.needsEnd) expect(unpackAt().pos).toBe(PREFIX.length + row.position);
    else expect(thrown(unpackAt)).toMatchObject(expected);
  });
});

describe('what Ivy truncates or misreads', () => {
  it.each(readRows('ivy/quirks.jsonl'))('refuses $name', (row) => {
    const codec = ivyCodec(ivyType(row.shape, t.int), { width: row.width });
    if (row.direction === 'encode') expect(() => codec.pack(row.value)).toThrow(PackError);
    else expect(() => codec.unpack(fromHex(row.hex))).toThrow(UnpackError);
  });
});
