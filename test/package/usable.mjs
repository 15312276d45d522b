// What must hold for a user, however the package was installed.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { EXAMPLE, EXAMPLE_OUTPUT, root, tool } from './project.mjs';

const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const entryPoints = Object.keys(manifest.exports)
  .filter((path) => !path.endsWith('.json'))
  .map((path) => join('tagwire', path));

const TYPED_PROGRAM = `
${entryPoints.map((name, index) => `export * as entry${index} from '${name}';`).join('\n')}
import { iopCodec } from 'tagwire';
import { Order } from './generated/shop.js';
export const id: bigint = iopCodec(Order).unpack(Buffer.alloc(0)).id;
// @ts-expect-error
iopCodec(Order).pack({ id: 1n, sku: 5 });
`;

export function itIsUsable(projectOf) {
  it.for(['example.mjs', 'example.cjs'])("runs the README's example as %s", async (file) => {
    expect(await projectOf().output('node', [file])).toBe(EXAMPLE_OUTPUT);
  });

  it.for(entryPoints)('gives the same names to import and to require from %s', async (name) => {
    const source = `import('${name}').then((imported) => {
      const required = Object.entries(require('${name}'));
      console.log(JSON.stringify(required.map(([key, value]) => [key, imported[key] === value])));
    })`;
    const pairs = JSON.parse(await projectOf().output('node', ['--eval', source]));
    expect(pairs.length).toBeGreaterThan(0);
    expect(pairs.filter(([, isSame]) => !isSame)).toEqual([]);
  });

  it('has the command', async () => {
    const project = projectOf();
    const tagwire = (...args) => project.output('node_modules/.bin/tagwire', args);
    expect(await tagwire('--version')).toBe(`${manifest.version}\n`);
    project.write('order.yaml', 'id: 7\nsku: A\n');
    const type = ['--schema', 'shop.iop', '--type', 'shop.Order'];
    expect(await tagwire('convert', 'order.yaml', '--from', 'yaml', '--to', 'hex', ...type)).toBe('8107020241008301\n');
  });

  it.for([
    ['node16', 'node16'],
    ['preserve', 'bundler'],
  ])('has types that pass strict tsc with module %s', async ([module, resolution]) => {
    const project = projectOf();
    await project.run('node_modules/.bin/tagwire', ['gen', 'shop.iop', '--out', 'generated']);
    const files = { 'readme.mts': EXAMPLE, 'imports.mts': TYPED_PROGRAM, 'requires.cts': TYPED_PROGRAM };
    for (const [name, text] of Object.entries(files)) project.write(name, text);
    const settings = [
      '--strict',
      '--noEmit',
      '--target',
      'es2022',
      '--module',
      module,
      '--moduleResolution',
      resolution,
    ];
    const nodeTypes = ['--types', 'node', '--typeRoots', join(root, 'node_modules/@types')];
    expect(await project.output(tool('tsc'), [...settings, ...nodeTypes, ...Object.keys(files)])).toBe('');
  });
}
