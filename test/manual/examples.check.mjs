// Compiles and runs the examples of the manual, in a folder for each page. docs/contributing.md says which ones.
import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { blocksOf, blocksOfPage, PAGES } from '../support/manual.mjs';
import { runGettingStarted, runProduction } from '../support/manual-services.mjs';

const root = fileURLToPath(new URL('../..', import.meta.url));

const isTypeScript = ({ language, mark }) => language === 'ts' && mark !== 'fragment';
const isProgram = (block) => block.language === 'js' || (isTypeScript(block) && !block.title);
const isScript = ({ mark }) => mark === 'run';
const examples = PAGES.map((page) => [page, blocksOfPage(page)]).filter(([, blocks]) =>
  blocks.some((block) => isTypeScript(block) || isProgram(block) || isScript(block)),
);

const SERVICES = {
  'docs/getting-started.md': runGettingStarted,
  'docs/production.md': (folder) => runProduction(folder, 'src'),
};

let scratch;

// What `npm install tagwire typescript @types/node` would leave within a program's reach.
beforeAll(() => {
  scratch = mkdtempSync(join(tmpdir(), 'tagwire-docs-'));
  const link = (name, target) => {
    mkdirSync(dirname(join(scratch, 'node_modules', name)), { recursive: true });
    symlinkSync(join(root, target), join(scratch, 'node_modules', name));
  };
  const { bin, dependencies, peerDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  link('tagwire', '.');
  link('.bin/tagwire', bin.tagwire);
  const others = ['.bin/tsc', '@types/node', '@opentelemetry/sdk-trace-node'];
  for (const name of [...Object.keys({ ...dependencies, ...peerDependencies }), ...others])
    link(name, `node_modules/${name}`);
});

afterAll(() => rmSync(scratch, { recursive: true, force: true }));

it('finds the blocks of a page, indented ones too', () => {
  expect(blocksOf('```iop title=a.iop\nA\n```\n\n- item\n  ```sh run\n  b;\n  ```\n')).toEqual([
    { language: 'iop', title: 'a.iop', mark: undefined, text: 'A\n', line: 1 },
    { language: 'sh', title: undefined, mark: 'run', text: 'b;\n', line: 6 },
  ]);
  expect(examples.length).toBeGreaterThan(0);
});

describe.each(examples)('%s', (page, blocks) => {
  const nameOf = ({ language, title, line }) => title ?? `line-${line}.${language === 'ts' ? 'mts' : 'mjs'}`;

  function write(name, text) {
    const file = join(scratch, page, name);
    mkdirSync(dirname(file), { recursive: true });
    // Two blocks with one title would hide each other.
    writeFileSync(file, text, { flag: 'wx' });
  }

  async function run(command, args, signal) {
    // npx must find each command here, and fetch none.
    const env = { ...process.env, npm_config_offline: 'true', npm_config_yes: 'false' };
    await promisify(execFile)(command, args, { cwd: join(scratch, page), env, signal }).catch((error) => {
      error.message += error.stdout;
      throw error;
    });
  }

  beforeAll(async () => {
    for (const block of blocks) if (block.title) write(block.title, block.text);
    write('package.json', '{ "type": "module" }');
    for (const block of blocks.filter(isProgram)) write(nameOf({ ...block, title: undefined }), block.text);
  });

  it.for(blocks.filter(isScript))('runs the commands at line $line', (block, { signal }) =>
    run('sh', ['-ec', block.text], signal),
  );

  if (blocks.some(isTypeScript)) {
    it('has TypeScript that passes strict tsc', ({ signal }) => {
      const compilerOptions = {
        strict: true,
        module: 'nodenext',
        target: 'es2023',
        types: ['node'],
        skipLibCheck: true,
      };
      write('manual.json', JSON.stringify({ compilerOptions, files: blocks.filter(isTypeScript).map(nameOf) }));
      return run(join(scratch, 'node_modules/.bin/tsc'), ['--project', 'manual.json'], signal);
    });
  }

  it.for(blocks.filter(isProgram))('runs the example at line $line', (block, { signal }) =>
    run(process.execPath, [`line-${block.line}.mjs`], signal),
  );

  const service = SERVICES[page];
  if (service) it('has a service that answers its client, and stops on SIGTERM', () => service(join(scratch, page)));
});
