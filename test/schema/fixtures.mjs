import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { loadSchema } from 'tagwire';
import { afterAll } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const VECTOR_SCHEMAS = join(ROOT, 'test/vectors/iop/schemas');

const scratch = mkdtempSync(join(tmpdir(), 'tagwire schema '));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

/** A new folder with these files in it. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(scratch, 'case-'));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** Loads package `p`, whose declarations start on line 2, beside any other files. */
export function loadText(declarations, others = {}) {
  return loadSchema(join(folderWith({ 'p.iop': `package p;\n${declarations}`, ...others }), 'p.iop'));
}

export function tagwire(args, options = {}) {
  return spawnSync(process.execPath, [join(ROOT, 'dist/cli/main.js'), ...args], { encoding: 'utf8', ...options });
}

export function tsc(project) {
  const { status, stdout, stderr } = spawnSync(join(ROOT, 'node_modules/.bin/tsc'), ['-p', project], {
    encoding: 'utf8',
  });
  return { status, output: stdout + stderr };
}

/** Makes `folder` a project that depends on tagwire, and compiles its `src` into `out` with the strictest options. */
export function compileProject(folder, moduleType = 'commonjs') {
  const compilerOptions = {
    target: 'es2022',
    module: 'node16',
    types: ['node'],
    typeRoots: [join(ROOT, 'node_modules/@types')],
    strict: true,
    noUnusedLocals: true,
    isolatedModules: true,
    declaration: true,
    rootDir: 'src',
    outDir: 'out',
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, include: ['src'] }));
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ type: moduleType }));
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/tagwire'));
  return tsc(folder);
}

/** All that a model says about data, as a tree: other declarations appear by name, and comments not at all. */
export function outline(model) {
  const visit = (value, key) => {
    if (Array.isArray(value)) return key === 'children' ? value.map(({ name }) => name).sort() : value.map(visit);
    if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return value;
    const isInline = /\.[a-z]\w*(Args|Res|Exn)$/.test(value.name ?? '');
    if (value !== model && value.kind && value.name && !isInline) return value.name;
    if (value === model && key !== undefined) return value.name;
    const entries = Object.entries(value).filter(
      ([name, inner]) => inner !== undefined && name !== 'doc' && name !== 'attributes',
    );
    return Object.fromEntries(entries.map(([name, inner]) => [name, visit(inner, name)]));
  };
  return visit(model);
}
