import { type Command, Option } from 'commander';
import { addIncludeOption } from './type-options.js';

const FILES = '.iop or .proto files, folders of them, or - for an .iop file on standard input';

export function addSchemaCommands(program: Command): void {
  const actions = () => require('./schema/actions.js') as typeof import('./schema/actions.js');
  const command = (name: string, description: string) =>
    addIncludeOption(program.command(name).description(description));
  command('check', 'validate schemas')
    .argument('<file...>', FILES)
    .action((paths, options) => actions().check(paths, options));
  command('gen', 'write a typed TypeScript module for each package')
    .argument('<file...>', FILES)
    .requiredOption('-o, --out <dir>', 'the folder to write to')
    .action((paths, options) => actions().generate(paths, options));
  command('compat', 'list the changes that stop a new schema from reading old data')
    .argument('<old>', 'a .iop file or a folder')
    .argument('<new>', 'a .iop file or a folder')
    .addOption(new Option('--format <format>', 'check only one format (default: both)').choices(['iop', 'json']))
    .action((old, next, options) => actions().compat(old, next, options));
}
