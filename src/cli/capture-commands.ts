import type { Command } from 'commander';
import { MAX_MESSAGE_BYTES } from '../addon/numbers.js';
import { MAX_OPEN_CONNECTIONS } from '../capture/constants.js';
import {
  ADDRESS_FORMS,
  addConnectionOptions,
  addTlsOptions,
  announcePortOption,
  anyFramingOption,
  parseAddress,
  replyTypeOption,
  wireFormatOption,
} from './connection-options.js';
import { numberFrom, repeated, timeoutMs } from './option-parsers.js';
import { addModuleOption, addTypeOptions } from './type-options.js';

/** What `explain` and `replay` need to know to read the messages of a capture. */
export function addDialectOptions(command: Command): Command {
  addTypeOptions(command)
    .optionsGroup('The messages of a capture:')
    .addOption(anyFramingOption(' (default: as recorded)', ['ichannel']))
    .addOption(announcePortOption(' (default: as recorded)'))
    .addOption(wireFormatOption())
    .addOption(replyTypeOption());
  return addModuleOption(command)
    .option('--client-module <name>', 'the module that the client serves, if the service calls back')
    .option('--max-frame-bytes <count>', 'the largest payload (default: 16 MiB)', numberFrom(1, MAX_MESSAGE_BYTES))
    .optionsGroup('Options:');
}

function addRecord(program: Command): void {
  const command = program
    .command('record')
    .description('stand between clients and a service, and write what passes to a capture')
    .argument('<file>', 'the capture to write')
    .requiredOption('--to <address>', `the service: ${ADDRESS_FORMS}`, parseAddress)
    .addOption(anyFramingOption('', ['ichannel']).default('length'))
    .addOption(announcePortOption())
    .option('--force', 'overwrite the file if it exists')
    .option('--max-connections <count>', 'the most clients at a time', numberFrom(1, MAX_OPEN_CONNECTIONS / 2), 1024);
  addTlsOptions(addConnectionOptions(command, 'server'), 'client', 'TLS to the service:', 'to-').action(
    (file, options) =>
      (require('./capture/record.js') as typeof import('./capture/record.js')).recordUntilSignal(file, options),
  );
}

function addReplay(program: Command): void {
  const command = program
    .command('replay')
    .description('play a capture at a service, and report the first reply that differs')
    .argument('<file>', 'the capture, or - for standard input')
    .option('--fast', 'play flat out, not at the recorded pace')
    .option('--ignore <path>', 'a field of the replies not to compare, as in lines[*].id; may be repeated', repeated)
    .option('--timeout-ms <ms>', 'how much longer than in the capture a reply may take', timeoutMs, 10_000);
  addConnectionOptions(addDialectOptions(command), 'client').action((file, options) =>
    (require('./capture/replay.js') as typeof import('./capture/replay.js')).replay(file, options),
  );
}

export function addCaptureCommands(program: Command): void {
  addRecord(program);
  addReplay(program);
}
