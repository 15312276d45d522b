// Against the test suite of lib-common's schema compiler.
import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { loadSchema } from 'tagwire';
import { expect, it } from 'vitest';
import { compileProject, folderWith, tagwire } from '../schema/fixtures.mjs';
import { thrown } from '../support/thrown.mjs';

const corpus = resolve(process.env.TAGWIRE_CORPUS, 'iop');
const verdicts = readFileSync(join(corpus, 'compiler-verdicts.jsonl'), 'utf8').trim().split('\n').map(JSON.parse);
const pathsOf = (rows) => rows.map(({ file }) => `compiler/${file}`);
const runtime = readdirSync(join(corpus, 'runtime')).filter((name) => name.endsWith('.iop'));
const valid = [...pathsOf(verdicts.filter(({ ok }) => ok)), ...runtime.map((name) => `runtime/${name}`)];

it.each(valid)('accepts %s', (path) => {
  expect(() => loadSchema(join(corpus, path))).not.toThrow();
});

it.each(pathsOf(verdicts.filter(({ ok }) => !ok)))('refuses %s', (path) => {
  const error = thrown(() => loadSchema(join(corpus, path)));
  expect(error).toMatchObject({
    code: 'ERR_INVALID_SCHEMA',
    message: expect.stringMatching(/^.+\.iop:\d+:\d+: .+\n.*\n\s+\^$/),
  });
});

it('generates modules that pass the strict compiler, for every valid schema', () => {
  const project = folderWith();
  for (const path of [...pathsOf(verdicts.filter(({ ok }) => ok)), 'runtime']) {
    expect(tagwire(['gen', join(corpus, path), '--out', join(project, 'src', path)])).toMatchObject({ status: 0 });
  }
  expect(compileProject(project)).toEqual({ status: 0, output: '' });
});

it('finds the runtime schemas compatible with themselves', () => {
  const { status, stdout } = tagwire(['compat', join(corpus, 'runtime'), join(corpus, 'runtime')]);
  expect([status, stdout]).toEqual([0, 'compatible: the new schema reads old binary and JSON data\n']);
});
