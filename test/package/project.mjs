// A user's project, outside the checkout.
import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { inject } from 'vitest';
import { blocksOfPage } from '../support/manual.mjs';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const tool = (name) => join(root, 'node_modules/.bin', name);

/** The text of a page's first block that has this language and title. */
export function blockOf(page, language, title) {
  return blocksOfPage(page).find((block) => block.language === language && block.title === title).text;
}

export const EXAMPLE = blockOf('README.md', 'js');
export const EXAMPLE_OUTPUT = '{ orderId: 7n, totalCents: 900 }\n';

const [, names, body] = /^import (\{.*\}) from 'tagwire';\n(.*)/s.exec(EXAMPLE);
const REQUIRING_EXAMPLE = `const ${names} = require('tagwire');\n(async () => {${body}})();\n`;

// Nothing of the checkout may be within reach. npm's settings stay, since they name the registry and Node's headers.
const environment = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(NODE_PATH|npm_config_local_prefix)$/.test(name)),
  ),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter),
  npm_config_prefer_offline: 'true',
  NO_COLOR: '1',
};

export class Folder {
  path = mkdtempSync(join(inject('scratch'), 'project-'));

  at(name) {
    return join(this.path, name);
  }

  write(name, text) {
    mkdirSync(dirname(this.at(name)), { recursive: true });
    writeFileSync(this.at(name), text);
  }

  /** Gives standard output and error. Rejects, with both in the message, unless the status is 0. */
  async run(command, args, variables = {}) {
    const options = { cwd: this.path, env: { ...environment, ...variables }, maxBuffer: 2 ** 26 };
    return promisify(execFile)(command, args, options).catch((error) => {
      error.message += error.stdout;
      throw error;
    });
  }

  async output(command, args, variables) {
    return (await this.run(command, args, variables)).stdout;
  }
}

/** A project with the README's example, as example.mjs and example.cjs, and nothing installed. */
export function newProject() {
  const project = new Folder();
  project.write('package.json', '{ "private": true }');
  project.write('shop.iop', blockOf('README.md', 'iop', 'shop.iop'));
  project.write('example.mjs', EXAMPLE);
  project.write('example.cjs', REQUIRING_EXAMPLE);
  return project;
}

export async function projectWithTarball() {
  const project = newProject();
  await project.run('npm', ['install', '--ignore-scripts', inject('tarball')]);
  return project;
}

/** What a clone would hold if the checkout were committed now. */
export async function freshCheckout() {
  const checkout = new Folder();
  const listing = await checkout.output('git', [
    '-C',
    root,
    'ls-files',
    '-z',
    '--cached',
    '--others',
    '--exclude-standard',
  ]);
  for (const name of listing.split('\0')) {
    if (name && existsSync(join(root, name))) cpSync(join(root, name), checkout.at(name));
  }
  return checkout;
}

/** The addon that `require('tagwire')` loads there. */
export async function loadedAddon(folder, variables) {
  const source = "require('tagwire'); Object.keys(require.cache).find((file) => file.endsWith('.node'))";
  return (await folder.output('node', ['--print', source], variables)).trim();
}
