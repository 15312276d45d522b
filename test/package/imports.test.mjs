// The imports of src/, those of types and the lazy ones included.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';

// The files directly in src/ are at the bottom, except for the entry point, which sits just above what it offers.
const LAYERS = [
  ['.'],
  ['addon', 'schema'],
  ['codec'],
  ['net', 'protobuf'],
  ['index.ts'],
  ['rpc'],
  ['mesh', 'otel'],
  ['capture'],
  ['harness', 'explain'],
  ['cli'],
];
const SPECIFIER = /\b(?:from |import |import\(|require\()'([^']+)'/g;

const src = fileURLToPath(new URL('../../src', import.meta.url));
const specifiers = new Map(
  readdirSync(src, { recursive: true })
    .filter((file) => file.endsWith('.ts'))
    .map((file) => [file, [...readFileSync(join(src, file), 'utf8').matchAll(SPECIFIER)].map((match) => match[1])]),
);
const graph = new Map(
  [...specifiers].map(([file, names]) => [
    file,
    names
      .filter((name) => /^\..*\.js$/.test(name))
      .map((name) => join(dirname(file), name.replace(/js$/, 'ts')))
      .filter((target) => specifiers.has(target)),
  ]),
);

function cyclesOf(imports) {
  const cycles = [];
  const done = new Set();
  function visit(file, trail) {
    if (trail.includes(file)) cycles.push([...trail.slice(trail.indexOf(file)), file].join(' -> '));
    else if (!done.has(file)) {
      for (const target of new Set(imports.get(file))) visit(target, [...trail, file]);
      done.add(file);
    }
  }
  for (const file of imports.keys()) visit(file, []);
  return cycles;
}

function layerOf(file) {
  const top = file.includes('/') || file === 'index.ts' ? file.split('/')[0] : '.';
  const layer = LAYERS.findIndex((names) => names.includes(top));
  if (layer < 0) throw new Error(`src/${file} is in no layer`);
  return layer;
}

it('sees plain and lazy imports, and finds a planted cycle', () => {
  expect(graph.get('index.ts')).toContain('net/listen.ts');
  expect(graph.get('codec/text/index.ts')).toContain('codec/text/yaml/codec.ts');
  expect(cyclesOf(new Map([...graph, ['errors.ts', ['index.ts']]]))).not.toEqual([]);
});

it('has no import cycle', () => {
  expect(cyclesOf(graph)).toEqual([]);
});

it('imports only from the same layer or a lower one', () => {
  const upward = [...graph].flatMap(([file, targets]) =>
    targets.filter((target) => layerOf(target) > layerOf(file)).map((target) => `${file} -> ${target}`),
  );
  expect(upward).toEqual([]);
});

it('lets the mesh use rpc through one module', () => {
  const used = [...graph].flatMap(([file, targets]) => (file.startsWith('mesh/') ? targets : []));
  expect([...new Set(used.filter((target) => target.startsWith('rpc/')))]).toEqual(['rpc/internal.ts']);
});
