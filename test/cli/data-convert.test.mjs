import { readFileSync } from 'node:fs';
import { iopCodec } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { fromHex, readRows, schema } from '../support/vectors.mjs';
import { SAVED_FORMS, writeFiles } from '../text/support.mjs';
import { run, runHere, typed } from './data-support.mjs';

const convert = (from, to, input, ...rest) => run(['convert', '--from', from, '--to', to, ...rest], input);
const convertHere = (from, to, input, ...rest) => runHere(['convert', '--from', from, '--to', to, ...rest], input);
const word = (value, width) => value.toString(16).padStart(width / 4, '0');

describe('convert', () => {
  const row = readRows('iop/vectors.jsonl').find(({ name }) => name === 'nested/shell-set');
  const forms = { iop: fromHex(row.hex), hex: `${row.hex}\n`, json: `${row.json}\n`, yaml: `${row.yaml}\n` };

  it.each([
    ['iop', 'json'],
    ['json', 'yaml'],
    ['yaml', 'hex'],
    ['hex', 'iop'],
  ])('turns %s into %s as the reference does', (from, to) => {
    const { status, bytes } = convert(from, to, forms[from], ...typed(row.type));
    expect({ status, bytes }).toEqual({ status: 0, bytes: Buffer.from(forms[to]) });
  });

  it('reads in the dialect that it is given', async () => {
    const standard = [...typed('parts.Point'), '--dialect', 'standard'];
    expect((await convertHere('json', 'json', '{"x":"0100","y":1e3}', ...standard)).stdout).toBe(
      '{"x":100,"y":1000}\n',
    );
    expect((await convertHere('hex', 'json', '', ...standard)).stderr).toContain(
      '--dialect is for --from json or yaml',
    );
  });

  it('takes a style, skips defaults, and writes to a file', async () => {
    expect((await convertHere('hex', 'json', row.hex, ...typed(row.type), '--style', 'pretty')).stdout).toBe(
      row.jsonPretty,
    );
    const out = writeFiles({})('out.bin');
    await convertHere('json', 'iop', '{ ports: 1 }', ...typed('harbor.Settings'), '--skip-defaults', '--out', out);
    expect(readFileSync(out, 'hex')).toBe('8301');
  });

  it.each([
    ['ivy', 64],
    ['ivy128', 128],
  ])('writes %s, and reads it raw or in hex', async (format, width) => {
    const hex = word(1, width) + word(2, width);
    expect(convert('yaml', format, 'x: 1\ny: 2', ...typed('parts.Point')).bytes).toEqual(fromHex(hex));
    for (const input of [hex, fromHex(hex)]) {
      expect((await convertHere(format, 'json', input, ...typed('parts.Point'))).stdout).toBe('{"x":1,"y":2}\n');
    }
  });

  it('reads back Ivy bytes that happen to be hex digits', async () => {
    const words = ['--schema', writeFiles({ 'a.iop': 'package a; struct A { long id; };' })('a.iop'), '--type', 'a.A'];
    expect((await convertHere('ivy', 'yaml', '12345678', ...words)).stdout).toContain(`${0x3132333435363738n}`);
    expect((await convertHere('ivy', 'json', '0000000000000007', ...words)).stdout).toBe('{"id":7}\n');
  });

  it.each([
    ['yaml', '--style', 'pretty', ...typed('parts.Point')],
    ['ivy', '--skip-defaults', ...typed('parts.Point')],
    ['hex', '--skip-defaults'],
  ])('refuses an option that would do nothing: --to %s %s', async (to, flag, ...rest) => {
    expect(await convertHere('hex', to, '8101 8202', flag, ...rest)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(flag),
    });
  });

  it('follows includes from a file, and not from standard input', async () => {
    const path = writeFiles({ 'a route.json': '{ start: @include("p"), label.flag: no }', p: '{ x: 1, y: 2 }' });
    const args = typed('harbor.Route');
    expect((await convertHere('json', 'hex', '', ...args, path('a route.json'))).stdout).toBe('01048101820204028800\n');
    const piped = await convertHere('json', 'hex', readFileSync(path('a route.json')), ...args);
    expect(piped).toMatchObject({ status: 1, stderr: expect.stringMatching(/^<stdin>:1:10: .*cannot include/) });
  });

  it.each([
    [1, /^<stdin>:2:4: parts.Point: y: expected int/, ['yaml', 'json', 'x: 1\ny: no', ...typed('parts.Point')]],
    [1, /^parts.Point: y: missing/, ['hex', 'json', '8101', ...typed('parts.Point')]],
    [1, /^absent.json: cannot be read/, ['json', 'hex', '', ...typed('parts.Point'), 'absent.json']],
    [2, /--schema is needed/, ['json', 'hex', '{}']],
    [2, /--type is needed/, ['json', 'hex', '{}', ...typed('').slice(0, 2)]],
    [2, /did you mean 'parts.Point'/, ['json', 'hex', '{}', ...typed('parts.Piont')]],
    [2, /Allowed choices/, ['xml', 'hex', '']],
  ])('exits with %i and one message matching %s', (status, message, args) => {
    const result = convert(...args);
    expect(result).toMatchObject({ status, stdout: '', stderr: expect.stringMatching(message) });
    expect(result.stderr).not.toMatch(/^\s+at /m);
  });
});

