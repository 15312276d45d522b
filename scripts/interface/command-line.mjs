// Each command with its arguments and flags, from the definitions that the real command parses with.
import { Command } from 'commander';

/** @type {(parameter: import('commander').Option | import('commander').Argument) => string} */
function detailsOf({ argChoices, defaultValue, description, mandatory }) {
  const stated = defaultValue ?? /\(default: ([^)]*)\)/.exec(description)?.[1];
  const details = [mandatory && 'required', argChoices?.join('|'), stated !== undefined && `default: ${stated}`];
  return details.map((detail) => (detail ? `  (${detail})` : '')).join('');
}

/** @type {(command: Command, path: string) => string[]} */
function linesOf(command, path) {
  const usage = command.registeredArguments.map((argument) => {
    const name = argument.name() + (argument.variadic ? '...' : '');
    return (argument.required ? ` <${name}>` : ` [${name}]`) + detailsOf(argument);
  });
  const flags = command.options.map((option) => `    ${option.flags}${detailsOf(option)}`);
  const commands = [...command.commands].sort((a, b) => (a.name() < b.name() ? -1 : 1));
  return [
    path + usage.join(''),
    ...flags.sort(),
    ...commands.flatMap((one) => linesOf(one, `${path} ${[one.name(), ...one.aliases()].join('|')}`)),
  ];
}

/** @type {() => Promise<string[]>} */
export async function commandLines() {
  let lines;
  // The command exports nothing, and parses as soon as it is loaded.
  Command.prototype.parseAsync = async function () {
    lines = linesOf(this, this.name());
    return this;
  };
  await import('../../dist/cli/main.js');
  return lines;
}
