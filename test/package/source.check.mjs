// The ways of installing that compile the addon.
import { chmodSync, cpSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import {
  EXAMPLE_OUTPUT,
  Folder,
  freshCheckout,
  loadedAddon,
  newProject,
  projectWithTarball,
  root,
} from './project.mjs';
import { itIsUsable } from './usable.mjs';

const OWN_BUILD = 'build/Release/tagwire.node';

/** Variables under which each run of make is noted, and a function that counts them. */
function watchBuilds() {
  const folder = new Folder();
  folder.write('make', `#!/bin/sh\necho "$PWD" >>'${folder.at('runs')}'\nexec make "$@"\n`);
  folder.write('runs', '');
  chmodSync(folder.at('make'), 0o755);
  return [{ MAKE: folder.at('make') }, async () => Number.parseInt(await folder.output('wc', ['-l', 'runs']), 10)];
}

describe('the tarball, where its binary does not load', () => {
  let project;
  beforeAll(async () => {
    project = await projectWithTarball();
    project.write(`node_modules/tagwire/prebuilds/linux-${process.arch}/tagwire.glibc.node`, 'no binary');
  });

  it('says what it needs when there is no compiler', async () => {
    await expect(project.run('npm', ['rebuild', 'tagwire'], { CXX: 'false' })).rejects.toThrow(
      'needs a C++20 compiler',
    );
  });

  it('builds from source', async () => {
    await project.run('npm', ['rebuild', 'tagwire']);
    expect(await loadedAddon(project)).toBe(project.at(`node_modules/tagwire/${OWN_BUILD}`));
    expect(await project.output('node', ['example.mjs'])).toBe(EXAMPLE_OUTPUT);
  });
});

describe('a git URL', () => {
  const [watching, countBuilds] = watchBuilds();
  const project = newProject();
  beforeAll(async () => {
    const checkout = await freshCheckout();
    const git = (...args) => checkout.run('git', ['-c', 'user.name=test', '-c', 'user.email=test@localhost', ...args]);
    await git('init');
    await git('add', '.');
    await git('commit', '--no-gpg-sign', '--message', 'Test');
    await project.run('npm', ['install', `git+file://${checkout.path}`], watching);
  });

  it('compiles once', async () => expect(await countBuilds()).toBe(1));
  itIsUsable(() => project);
});

describe('a checkout', () => {
  async function checkoutWithBinaries() {
    const checkout = await freshCheckout();
    cpSync(join(root, 'prebuilds'), checkout.at('prebuilds'), { recursive: true });
    return checkout;
  }

  it('compiles once for npm ci and npm install, and uses that build whatever prebuilds/ holds', async () => {
    const [watching, countBuilds] = watchBuilds();
    const checkout = await checkoutWithBinaries();
    for (const args of [['ci'], ['install'], ['run', 'build']]) {
      await checkout.run('npm', args, watching);
      expect(await countBuilds()).toBe(1);
      expect(await loadedAddon(checkout)).toBe(checkout.at(OWN_BUILD));
    }
  });

  it('drops a stale arm64 binary, and says so, when it is packed without the cross compiler', async () => {
    const checkout = await checkoutWithBinaries();
    utimesSync(checkout.at('prebuilds/linux-arm64/tagwire.glibc.node'), 1, 1);
    checkout.write('broken/aarch64-linux-gnu-g++', '#!/bin/sh\nexit 127\n');
    chmodSync(checkout.at('broken/aarch64-linux-gnu-g++'), 0o755);
    const { stdout, stderr } = await checkout.run('sh', ['-c', 'PATH="$PWD/broken:$PATH" npm pack --json']);
    const [{ files }] = Object.values(JSON.parse(stdout));
    const paths = files.map(({ path }) => path);
    expect(paths.filter((path) => path.endsWith('.node'))).toEqual(['prebuilds/linux-x64/tagwire.glibc.node']);
    expect(paths).toContain('dist/index.js');
    expect(stderr).toContain('no binary for linux-arm64');
  });
});
