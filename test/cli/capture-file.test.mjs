import { createRequire } from 'node:module';
import { describe, expect, it } from 'vitest';
import { framed, range, split } from '../support/frames.mjs';
import { readRows } from '../support/vectors.mjs';
import { conversation, fileHeader, record, replied, saved, sent } from './capture-support.mjs';
import { run, runHere, start, typed, until } from './data-support.mjs';
import { DESK } from './rpc-support.mjs';

const POINT = typed('parts.Point');
const PARTS = conversation(
  'length',
  sent('000000048101', { timeMs: 1 }),
  sent('8202', { timeMs: 2 }),
  replied('000000028107', { timeMs: 1500 }),
);
const WHOLE = Buffer.concat(PARTS);
const ENDS = PARTS.map((_, index) => Buffer.concat(PARTS.slice(0, index + 1)).length);

describe('a capture file', () => {
  // A process for each of hundreds of cases would take minutes.
  const { CaptureReader } = createRequire(import.meta.url)('../../dist/capture/reader.js');

  async function read(bytes, chunkBytes = 5) {
    const result = { records: [], warnings: [] };
    const chunks = (async function* () {
      yield* split(bytes, () => chunkBytes);
    })();
    await new CaptureReader('file', chunks, (warning) => result.warnings.push(warning))
      .read(async (_, records) => {
        for await (const { kind, bytes } of records) result.records.push(kind + bytes.toString('hex'));
      })
      .catch((error) => (result.code = error.code));
    return result;
  }

  const RECORDS = ['open', 'data000000048101', 'data8202', 'data000000028107', 'end', 'end', 'close'];
  const wholeBefore = (offset) => RECORDS.slice(0, ENDS.slice(1).filter((end) => end <= offset).length);

  it('opens up to its last whole record, wherever it is cut', async () => {
    expect(await read(WHOLE)).toEqual({ records: RECORDS, warnings: [] });
    for (const size of range(WHOLE.length)) {
      const end = ENDS.findLast((each) => each <= size) ?? 0;
      const warnings = [`file: the recording was cut short; its whole records end at byte ${end}`];
      for (const chunkBytes of [1, 1000]) {
        expect(await read(WHOLE.subarray(0, size), chunkBytes)).toEqual({ records: wholeBefore(size), warnings });
      }
    }
  });

  it('is refused from the record in which any bit is wrong', async () => {
    for (const bit of range(8 * WHOLE.length)) {
      const damaged = Buffer.from(WHOLE);
      damaged[bit >> 3] ^= 1 << (bit & 7);
      expect(await read(damaged, 64)).toEqual({
        records: wholeBefore(bit >> 3),
        warnings: [],
        code: 'ERR_INVALID_CAPTURE',
      });
    }
  });

  it.each([
    ['of a later version', [fileHeader('length', 3)], /version 3, but this tagwire reads only up to 2/],
    ['saved as text', [Buffer.from(WHOLE.toString())], /not a capture/],
    ['joined to another', [WHOLE, WHOLE], /more bytes follow/],
    ['with data for no connection', [fileHeader('length'), sent('00')], /byte 24 is of a connection that is not open/],
  ])('is refused if it is %s', async (_, parts, message) => {
    expect(await runHere(['explain', saved(parts), '--from', 'capture'])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(message),
    });
  });
});

