// What the checking scripts share. Importing it moves to the top of the project.
import { execFileSync, spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

/** @type {(message: string) => never} */
export function fail(message) {
  console.error(message);
  process.exit(1);
}

/**
 * Runs a command in the open.
 * @type {(command: string, args: string[], environment?: Record<string, string>) => boolean}
 */
export function succeeds(command, args, environment = {}) {
  const { status, error } = spawnSync(command, args, { stdio: 'inherit', env: { ...process.env, ...environment } });
  if (error) fail(`cannot run ${command}: ${error.message}. docs/contributing.md lists the tools.`);
  return status === 0;
}

/** @type {(command: string, args: string[], environment?: Record<string, string>) => string} */
export function outputOf(command, args, environment = {}) {
  return execFileSync(command, args, { encoding: 'utf8', env: { ...process.env, ...environment } }).trim();
}

/**
 * Prints the counts in the form that .ci/run adds up, and sets the exit status.
 * @type {(results: boolean[]) => void}
 */
export function report(results) {
  const failed = results.filter((passed) => !passed).length;
  console.log(`${results.length - failed} passed, ${failed} failed`);
  process.exitCode = failed > 0 || results.length === 0 ? 1 : 0;
}
