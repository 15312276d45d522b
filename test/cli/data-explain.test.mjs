import { createRequire } from 'node:module';
import fc from 'fast-check';
import { iopCodec, ivyCodec, t } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { fromHex, ivyType, readRows, schema } from '../support/vectors.mjs';
import { run, runHere, typed } from './data-support.mjs';

const explain = (input, ...args) => runHere(['explain', ...args], input);
/** Each row of the table, without the padding. */
const rowsOf = ({ stdout }) =>
  stdout
    .trimEnd()
    .split('\n')
    .slice(1)
    .map((line) => line.replace(/ {2,}/g, ' | '));

describe('explain', () => {
  const route = '0104 8101 82ff 0402 8601';

  it('shows each range beside its tag, field and value, from hex or from bytes', async () => {
    for (const input of [route, fromHex(route)]) {
      const result = await explain(input, ...typed('harbor.Route'));
      expect(result.status).toBe(0);
      expect(rowsOf(result)).toEqual([
        '0-1 | 01 04 | 1 | BLK1 | start | parts.Point | 4 bytes',
        '2-3 | 81 01 | 1 | INT1 | start.x | int | 1',
        '4-5 | 82 ff | 2 | INT1 | start.y | int | -1',
        '6-7 | 04 02 | 4 | BLK1 | label | parts.Label | 2 bytes',
        '8-9 | 86 01 | 6 | INT1 | label.tide | parts.Tide | HIGH (1)',
      ]);
    }
  });

  it('shows classes, raw lists and unknown fields', async () => {
    expect(rowsOf(await explain('c0409c0000 05040100ffff 8000 01026600 8907', ...typed('parts.Vessel')))).toEqual([
      '0-4 | c0 40 9c 00 00 | 0 | INT4 | _class | fleet.Ferry | class id 40000',
      '5-6 | 05 04 | 5 | BLK1 | decks | ushort[] | 4 bytes',
      '7-8 | 01 00 | decks[0] | ushort | 1',
      '9-10 | ff ff | decks[1] | ushort | 65535',
      '11-12 | 80 00 | 0 | INT1 | _class | class id 0',
      '13-16 | 01 02 66 00 | 1 | BLK1 | name | string | "f"',
      '17-18 | 89 07 | 9 | INT1 | #9 | 7',
    ]);
  });

  it('shows raw tags without a schema, and guesses at blocks', async () => {
    expect(rowsOf(await explain('0102 8105 0203686900 63000000000000f83f e401000000 0002ffff'))).toEqual([
      '0-1 | 01 02 | 1 | BLK1 | #1 | 2 bytes',
      '2-3 | 81 05 | 1 | INT1 | #1.#1 | 5',
      '4-8 | 02 03 68 69 00 | 2 | BLK1 | #2 | "hi"',
      '9-17 | 63 00 00 00 00 00 00 f8 3f | 3 | QUAD | #3 | 4609434218613702656, or 1.5 as a double',
      '18-22 | e4 01 00 00 00 | 4 | REPEAT | #4 | 1 element',
      '23-26 | 00 02 ff ff | 0 | BLK1 | #4[0] | 2 bytes',
    ]);
  });

  it.each([
    [
      'a bad value',
      '8106 0403616200',
      typed('limits.Rules'),
      '0-1 | *81 06 | 1 | INT1 | trim | int | 6 <- ERR_CONSTRAINT',
    ],
    ['a missing field', '0102 8101 0402 8601', typed('harbor.Route'), '4 | start.y | <- ERR_MISSING_FIELD'],
    [
      'a cut string',
      '0128 6162',
      typed('harbor.OneString'),
      '0-3 | *01 28 61 62 | 1 | BLK1 | v | string | <- ERR_TRUNCATED',
    ],
    ['a cut header with no schema', '8101 1f01', [], '2-3 | *1f 01 | <- ERR_TRUNCATED'],
    ['a cut field with no schema', '8101 c201', [], '2-3 | *c2 01 | 2 | INT4 | #2 | <- ERR_TRUNCATED'],
    [
      'a short Ivy word',
      '0000000000000001 0002',
      [...typed('parts.Point'), '--from', 'ivy'],
      '8-9 | *00 02 | y | int | <- ERR_TRUNCATED',
    ],
  ])('ends at %s', async (_, input, args, lastRow) => {
    const result = await explain(input, ...args);
    expect(rowsOf(result).at(-1)).toBe(lastRow);
    expect(result).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(`(offset ${Number.parseInt(lastRow, 10)})`),
    });
  });

  it('keeps the rows before a fault when it leaves others out', async () => {
    const result = await explain(`e5e8030000 ${'8001'.repeat(999)} 8101`, ...typed('harbor.Lists'), '--max-rows', '2');
    expect(rowsOf(result)).toHaveLength(23);
    expect(rowsOf(result)[2]).toBe('... | 979 rows left out');
    expect(rowsOf(result).at(-1)).toMatch(/^2003-2004 \| \*81 01 .* i32\[999\]/);
  });

  it('uses colour only on request or on a terminal, and never that of a message', () => {
    const hostile = '0106 1b5b c29b 6d00';
    const args = ['explain', ...typed('harbor.OneString')];
    const { stdout } = run(args, hostile);
    expect(stdout).toContain('"\\u001b[\\u{9b}m"');
    expect(stdout).not.toContain('\x1b');
    expect(run(args, hostile, { FORCE_COLOR: '1' }).stdout).toContain('\x1b[36mv\x1b[0m');
  });

  it('needs a type for Ivy', async () => {
    expect((await explain('00', '--from', 'ivy')).status).toBe(2);
  });
});

