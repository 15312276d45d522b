// Under Jest, the values that Node's own modules give come from another realm than the tests and the codecs.
import assert from 'node:assert/strict';
import { runInNewContext } from 'node:vm';
import { t } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { box, ENGINES, range } from './support.mjs';

const Wide = t.struct('test.Wide', Object.fromEntries(range(20).map((index) => [`f${index}`, t.optional(t.int)])));

describe.each(ENGINES)('values of another realm, by $engine', ({ iop }) => {
  it("pack as this realm's do", () => {
    const choice = t.union('test.Choice', { one: t.int });
    const fields = { wide: Wide, choice, plain: t.array(t.int), typed: t.array(t.double), bytes: t.bytes };
    const codec = iop(t.struct('test.All', fields));
    const make = () => ({
      wide: { f7: 1 },
      choice: { one: 2 },
      plain: [3],
      typed: Float64Array.of(4, 5),
      bytes: Uint8Array.of(6),
    });
    const bytes = codec.pack(make());
    assert.deepEqual(codec.pack(runInNewContext(`(${make})()`)), bytes);
    assert.deepEqual(codec.unpack(runInNewContext('Uint8Array.from(bytes)', { bytes })), codec.unpack(bytes));
  });

  it.each(['Promise.resolve({})', 'new Map()', 'new Set()', 'new Date()', 'new ArrayBuffer(1)'])(
    'refuse %s as a struct',
    (source) => {
      expect(thrown(() => iop(box(Wide)).pack({ v: runInNewContext(source) })).code).toBe('ERR_INVALID_VALUE');
    },
  );
});
