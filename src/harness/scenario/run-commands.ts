import { within } from '../../waiting.js';
import { passes, type ResultStatus } from '../events/event.js';
import type { Scope } from '../events/scope.js';
import type { Command } from './scenario.js';
import type { RunningCommand, ShellSession } from './shell-session.js';

const NEVER = new Promise(() => {});

export interface CommandContext {
  /** The test that the steps belong to. */
  readonly scope: Scope;
  readonly session: ShellSession;
  /** Ends the command early. Clean-up has none. */
  readonly signal?: AbortSignal;
}

/** Runs commands until a critical one fails, and says whether none did. */
export async function runUntilFailure(context: CommandContext, commands: readonly Command[]): Promise<boolean> {
  for (const command of commands) {
    if (context.signal?.aborted || !passes(await runCommand(context, command, true))) return false;
  }
  return !context.signal?.aborted;
}

/** Runs one command as a step. */
export async function runCommand(
  context: CommandContext,
  command: Command,
  keepsState: boolean,
): Promise<ResultStatus> {
  const { scope, session, signal } = context;
  let open = true;
  const { status } = await scope.step(command.title, async (step) => {
    // A background job may write long after its step has finished.
    const onLine = (line: string) => (open ? step : scope).diagnostic(line, 'output');
    const attempt = () => awaitCommand(session.start(command.source, keepsState, onLine), command.timeoutMs, signal);
    try {
      let failure = await attempt();
      for (let retry = 1; failure && retry <= command.retries && !signal?.aborted; retry++) {
        step.diagnostic(`${command.title}: ${failure}; retry ${retry} of ${command.retries}`, 'warning');
        await within(command.retryDelayMs, NEVER, signal);
        if (!signal?.aborted) failure = await attempt();
      }
      if (failure && signal?.aborted) step.conclude('canceled', String(signal.reason));
      else if (failure) step.conclude(command.critical ? 'failure' : 'ignored', failure);
    } finally {
      open = false;
    }
  });
  return status;
}

/** How the command failed, or undefined. Past the time limit or the signal, its whole process group is ended. */
async function awaitCommand(
  running: RunningCommand,
  timeoutMs: number,
  signal: AbortSignal | undefined,
): Promise<string | undefined> {
  if (await within(timeoutMs, running.exited, signal)) return running.exited;
  await running.end();
  await running.exited;
  return `timed out after ${timeoutMs / 1000} s`;
}
