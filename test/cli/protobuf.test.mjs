import { connect } from 'node:net';
import { describe, expect, it } from 'vitest';
import { fromHex, SCHEMAS } from '../protobuf/support.mjs';
import { folderWith } from '../schema/fixtures.mjs';
import { finish, run, runHere, startServing } from './data-support.mjs';

const typed = (name) => ['--schema', `${SCHEMAS}/depot.proto`, '--type', name];
const PARCEL = typed('depot.v1.Parcel');
const BYTES = fromHex('089601 1203416461 2a020801 32050a016b1003 3a0141 5201ff');
const JSON_TEXT =
  '{"id":"150","sentTo":"Ada","sentAt":"1970-01-01T00:00:01Z","counts":{"k":"-2"},"lane":"A","stamp":"/w=="}';
const cellsOf = ({ stdout }) =>
  stdout
    .trimEnd()
    .split('\n')
    .slice(1)
    .map((line) => line.split(/ {2,}/).slice(2).join('|'));

describe('convert', () => {
  const convertBy =
    (runner) =>
    (from, to, input, type = PARCEL) =>
      runner(['convert', ...type, '--from', from, '--to', to], input);
  const [convert, convertHere] = [run, runHere].map(convertBy);

  it('writes and reads standard ProtoJSON', async () => {
    expect(convert('protobuf', 'json', BYTES).stdout).toBe(`${JSON_TEXT}\n`);
    expect(convert('json', 'protobuf', JSON_TEXT.replace('sentTo', 'sent_to')).bytes).toEqual(BYTES);
    expect((await convertHere('json', 'hex', '{"weightKg":-0}')).stdout).toBe('2500000080\n');
    expect((await convertHere('hex', 'json', '0801 232a0024', typed('legacy.Form'))).stdout).toBe(
      '{"version":1,"lineitem":[{"text":""}]}\n',
    );
  });

  it('respells without a schema', () => {
    expect(convert('hex', 'protobuf', '08 96 01', []).bytes).toEqual(fromHex('089601'));
  });

  it.each([
    ['{"id":"x"}', 'id'],
    ['{"nope":1}', 'nope'],
    ['{\n"id" 1}', ':2:6:'],
  ])('refuses %j', async (text, words) => {
    expect(await convertHere('json', 'hex', text)).toMatchObject({ status: 1, stderr: expect.stringContaining(words) });
  });
});

describe('explain', () => {
  it('names each field', async () => {
    expect(cellsOf(await runHere(['explain', ...PARCEL], BYTES))).toEqual([
      '1|VARINT|id|ulong|150',
      '2|LEN|sentTo|string|"Ada"',
      '5|LEN|sentAt|google.protobuf.Timestamp|2 bytes',
      '1|VARINT|sentAt.seconds|long|1',
      '6|LEN|counts[0]|entry of map<string, long>|5 bytes',
      '1|LEN|counts[0].key|string|"k"',
      '2|VARINT|counts[0].value|long|-2',
      '7|LEN|route.lane|string|"A"',
      '10|LEN|seal|bytes|1 byte',
    ]);
  });

  it('reads the wire without a schema, as bytes or in hex', async () => {
    const text = '089601 1203416461 1a020801 250000c03f 2b 2c';
    for (const input of [text, fromHex(text)]) {
      expect(cellsOf(await runHere(['explain', '--from', 'protobuf'], input))).toEqual([
        '1|VARINT|#1|150',
        '2|LEN|#2|"Ada"',
        '3|LEN|#3|2 bytes',
        '1|VARINT|#3.#1|1',
        '4|I32|#4|1069547520, or 1.5 as a float',
        '5|SGROUP|#5|group',
        '5|EGROUP|#5|end',
      ]);
    }
  });

  it('marks the element at fault', async () => {
    const result = await runHere(['explain', ...typed('depot.v1.Every')], '6a02 0380');
    expect(cellsOf(result)).toEqual(['13|LEN|sints|int[]|2 bytes', 'sints[0]|int|-2', 'sints[1]|int|<- ERR_TRUNCATED']);
    expect(result.status).toBe(1);
  });
});

it('sends and listens in Protocol Buffers when the schema is a .proto file', async () => {
  const { port, ended } = await startServing([
    'listen',
    ...PARCEL,
    '--port',
    '0',
    '--framing',
    'varint',
    '--echo',
    '--count',
    '1',
  ]);
  const flags = ['--port', port, '--framing', 'varint', '--format', 'protobuf', '--replies', '1'];
  for (const result of [await finish(['send', ...PARCEL, ...flags], JSON_TEXT), await ended]) {
    expect(result).toMatchObject({ status: 0, stdout: `${JSON_TEXT}\n` });
  }
});

it('reports a message that ProtoJSON cannot hold, and goes on listening', async () => {
  const { port, ended } = await startServing([
    'listen',
    ...PARCEL,
    '--port',
    '0',
    '--framing',
    'varint',
    '--count',
    '2',
  ]);
  const pastYear9999 = '0a 2a08 08ffffffffffff7f';
  connect(port, '127.0.0.1')
    .end(fromHex(`${pastYear9999} 02 0807`))
    .on('error', () => {});
  expect(await ended).toMatchObject({
    status: 1,
    stdout: '{"id":"7"}\n',
    stderr: expect.stringContaining('cannot print'),
  });
});

it.each([
  ['fuzz', '--runs', '30', '--seed', '1', '--timeout-ms', '30000', '--failures-dir', folderWith()],
  ['bench', '--time-ms', '20'],
])('runs %s on the format of the schema', async (...args) => {
  const result = await finish([...args, ...typed('depot.v1.Every')], '', { TAGWIRE_METRICS_DISABLED: '1' });
  expect(result).toMatchObject({ status: 0, stdout: expect.stringContaining('protobuf') });
  expect(result.stdout).not.toContain('yaml');
});