describe('hex input', () => {
  const hex = '0111636166652020626565662030313233008201';
  const bytes = [...fromHex(hex)].map((byte) => byte.toString(16));
  const xxd =
    '00000000: 0111 6361 6665 2020 6265 6566 2030 3132  ..cafe  beef 012\n00000010: 3300 8201                                3...\n';
  const error = thrown(() => iopCodec(schema.type('parts.Point')).unpack(fromHex(hex)));

  it.each([
    ['spaced', hex.toUpperCase().replace(/../g, '$& ')],
    ['with colons', hex.match(/../g).join(':')],
    ['with one prefix', `0x${hex}`],
    ['as a C array', `{ ${bytes.map((byte) => `0x${byte}`).join(', ')} }; // twenty bytes`],
    ['as a string literal', `"${hex.replace(/../g, '\\x$&')}"`],
    ['as Node prints it', `<Buffer ${hex.match(/../g).join(' ')}>`],
    ['from xxd', xxd],
    [
      'from hexdump -C',
      '00000000  01 11 63 61 66 65 20 20  62 65 65 66 20 30 31 32  |..cafe  beef 012|\n00000010  33 00 82 01                                       |3...|\n00000014\n',
    ],
    ['from od, in one row', `000000 ${hex.match(/../g).join(' ')}`],
    ['from od', '000000 01 11 63 61 66 65 20 20 62 65 65 66 20 30 31 32\n000010 33 00 82 01\n000014\n'],
    [
      'from Wireshark',
      '0000   01 11 63 61 66 65 20 20 62 65 65 66 20 30 31 32   ..cafe  beef 012\n0010   33 00 82 01                                       3...\n',
    ],
    ['from a hexDump', error.hexDump],
    ["from an error's message", error.message],
    ...Object.entries(SAVED_FORMS).map(([name, save]) => [`saved with ${name}`, save(xxd)]),
  ])('is read %s', async (_, input) => {
    expect(await convertHere('hex', 'hex', input)).toMatchObject({ status: 0, stdout: `${hex}\n` });
  });

  it('takes no characters of a dump for bytes', async () => {
    expect((await convertHere('hex', 'hex', '0000  61 62  ab')).stdout).toBe('6162\n');
  });

  it('repeats the rows that a dump squeezed', async () => {
    const dump = '00000000: 0000 0000  ....\n*\n0000000c: 0102       ..\n';
    expect((await convertHere('hex', 'hex', dump)).stdout).toBe(`${'00'.repeat(12)}0102\n`);
  });

  it.each([
    ['81 01\n82 0g', /^<stdin>:2:5: "0g" is not hex/],
    ['81 1 82 2', /^<stdin>:1:4: "1" has an odd number/],
    ['... 32 bytes\n*8101', /^<stdin>:1:1: this dump leaves bytes out/],
    ['00000000: 8101  ..\n00000010: 8202  ..', /^<stdin>:2:1: this row starts at byte 16/],
    ['00000000: 8101 820  ...', /^<stdin>:1:\d+: expected two hex digits/],
    ['000000 81 07 8 01', /^<stdin>:1:1: expected another row/],
    ['000000 07 0000000000000001', /^<stdin>:1:1: expected another row/],
    ['0000  01 02 03 04  05 06', /^<stdin>:1:20: expected the row's characters/],
    [`000000 01${' '.repeat(50_000)}x\u2028y`, /expected the row's characters/],
    ['0000   81 07  82 01', /^<stdin>:1:15: expected the row's characters/],
    ['00000000: 00  .\n*\nffffffff: 00  .', /larger than the limit/],
  ])('is refused: %#', async (input, message) => {
    expect(await convertHere('hex', 'hex', input)).toMatchObject({ status: 1, stderr: expect.stringMatching(message) });
  });
});