describe('explain of a capture', () => {
  it('shows each message when it is whole, by the type of its direction', () => {
    expect(run(['explain', ...POINT, '--reply-type', 'harbor.OneInt'], WHOLE)).toMatchObject({
      status: 0,
      stderr: '',
      stdout: `recorded at 1970-01-01T00:00:00.000Z, with the framing length
0.000000 #1 opens
0.002000 #1 client: message, 4 bytes
    offset  bytes  tag  wire  field  type  value
    0-1     81 01  1    INT1  x      int   1
    2-3     82 02  2    INT1  y      int   2
1.500000 #1 service: message, 2 bytes
    offset  bytes  tag  wire  field  type  value
    0-1     81 07  1    INT1  v      int   7
0.000000 #1 client ends its stream
0.000000 #1 service ends its stream
0.000000 #1 closes
`,
    });
  });

  it('goes on after a bad message, and exits with 1', () => {
    expect(run(['explain', ...POINT], WHOLE)).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/parts.Point: y: missing.*closes/s),
      stderr: '<stdin>: 1 message cannot be read\n',
    });
  });

  it('shows an unfinished frame of a capture that was cut', async () => {
    expect(await runHere(['explain'], WHOLE.subarray(0, ENDS[2] + 9))).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('client: 6 bytes of an unfinished frame\n    000000048101\n'),
      stderr: expect.stringContaining('cut short'),
    });
  });

  it('prints before its input has ended', async () => {
    const { child, output, ended } = start(['explain']);
    child.stdin.write(WHOLE.subarray(0, ENDS[3]));
    await until(() => output.stdout.includes('client: message'));
    child.stdin.end(WHOLE.subarray(ENDS[3]));
    expect(await ended).toMatchObject({ status: 0, stderr: '' });
  });

  it.each([
    ['JSON', 'length', framed('{ x: 1, y: 2 }'), [...POINT, '--format', 'json'], /\n {4}{"x":1,"y":2}\n/],
    ['bytes that are no IOP', 'length', framed('hello'), [], /\n {4}68656C6C6F\n/],
    ['Ivy', 'ivy', '00000000000000010000000000000002', POINT, /8-15 .* y +int +2\n/],
    ['Ivy with no type', 'ivy', '0000000000000001', [], /8 bytes at offset 0\n {4}0000000000000001\n/],
    [
      'another framing than was recorded',
      'length',
      '020000000000008000000000',
      ['--framing', 'ichannel'],
      /client: NOP/,
    ],
  ])('shows %s', async (_, framing, content, flags, shown) => {
    const input = Buffer.concat(conversation(framing, sent(content)));
    expect(await runHere(['explain', ...flags], input)).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(shown),
    });
  });

  it("names the frames of the C implementation's conversations as they are known", async () => {
    const rows = readRows('iop/ichannel.jsonl').filter(
      ({ peers, scenario }) => peers === 'real client, real server' && !scenario.includes('tls'),
    );
    const steps = rows.flatMap((row, index) =>
      row.steps.filter(({ hex }) => hex).map((step) => ({ ...step, connection: index + 1 })),
    );
    const opens = rows.map((_, index) => record('open', { connection: index + 1 }));
    const data = steps.map(({ from, hex, connection }) => (from === 'client' ? sent : replied)(hex, { connection }));
    const { stdout, stderr } = await runHere(
      ['explain', ...DESK],
      Buffer.concat([fileHeader('ichannel'), ...opens, ...data, record('finish')]),
    );
    const gist = (text) => /^(?:query [\w.]+|reply \w+|\w+)/.exec(text)[0];
    const titles = [...stdout.matchAll(/^\S+ #\d+ (?:client|service): (.*)/gm)].map(([, title]) => gist(title));
    expect(titles).toEqual(steps.map(({ meaning }) => gist(meaning)));
    expect(stdout).toContain('query counter.whoami, slot 1, header login="ada" kind="demo"');
    expect(stdout).toMatch(/reply EXN to counter.divide.*\n.*\n.* code +int /);
    // Those are the bookings that break a constraint.
    expect(stderr).toMatch(/^<stdin>: \d messages? cannot be read\n$/);
    expect(new Set(stdout.match(/<- ERR_\w+/g))).toEqual(new Set(['<- ERR_CONSTRAINT']));
  });

  it.each([
    [Buffer.from('8107'), ['--framing', 'ivy'], /--framing is for a capture/],
    [WHOLE, [...DESK, '--module', 'desk.Office'], /--module is for ichannel/],
    [fileHeader('ichannel'), POINT, /--type is not for ichannel/],
  ])('refuses an option that would do nothing (%#)', async (input, flags, message) => {
    expect(await runHere(['explain', ...flags], input)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(message),
    });
  });
});
