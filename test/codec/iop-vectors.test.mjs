import { iopCodec, UnpackError } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { fromHex, iopValue, readRows, schema } from '../support/vectors.mjs';

const expectedValue = (row) => iopValue(schema.type(row.type), JSON.parse(row.jsonLossy ? row.source : row.json));

describe('IOP values of the reference', () => {
  it.each(readRows('iop/vectors.jsonl'))('$name', (row) => {
    const type = schema.type(row.type);
    const value = expectedValue(row);
    const codec = iopCodec(type);
    const skipping = iopCodec(type, { skipDefaults: true });
    expect(codec.pack(value).toString('hex')).toBe(row.hex);
    expect(codec.unpack(fromHex(row.hex))).toStrictEqual(value);
    expect(skipping.pack(value).toString('hex')).toBe(row.hexSkipDefaults ?? row.hex);
    expect(codec.unpack(fromHex(row.hexSkipDefaults ?? row.hex))).toStrictEqual(value);
  });
});

// Where the reference drops or misreads data, tagwire refuses it. It reads the other quirks as the reference does.
const REFUSED_QUIRKS = {
  'unknown/header-only-at-end': 'ERR_TRUNCATED',
  'order/swapped-optional': 'ERR_MALFORMED',
  'order/duplicate': 'ERR_MALFORMED',
  'order/duplicate-last': 'ERR_MALFORMED',
  'order/junk-after-old-tag': 'ERR_MALFORMED',
  'order/same-tag-twice-repeated': 'ERR_MALFORMED',
  'string/no-terminator': 'ERR_MALFORMED',
  'bytes/no-terminator': 'ERR_MALFORMED',
  'string/invalid-utf8': 'ERR_INVALID_UTF8',
  'string/cut-utf8': 'ERR_INVALID_UTF8',
  'union/two-members-nested': 'ERR_TRAILING_BYTES',
  'constraint/allow-enum-unlisted': 'ERR_UNKNOWN_MEMBER',
};

describe("the reference's verdicts on IOP bytes", () => {
  const rows = readRows('iop/decode.jsonl');
  const isRead = (row) => row.ok && !(row.quirk && row.name in REFUSED_QUIRKS);

  it.each(rows.filter(isRead))('reads $name', (row) => {
    const codec = iopCodec(schema.type(row.type));
    const value = codec.unpack(fromHex(row.hex));
    expect(codec.pack(value).toString('hex')).toBe(row.canonicalHex);
    if (!row.quirk) expect(value).toStrictEqual(expectedValue(row));
  });

  it.each(rows.filter((row) => !isRead(row)))('refuses $name', (row) => {
    const error = thrown(() => iopCodec(schema.type(row.type)).unpack(fromHex(row.hex)));
    expect(error).toBeInstanceOf(UnpackError);
    expect(error.offset).toBeLessThanOrEqual(row.hex.length / 2);
    if (row.ok) expect(error.code).toBe(REFUSED_QUIRKS[row.name]);
  });
});
