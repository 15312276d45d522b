import { describe, expect, it } from 'vitest';
import { folderWith, tagwire } from '../schema/fixtures.mjs';

describe('tagwire check', () => {
  const cwd = folderWith({
    'good.iop': 'package good; struct S { geo.Place place; };',
    'lib/geo.iop': 'package geo; struct Place {};',
    'bad.iop': 'package bad;\nstruct S { strng s; };\n',
    'draft.iop': 'package shop.orders;',
  });
  const check = (args, input) => tagwire(['check', ...args], { cwd, input });

  it('passes valid files, with packages from the include paths', () => {
    expect(check(['good.iop', '-I', 'lib', '-I', 'other'])).toMatchObject({
      status: 0,
      stdout: 'ok: 2 packages, 2 types\n',
      stderr: '',
    });
  });

  it('prints one message for a mistake', () => {
    const stderr =
      "bad.iop:2:12: unknown type 'strng'; did you mean 'string'?\n  struct S { strng s; };\n             ^\n";
    expect(check(['bad.iop'])).toMatchObject({ status: 1, stdout: '', stderr });
  });

  it('reads standard input', () => {
    expect(check(['-', '-I', 'lib'], 'package a; struct S { geo.Place p; };')).toMatchObject({ status: 0, stderr: '' });
    expect(check(['-'], 'pakage a;')).toMatchObject({ status: 1, stderr: expect.stringMatching(/^<stdin>:1:1: /) });
  });

  it('warns of a file that other files could not find', () => {
    expect(check(['draft.iop'])).toMatchObject({ status: 0, stderr: expect.stringContaining('shop/orders.iop') });
  });

  it('tells a missing file from bad usage', () => {
    expect(check(['nope.iop'])).toMatchObject({
      status: 1,
      stderr: 'nope.iop: cannot be read: no such file or directory\n',
    });
    expect(check([]).status).toBe(2);
  });
});
