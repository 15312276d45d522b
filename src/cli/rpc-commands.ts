import { type Command, Option } from 'commander';
import { ADDRESS_FORMS, addConnectionOptions } from './connection-options.js';
import { nameAndValue, numberFrom, timeoutMs } from './option-parsers.js';
import { addModuleOption, addSchemaOptions, styleOption, textDialectOption } from './type-options.js';

export function addRpcCommands(program: Command): void {
  const command = program
    .command('call')
    .description('call an RPC of a service, and print its result as JSON')
    .usage('[options] <address> <rpc> [arguments]')
    .argument('[address]', `${ADDRESS_FORMS}; left out with --port or --path`)
    .argument('[rpc]', 'an interface of the module and its RPC, as in orders.place')
    .argument('[arguments]', 'JSON, or - for standard input');
  addModuleOption(addSchemaOptions(command))
    .option('--timeout-ms <ms>', 'the deadline, connecting included', timeoutMs, 30_000)
    .option('--header <name=value>', 'a field of the ic header, as in login=ada; may be repeated', nameAndValue)
    .addOption(new Option('--priority <priority>', "the call's priority").choices(['low', 'normal', 'high']))
    .option('--traced', "set the call's trace flag")
    .option('--user-version <number>', 'the version to give in the handshake', numberFrom(0, 2 ** 32 - 1))
    .addOption(textDialectOption())
    .addOption(styleOption());
  addConnectionOptions(command, 'client').action(async (_address, _rpc, _arguments, options) =>
    (await import('./rpc/call.js')).call(command.args, options),
  );
}
