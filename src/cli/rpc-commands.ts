import { type Command, Option } from 'commander';
import { ADDRESS_FORMS, addConnectionOptions } from './connection-options.js';
import { nameAndValue, numberFrom, timeoutMs } from './option-parsers.js';
import { addModuleOption, addSchemaOptions, styleOption, textDialectOption } from './type-options.js';

export function addRpcCommands(program: Command): void {
  const command = program
    .command('call')
    .description('call an RPC of a service, and print its result as JSON')
    .usage('[options] <address> <rpc> [arguments]')
    .argument('[address]', `${ADDRESS_FORMS}; left out with --port or --path. For a mesh, the master's socket`)
    .argument('[rpc]', 'an interface of the module and its RPC, as in orders.place')
    .argument('[arguments]', 'JSON, or - for standard input');
  addModuleOption(addSchemaOptions(command))
    .option(
      '--timeout-ms <ms>',
      'the deadline, connecting included; a stream has one only if it is given',
      timeoutMs,
      30_000,
    )
    .option('--metadata <name=value>', "an entry of the call's metadata; may be repeated", nameAndValue)
    .option('--header <name=value>', 'a field of the ic header, as in login=ada; may be repeated', nameAndValue)
    .addOption(new Option('--priority <priority>', "the call's priority").choices(['low', 'normal', 'high']))
    .option('--traced', "set the call's trace flag")
    .option('--user-version <number>', 'the version to give in the handshake', numberFrom(0, 2 ** 32 - 1))
    .addOption(textDialectOption())
    .addOption(styleOption());
  const meshOptions = [
    new Option('--role <name>', 'call a node that has this role').conflicts('service'),
    new Option('--service <name>', 'call an instance of this service'),
    new Option('--service-host <name>', 'only one on this host'),
    new Option('--instance <number>', 'only one with this number').argParser(numberFrom(0, 2 ** 31 - 1)),
  ];
  for (const option of meshOptions) command.addOption(option.helpGroup('In a mesh (default address: TAGWIRE_PATH):'));
  addConnectionOptions(command, 'client').action((_address, _rpc, _arguments, options) =>
    (require('./rpc/call.js') as typeof import('./rpc/call.js')).call(command.args, {
      ...options,
      isTimeoutGiven: command.getOptionValueSource('timeoutMs') === 'cli',
    }),
  );
}
