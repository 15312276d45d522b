import { execFile } from 'node:child_process';
import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { scratchPath } from '../support/sockets.mjs';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Runs Node in the project's folder. It rejects unless Node exits with 0. */
export function runNode(...args) {
  return promisify(execFile)(process.execPath, args, { cwd: ROOT, env: { ...process.env, NO_COLOR: '1' } });
}

/** The folder of a second installation, with a binary of its own. */
export function installCopy() {
  const folder = scratchPath('tagwire');
  for (const part of ['dist', 'package.json', 'build/Release/tagwire.node']) {
    cpSync(join(ROOT, part), join(folder, part), { recursive: true });
  }
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  return folder;
}
