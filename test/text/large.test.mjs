// Long YAML texts, which are parsed a batch of items at a time.
import { execFileSync } from 'node:child_process';
import { t, yamlCodec } from 'tagwire';
import { expect, it } from 'vitest';
import { stringify } from 'yaml';
import { thrown } from '../support/thrown.mjs';

const Tree = t.struct('a.Tree', () => ({ name: t.string, sizes: t.array(t.int), parts: t.array(Tree) }));
const codec = yamlCodec(Tree);
const NAMES = ['a', 'two\n\n# lines\n', "it's: so", ''];
const tree = (depth, index = 0) => ({
  name: NAMES[(depth + index) % NAMES.length],
  sizes: Array.from({ length: depth ** 4 + index }, (_, size) => size),
  parts: depth > 0 ? [0, 1, 2].map((at) => tree(depth - 1, at)) : [],
});

it.each(['block', 'flow'])('reads a long text in %s style as it was written', (collectionStyle) => {
  expect(codec.unpack(stringify(tree(5), { collectionStyle }))).toEqual(tree(5));
});

it('places a mistake wherever it is in a long list', () => {
  for (let before = 330; before < 350; before++) {
    const error = thrown(() => codec.unpack(`name: a\nsizes: [${'1,'.repeat(before)},${'1,'.repeat(400)}]`));
    expect(error).toMatchObject({ code: 'ERR_SYNTAX', line: 2 });
    expect(Math.abs(error.column - (9 + 2 * before))).toBeLessThan(2);
  }
  const text = `name: a\nsizes:\n${'- 1\n\n# note\n'.repeat(1000)}- x\n${'- 1\n'.repeat(1000)}`;
  expect(thrown(() => codec.unpack(text))).toMatchObject({ line: 3003, column: 3, path: 'sizes[1000]' });
});

it('reads a key after a long value or a long comment', () => {
  const text = `sizes:\n${'- 1\n'.repeat(2000)}parts: []\n${'# note\n'.repeat(200)}name: a`;
  expect(codec.unpack(text)).toEqual({ name: 'a', sizes: Array(2000).fill(1), parts: [] });
});

it('keeps a tag handle and an anchor for the whole text', () => {
  const { parts } = codec.unpack(`%TAG !t! !a.\n---\nname: &n x\nparts:\n${'- !t!Tree { name: *n }\n'.repeat(500)}`);
  expect(parts).toEqual(Array(500).fill({ name: 'x', sizes: [], parts: [] }));
});

it.each([
  ['lines of a scalar', `name: |\n a${'\n'.repeat(2 ** 21 + 1)} b`],
  [
    'merged keys',
    `#${'-'.repeat(3e6)}\nparts: [&a {${Array.from(Array(3000).keys())}}, {<<: [${'*a,'.repeat(1000)}]}]`,
  ],
])('counts %s against the limit', (_, text) => {
  expect(thrown(() => codec.unpack(text)).message).toContain('more than 2097152 keys, values and lines');
});

it('reads 100,000 elements, and a string of 500,000 escapes, under a heap of 48 MB', () => {
  const script = `
    const { t, yamlCodec } = require('tagwire');
    const { unpack } = yamlCodec(t.struct('a.List', { sizes: t.array(t.int), name: t.string }));
    const { sizes, name } = unpack('sizes: [' + '1,'.repeat(1e5) + ']\\nname: "' + '\\\\n'.repeat(5e5) + '"');
    console.log(sizes.length + name.length);`;
  expect(execFileSync(process.execPath, ['--max-old-space-size=48', '-e', script]).toString()).toBe('600000\n');
});
