import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';

it('runs the database and its standby', async ({ signal }) => {
  const main = fileURLToPath(new URL('../../examples/standby/main.mjs', import.meta.url));
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [main], { signal });
  const [before, killed, after] = stdout.split(/killing db#(\d)\n/);
  expect(before).toContain('balance 10\n');
  expect(after).toContain(`db#${1 - killed}: owner\n`);
  expect(after).toContain('balance 15, under a higher token\n');
  expect(stderr).toBe('');
});
