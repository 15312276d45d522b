// The files `*-commands.ts` and `*-options.ts` only declare flags, and every start loads them, so they import little.
// Each action loads its own code, with `require`: `import()` would start Node's loader of ES modules as well.
import { Command, CommanderError } from 'commander';
import { TagwireError } from '../errors.js';
import { addCaptureCommands } from './capture-commands.js';
import { addDataCommands } from './data-commands.js';
import { addHarnessCommands } from './harness-commands.js';
import { addMasterCommands } from './master-commands.js';
import { addRpcCommands } from './rpc-commands.js';
import { addSchemaCommands } from './schema-commands.js';
import { unifyUsageErrors } from './usage.js';

const BAD_DATA = 1;
const BAD_USAGE = 2;

/** Prints a mistake as one message and gives the exit status. Anything else is a bug and keeps its stack. */
export function report(error: unknown, wordUsage = (problem: string) => problem): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : BAD_USAGE;
  const isSystemError = error instanceof Error && 'syscall' in error;
  if (!(error instanceof TagwireError) && !isSystemError) throw error;
  const isUsage = error instanceof TagwireError && error.code === 'ERR_INVALID_ARGUMENT';
  console.error(isUsage ? wordUsage(error.message) : error.message);
  return isUsage ? BAD_USAGE : BAD_DATA;
}

/** Runs the command that `words` name, and sets `process.exitCode` if it fails. */
export async function runProgram(words: readonly string[]): Promise<void> {
  const { version } = require('../../package.json') as { version: string };
  const program = new Command('tagwire')
    .description('Typed messages between processes')
    .version(version)
    .exitOverride();
  addSchemaCommands(program);
  addDataCommands(program);
  addRpcCommands(program);
  addCaptureCommands(program);
  addHarnessCommands(program);
  addMasterCommands(program);
  const wordUsage = unifyUsageErrors(program);
  await program.parseAsync(words, { from: 'user' }).catch((error: unknown) => {
    process.exitCode = report(error, wordUsage);
  });
}
