import { describe, expect, it } from 'vitest';
import { runHere } from './data-support.mjs';

const convert = (input) => runHere(['convert', '--from', 'hex', '--to', 'hex'], input);

describe('a dump in words', () => {
  const hex = '0111636166652020626565662030313233008201070809';
  const rows = (first, second) =>
    `00000000: ${first}  ..cafe  beef 012\n00000010: ${second.padEnd(first.length)}  3......\n`;

  it.each([
    ['xxd -e', rows('61631101 20206566 66656562 32313020', '01820033   090807'), hex],
    ['xxd -e -g2', rows('1101 6163 6566 2020 6562 6665 3020 3231', '0033 0182 0807   09'), hex],
    ['xxd -e -g8', rows('2020656661631101 3231302066656562', '  09080701820033'), hex],
    ['xxd -g4', rows('01116361 66652020 62656566 20303132', '33008201 070809'), hex],
    ['xxd -e, with one short word', '00000000:   820781                             ...\n', '810782'],
    ['xxd -e, without characters', '# sent\n00000000: 01820781     0283\n', '810782018302'],
    ['xxd, whose characters look like a word', '00000000: 2061 6220 2078   ab  x\n', '206162202078'],
  ])('is read from %s', async (_, dump, expected) => {
    expect(await convert(dump)).toMatchObject({ status: 0, stdout: `${expected}\n` });
  });

  it.each([
    ['xxd -e, where nothing shows the order', '00000000: 01820781                             ....\n'],
    ['hexdump', '0000000 0781 0182\n0000004\n'],
    ['od -Ax -tx2', '000000 0781 0182\n000004\n'],
    ['od -Ax -tx4z', '000000 01820781  >....<\n'],
    ['od -Ax', '000000 003601 000602\n000004\n'],
    ['gdb', '0x601040:\t0x01820781\t0x00000000\n'],
  ])('is refused from %s', async (_, dump) => {
    expect(await convert(dump)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^<stdin>:1:1: .*(order|swapped)/),
    });
  });

  it('is not plain hex that starts with zeros', async () => {
    expect((await convert('00000000 00000001\n00000000 00000002')).stdout).toBe('00000000000000010000000000000002\n');
  });
});

describe('explain and convert', () => {
  const dump = '# café\n00000000:\u00a08107 8201  ....\n';

  it.each([
    ['UTF-16LE', Buffer.from(`\ufeff${dump}`, 'utf16le')],
    ['UTF-16BE', Buffer.from(dump, 'utf16le').swap16()],
    ['Latin-1', Buffer.from(dump, 'latin1')],
  ])('both read hex in %s', async (_, input) => {
    expect((await convert(input)).stdout).toBe('81078201\n');
    expect(await runHere(['explain'], input)).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/81 07.*\n.*82 01/),
    });
  });

  it.each(['81418242', '81008200'])('leave the message %s binary, though it could be such text', async (hex) => {
    const { status, stdout } = await runHere(['explain'], Buffer.from(hex, 'hex'));
    expect([status, stdout]).toEqual([0, expect.stringContaining(`82 ${hex.slice(6)}`)]);
  });
});
