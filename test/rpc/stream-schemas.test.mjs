import { t } from 'tagwire';
import { expect, it } from 'vitest';
import { folderWith, loadText, tagwire } from '../schema/fixtures.mjs';

const declare = (attribute, out = 'void') =>
  `interface Api { ${attribute} go in void out ${out}; }; module M { Api api; };`;
const streamOf = (attribute, out) =>
  loadText(declare(attribute, out)).module('p.M').members[0].interface.rpcs[0].stream;

it.each(['in', 'out', 'both'])('reads the stream "%s" from an attribute', (kind) => {
  expect(streamOf(`@(tagwire:stream, "${kind}" /* why */ )`)).toBe(kind);
});

it.each([
  ['@(tagwire:stream, "up")', 'takes "in", "out" or "both"'],
  ['@(tagwire:stream)', 'takes "in", "out" or "both"'],
  ['@(tagwire:steam, "in")', "did you mean 'tagwire:stream'"],
  ['@(tagwire:stream, "in")', 'so it cannot stream', 'null'],
])('refuses %s with "%s"', (attribute, message, out) => {
  expect(() => streamOf(attribute, out)).toThrow(message);
});

it('refuses the same of t', () => {
  expect(() => t.interface('p.Api', { go: { out: t.void, stream: 'up' } })).toThrow('stream');
  expect(() => t.interface('p.Api', { go: { out: null, stream: 'in' } })).toThrow('so it cannot stream');
});

it('shows compat a change of kind as a break', () => {
  const [old, next] = ['', '@(tagwire:stream, "out")'].map((each) =>
    folderWith({ 'p.iop': `package p;\n${declare(each)}` }),
  );
  const { status, stdout } = tagwire(['compat', old, next]);
  expect([status, stdout]).toEqual([1, expect.stringContaining('a plain call became a stream "out"')]);
});
