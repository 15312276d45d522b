// Every mistake of usage reads alike, whether the parser or a command finds it.
import type { Command } from 'commander';

function hintFor(command: Command): string {
  const names: string[] = [];
  for (let each: Command | null = command; each; each = each.parent) names.unshift(each.name());
  return `See '${names.join(' ')} --help'.`;
}

function addHints(command: Command): void {
  command.showHelpAfterError(hintFor(command));
  command.commands.forEach(addHints);
}

/** Call it once the program has all its commands. It gives what words a mistake of the one that runs. */
export function unifyUsageErrors(program: Command): (problem: string) => string {
  let running = program;
  addHints(program);
  program.hook('preAction', (_program, command) => {
    running = command;
  });
  return (problem) => `error: ${problem}\n${hintFor(running)}`;
}
