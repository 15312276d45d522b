// Runs `npm pack` once for all the checks, and gives them a folder outside the checkout.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export default function setup({ provide }) {
  const scratch = mkdtempSync(join(tmpdir(), 'tagwire-package-'));
  const answer = execFileSync('npm', ['pack', '--json', '--pack-destination', scratch], { maxBuffer: 2 ** 26 });
  const [{ filename, files }] = Object.values(JSON.parse(answer));
  provide('scratch', scratch);
  provide('tarball', join(scratch, filename));
  provide(
    'packedFiles',
    files.map(({ path }) => path),
  );
  return () => rmSync(scratch, { recursive: true, force: true });
}
