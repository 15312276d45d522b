import type { Scope } from '../../harness/events/scope.js';
import { ShellSession } from '../../harness/scenario/shell-session.js';
import { within } from '../../waiting.js';

const LAST_WORDS_MS = 250;

/** Gives `work` a function that starts `command` anew, if there is one, and ends the service afterwards. */
export async function withService(
  scope: Scope,
  command: string | undefined,
  work: (start: (() => Promise<void>) | undefined) => Promise<unknown>,
): Promise<void> {
  const session = new ShellSession([], process.cwd());
  let exited: Promise<unknown> | undefined;
  const stop = async () => {
    // A dying process may close its sockets before it says why.
    await within(LAST_WORDS_MS, exited);
    await session.endProcesses();
  };
  const restart = async (source: string) => {
    await stop();
    // As notes and not as output, so that the stack trace of a crash shows once however often it is repeated.
    exited = session.start(source, false, (line) => scope.diagnostic(line)).exited;
  };
  await work(command === undefined ? undefined : () => restart(command)).finally(stop);
}