// A process for each of these inputs would take minutes.
describe('the rows', () => {
  const require = createRequire(import.meta.url);
  const { explainMessage } = require('../../dist/codec/binary/explanation.js');
  const { renderExplanation } = require('../../dist/explain/render.js');
  const iopRows = [...readRows('iop/vectors.jsonl'), ...readRows('iop/decode.jsonl')];
  const samples = [
    ...iopRows.flatMap(({ hex, type }) => [{ hex, codec: iopCodec(schema.type(type)) }, { hex }]),
    ...readRows('ivy/vectors.jsonl').map(({ hex, shape, width }) => ({
      hex,
      codec: ivyCodec(ivyType(shape, width === 64 ? t.long : t.int128), { width }),
    })),
  ].filter(({ hex }) => hex.length < 4000);

  function expectCover(input, codec) {
    const explanation = explainMessage(input, codec, 1e6);
    let end = 0;
    for (const { offset, size } of explanation.first) {
      if (offset !== end) expect.fail(`a row of ${input.toString('hex')} starts at ${offset}, not ${end}`);
      end += size;
    }
    const { error } = explanation;
    // With so many inputs, a matcher would take longer than what it checks.
    if (end < (error?.offset ?? input.length) || end > input.length)
      expect.fail(`the rows of ${input.toString('hex')} end at ${end}`);
    const isMarked = renderExplanation(explanation, false).includes('<- ERR_');
    if (isMarked !== (error !== undefined))
      expect.fail(`${input.toString('hex')} is ${isMarked ? '' : 'not '}marked as faulty`);
  }

  it('cover every byte of every vector once, up to any fault', () => {
    for (const { hex, codec } of samples) expectCover(fromHex(hex), codec);
  });

  it('do the same for damaged input', () => {
    const damaged = ({ hex, codec }, changes, cut) => {
      const input = fromHex(hex);
      for (const [at, byte] of changes) input[at % input.length] = byte;
      expectCover(input.subarray(0, Math.max(0, input.length - cut)), codec);
    };
    const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 });
    const sample = fc.noBias(fc.constantFrom(...samples));
    fc.assert(fc.property(sample, changes, fc.constantFrom(0, 0, 1, 5), damaged), { seed: 1, numRuns: 10_000 });
  });

  it('end in lists nested past the limit', () => {
    expectCover(fromHex(`e101000000${'e001000000'.repeat(100_000)}8000`));
  });
});
