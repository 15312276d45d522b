// Follows the two guides from an empty folder, with the real tarball and the packages that they tell their readers to install.
import { copyFileSync } from 'node:fs';
import { basename } from 'node:path';
import { inject, it } from 'vitest';
import { blocksOfPage } from '../support/manual.mjs';
import { runGettingStarted, runProduction } from '../support/manual-services.mjs';
import { Folder } from './project.mjs';

it('builds and runs the services of Getting started and of In production', async () => {
  const home = new Folder();
  copyFileSync(inject('tarball'), home.at(basename(inject('tarball'))));
  async function follow(blocks) {
    for (const { title, mark, text } of blocks) {
      if (title) home.write(`shop/${title}`, text);
      if (mark === 'install' || mark === 'run') await home.run('sh', ['-ec', `cd shop\n${text}`]);
    }
  }

  const [install, ...steps] = blocksOfPage('docs/getting-started.md');
  await home.run('sh', ['-ec', install.text]);
  await follow(steps);
  await runGettingStarted(home.at('shop'));

  await home.run('rm', ['-r', 'shop/src', 'shop/dist']);
  await follow(blocksOfPage('docs/production.md'));
  await runProduction(home.at('shop'), 'dist');
});
