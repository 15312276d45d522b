// Builds release 0.1 from git's history, unless TAGWIRE_RELEASE_0_1 names a folder in which it is built.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

const COMMIT = '594ccb9';

export default function setup({ provide }) {
  const ready = process.env.TAGWIRE_RELEASE_0_1;
  if (ready) return provide('release', resolve(ready));
  const cwd = mkdtempSync(join(tmpdir(), 'tagwire-0.1-'));
  const remove = () => rmSync(cwd, { recursive: true, force: true });
  try {
    execFileSync('tar', ['-x'], { cwd, input: execFileSync('git', ['archive', COMMIT], { maxBuffer: 2 ** 28 }) });
    execFileSync('npm', ['run', '--silent', 'build'], { cwd, stdio: 'inherit' });
  } catch (error) {
    remove();
    throw error;
  }
  provide('release', cwd);
  return remove;
}
