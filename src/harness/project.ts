// What is known of the project in the working directory.
import { execFile, execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const GIT_WORDS = ['rev-parse', '--verify', 'HEAD'];
const GIT_TIMEOUT_MS = 5000;

export function gitCommit(): Promise<string | null> {
  return new Promise((resolve) => {
    execFile('git', GIT_WORDS, { timeout: GIT_TIMEOUT_MS }, (error, output) => resolve(error ? null : output.trim()));
  });
}

export function gitCommitSync(): string | undefined {
  try {
    return execFileSync('git', GIT_WORDS, { timeout: GIT_TIMEOUT_MS, encoding: 'utf8', stdio: 'pipe' }).trim();
  } catch {
    return undefined;
  }
}

/** What the nearest package.json that has a name says. */
export function nearestPackage(folder = process.cwd()): { name: string; version?: string } | undefined {
  const { name, version } = readManifest(join(folder, 'package.json'));
  if (typeof name === 'string' && name !== '') return { name, ...(typeof version === 'string' && { version }) };
  return dirname(folder) === folder ? undefined : nearestPackage(dirname(folder));
}

function readManifest(path: string): Record<string, unknown> {
  try {
    return JSON.parse(readFileSync(path, 'utf8').trim()) ?? {};
  } catch {
    return {};
  }
}
