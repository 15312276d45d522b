import { symlinkSync } from 'node:fs';
import { jsonCodec, t, yamlCodec } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { thrown } from '../support/thrown.mjs';
import { writeFiles } from './support.mjs';

const Node = t.struct('a.Node', () => ({
  name: t.optional(t.string),
  port: t.optional(t.int),
  key: t.optional(t.bytes),
  tags: t.array(t.string),
  left: t.optional(Node),
  right: t.optional(Node),
}));

describe.each([
  ['JSON', jsonCodec(Node), (name) => `@include("${name}")`, (name) => `@include("${name}")`],
  ['YAML', yamlCodec(Node), (name) => `!include:${encodeURI(name)} `, (name) => `!includeraw:${name} `],
])('includes in %s', (_, codec, include, includeRaw) => {
  it('are found from the file that names them', () => {
    const path = writeFiles({
      main: `{ left: ${include('my parts/left')}, right: ${include('my parts/leaf')} }`,
      'my parts/left': `{ left: ${include('leaf')}, name: ${includeRaw('name')}, key: ${includeRaw('key')} }`,
      'my parts/leaf': Buffer.from('\ufeff{ port: 80 }', 'utf16le'),
      'my parts/name': 'é\n',
      'my parts/key': Uint8Array.of(255, 0),
    });
    expect(codec.unpackFile(path('main'))).toMatchObject({
      left: { left: { port: 80 }, name: 'é\n', key: Uint8Array.of(255, 0) },
      right: { port: 80 },
    });
  });

  it('are never followed from a string or from bytes', () => {
    const path = writeFiles({ leaf: '{}' });
    for (const text of [`{ left: ${include(path('leaf'))} }`, `{ name: ${includeRaw('package.json')} }`]) {
      expect(thrown(() => codec.unpack(text)).code).toBe('ERR_INCLUDE');
      expect(thrown(() => codec.unpack(Buffer.from(text))).code).toBe('ERR_INCLUDE');
    }
  });

  it('blame the included file, with the whole path', () => {
    const path = writeFiles({ main: `{ left: ${include('bad')} }`, bad: '{\n  port: 1.5 }' });
    const expected = { file: path('bad'), line: 2, column: 9, path: 'left.port' };
    expect(thrown(() => codec.unpackFile(path('main')))).toMatchObject(expected);
  });

  it('refuse a missing file and a folder', () => {
    const path = writeFiles({ one: `{ left: ${include('none')} }`, two: `{ left: ${include('.')} }` });
    expect(thrown(() => codec.unpackFile(path('one')))).toMatchObject({ code: 'ERR_INCLUDE', file: path('one') });
    expect(thrown(() => codec.unpackFile(path('two'))).message).toContain('not a regular file');
    expect(thrown(() => codec.unpackFile(path('none'))).code).toBe('ERR_FILE_UNREADABLE');
  });

  it('refuse a cycle, through a link too', () => {
    const path = writeFiles({ one: `{ left: ${include('two')} }`, two: `{ left: ${include('link')} }` });
    symlinkSync(path('one'), path('link'));
    expect(thrown(() => codec.unpackFile(path('one'))).message).toMatch(/two:1:\d+: .*it includes itself/);
  });

  it.each([
    [40, (next) => `{ left: ${next} }`, /nest deeper than 32/],
    [30, (next) => `{ left: ${next}, right: ${next} }`, /10000 includes at most/],
  ])('refuse a chain of %i files', (count, content, message) => {
    const files = Array.from({ length: count }, (_, index) => [index, content(include(`${index + 1}`))]);
    const path = writeFiles({ ...Object.fromEntries(files), [count]: '{}' });
    expect(thrown(() => codec.unpackFile(path('0'))).message).toMatch(message);
  });
});

it('sets the variables of a YAML file, and overrides its content', () => {
  const path = writeFiles({
    main: '!include:base\nvariables: { host: a"b, port: 80 }\ntags: [extra]\nleft: { port: 2 }',
    base: 'name: "$(host):$(port) \\$(host)"\nport: $(port)\ntags: [at $(host)]\nleft: { name: kept, port: 1 }',
  });
  expect(yamlCodec(Node).unpackFile(path('main'))).toMatchObject({
    name: 'a"b:80 $(host)',
    port: 80,
    tags: ['at a"b', 'extra'],
    left: { name: 'kept', port: 2 },
  });
  expect(thrown(() => yamlCodec(Node).unpackFile(path('base'))).message).toContain('$(host) is not set');
});
