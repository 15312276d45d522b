import { type Command, Option } from 'commander';
import { addDialectOptions } from './capture-commands.js';
import {
  addConnectionOptions,
  announcePortOption,
  anyFramingOption,
  ownPortOption,
  replyTypeOption,
  wireFormatOption,
} from './connection-options.js';
import { numberFrom, timeoutMs } from './option-parsers.js';
import { addTypeOptions, styleOption, textDialectOption } from './type-options.js';

const BINARY_FORMATS = ['iop', 'ivy', 'ivy128', 'protobuf'] as const;
const ALL_FORMATS = [...BINARY_FORMATS, 'hex', 'json', 'yaml'];

function addMessageOptions(command: Command): Command {
  return addTypeOptions(command)
    .addOption(wireFormatOption())
    .addOption(textDialectOption())
    .addOption(anyFramingOption());
}

function addConvert(program: Command): void {
  addTypeOptions(program.command('convert').description('write a message in another format'))
    .argument('[file]', 'the message, or - for standard input', '-')
    .addOption(
      new Option('--from <format>', "the format to read; hex is the schema's binary format in hex")
        .choices(ALL_FORMATS)
        .makeOptionMandatory(),
    )
    .addOption(new Option('--to <format>', 'the format to write').choices(ALL_FORMATS).makeOptionMandatory())
    .addOption(textDialectOption())
    .addOption(styleOption())
    .option('--skip-defaults', 'leave out fields that equal their default')
    .option('-o, --out <file>', 'where to write (default: standard output)')
    .action((file, options) =>
      (require('./data/convert.js') as typeof import('./data/convert.js')).convert(file, options),
    );
}

function addExplain(program: Command): void {
  const command = program
    .command('explain')
    .description('show each byte range of a message or a capture beside its field and value')
    .argument('[file]', 'the message or the capture, or - for standard input', '-')
    .addOption(
      new Option(
        '--from <format>',
        'the format to read (default: capture if it is one, hex if it is text, else that of the schema)',
      ).choices([...BINARY_FORMATS, 'hex', 'capture']),
    )
    .option('--max-rows <count>', 'past this many rows, show only the last few', numberFrom(1, 1e6), 10_000);
  addDialectOptions(command).action((file, options) =>
    (require('./explain/command.js') as typeof import('./explain/command.js')).explain(file, options),
  );
}

function addListen(program: Command): void {
  const command = addMessageOptions(
    program.command('listen').description('accept connections and print each message as a line of JSON'),
  )
    .addOption(announcePortOption())
    .option('--count <count>', 'stop after this many messages', numberFrom(1, Number.MAX_SAFE_INTEGER))
    .option('--echo', 'send each message back');
  addConnectionOptions(command, 'server').action((options) =>
    (require('./data/listen.js') as typeof import('./data/listen.js')).printMessages(options),
  );
}

function addSend(program: Command): void {
  const command = addMessageOptions(
    program.command('send').description('send each line of JSON as a message, and print the replies'),
  )
    .argument('[file]', 'JSON Lines, or - for standard input', '-')
    .addOption(ownPortOption())
    .addOption(replyTypeOption())
    .option('--replies <count>', 'wait for this many replies', numberFrom(0, Number.MAX_SAFE_INTEGER), 0)
    .option('--timeout-ms <ms>', 'how long to wait for them after the last line', timeoutMs, 10_000);
  addConnectionOptions(command, 'client').action((file, options) =>
    (require('./data/send.js') as typeof import('./data/send.js')).sendLines(file, options),
  );
}

export function addDataCommands(program: Command): void {
  for (const add of [addConvert, addExplain, addListen, addSend]) add(program);
}
