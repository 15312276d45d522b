import { type Command, InvalidArgumentError, Option } from 'commander';
import {
  addConnectionOptions,
  anyFramingOption,
  formatOption,
  ownPortOption,
  replyTypeOption,
} from './connection-options.js';
import { day, FORMATS, nameAndValue, numberFrom, percentage, repeated } from './option-parsers.js';
import { addTypeOptions, textDialectOption } from './type-options.js';

const MAX_LISTED_RUNS = 100_000;
const milliseconds = numberFrom(1, 86_400_000);

const UNITS_MS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, min: 60_000, h: 3_600_000 };

function timeOption(description: string, longestMs: number): Option {
  return new Option('--time <duration>', `${description}, as in 90s, 10m or 1h; a bare number is seconds`).argParser(
    (text) => {
      const [, number, unit] = /^\s*(\d*\.?\d+)\s*(ms|s|min|m|h)?\s*$/i.exec(text) ?? [];
      const timeMs = Math.round(Number(number) * UNITS_MS[unit?.toLowerCase() ?? 's']);
      if (timeMs >= 1 && timeMs <= longestMs) return timeMs;
      throw new InvalidArgumentError(
        `Expected a duration such as 500ms, 90s or 10m, of at most ${longestMs / 60_000}m.`,
      );
    },
  );
}

export function addHarnessCommands(program: Command): void {
  addFuzz(program);
  addBench(program);
  addRun(program);
  addMetrics(program.command('metrics').description('list, export and compare the metrics of earlier runs'));
}

function withReports(command: Command): Command {
  return command
    .option('--reporter <name[=file]>', 'pretty (the default), tap, junit, jsonl or eiffel; may be repeated', repeated)
    .option('--select <path>', "run only this suite or test, as in 'json > *pack'; may be repeated", repeated)
    .option('--tag <name=value>', "a tag for the run's metrics; may be repeated", nameAndValue);
}

function withSubject(command: Command): Command {
  withReports(addTypeOptions(command))
    .addOption(
      formatOption(
        FORMATS,
        ' (default: each for a codec; for a service, ivy for that framing, json for lines or a delimiter, else that of the schema)',
      ),
    )
    .option('--seed <number>', 'where the values come from', numberFrom(0, 2 ** 31 - 1));
  return addConnectionOptions(command, 'client')
    .optionsGroup('A service:')
    .addOption(anyFramingOption())
    .addOption(ownPortOption())
    .option('--module <name>', 'its RPCs, in place of --type: the full name of the module, as in shop.Shop')
    .addOption(replyTypeOption())
    .addOption(new Option('--echo', 'each reply must equal its request').conflicts('check'))
    .option('--check <file>', 'a module that exports (request, reply) => boolean, which each reply must pass');
}

function addFuzz(program: Command): void {
  const command = program
    .command('fuzz')
    .description('look for crashes, hangs and wrong answers in a codec, or in the service that you name')
    .option(
      '--runs <count>',
      'valid messages to try, and as many damaged ones (default: 1000, or with --time no limit)',
      numberFrom(1, 1e9),
    )
    .addOption(timeOption('end the search after this long', 86_400_000))
    .option('--timeout-ms <ms>', 'what takes longer is a hang (default: 2000)', milliseconds)
    .option('--keep-going', 'after a failure, look for the other kinds too')
    .option('--failures-dir <dir>', 'where to save failures (default: .tagwire/failures)')
    .addOption(
      new Option('--replay <file>', 'try a saved failure again').conflicts(['seed', 'runs', 'time', 'keepGoing']),
    )
    .option(
      '--codec <file>',
      'your own codec: a module that exports { pack, unpack }, or a function from the type to that',
    );
  withSubject(command)
    .addOption(new Option('--silent', 'it sends no replies').conflicts(['echo', 'check', 'replyType']))
    .option('--rpc <name>', 'call only this RPC, as in orders.place; may be repeated', repeated)
    .option('--sequence <count>', 'the most messages or calls on one connection (default: 1)', numberFrom(1, 1000))
    .option('--start <command>', 'starts it, and again after each crash or hang')
    .option('--start-timeout-ms <ms>', 'how long it may take to come up (default: 10000)', milliseconds)
    .action((options) =>
      (require('./harness/fuzz-action.js') as typeof import('./harness/fuzz-action.js')).fuzzAction(options),
    );
}

function addBench(program: Command): void {
  const command = program
    .command('bench')
    .description('time a type in each format, or load the service that you name at a fixed rate')
    .addOption(new Option('--value <file>', 'the message, in JSON or YAML (default: generated ones)').conflicts('seed'))
    .addOption(textDialectOption())
    .option('--time-ms <ms>', 'for each case (default: 500), or for the load (default: 10000)', numberFrom(1, 600_000))
    .addOption(timeOption('the same', 600_000).conflicts('timeMs'));
  withSubject(command)
    .option('--rpc <name>', 'the RPC to call, as in orders.place')
    .option('--rate <count>', 'requests a second', numberFrom(1, 1e7))
    .option('--connections <count>', 'how many to spread them over (default: 1)', numberFrom(1, 1000))
    .option('--timeout-ms <ms>', 'how long to wait for the last replies (default: 5000)', milliseconds)
    .action((options) =>
      (require('./harness/bench-action.js') as typeof import('./harness/bench-action.js')).benchAction(options),
    );
}

function addRun(program: Command): void {
  const command = program
    .command('run')
    .description('run scenarios: services, commands and their clean-up')
    .argument('<scenario...>', 'JSON or YAML files, or - for standard input')
    .option('--concurrency <count>', 'how many scenarios run at a time (default: 1)', numberFrom(1, 256))
    .option('--adapter <prefix>', "words to put in front of each command, as in 'docker exec shop'")
    .option('--dry-run', 'check the files and print their script, without running it');
  withReports(command).action((files, options) =>
    (require('./harness/run-action.js') as typeof import('./harness/run-action.js')).run(files, options),
  );
}

function addMetrics(metrics: Command): void {
  const actions = () => require('./harness/metrics-actions.js') as typeof import('./harness/metrics-actions.js');
  const filtered = (name: string, description: string) =>
    metrics
      .command(name)
      .description(description)
      .option('--type <type>', 'only runs of this type: fuzz, bench, load, scenario or your own')
      .option('--name <name>', 'only runs of this name')
      .option('--date <day>', 'only runs of this day in UTC, as in 2025-05-30', day)
      .option('--tag <name=value>', 'only runs with this tag; may be repeated', nameAndValue);
  const runArgument = ['[run]', "a run's id, or its start (default: the newest run)"] as const;
  filtered('ls', 'list runs, newest first')
    .option('--limit <count>', 'the most runs to list', numberFrom(1, MAX_LISTED_RUNS), 20)
    .action((options) => actions().list(options));
  filtered('show', 'show one run and its metrics')
    .argument(...runArgument)
    .action((id, options) => actions().show(id, options));
  filtered('export', 'write runs in a format for other tools')
    .addOption(
      new Option('--format <format>', 'the format to write')
        .choices(['json', 'csv', 'prometheus', 'statsd'])
        .default('json'),
    )
    .option(
      '--limit <count>',
      'the most runs to write, from the newest back',
      numberFrom(1, MAX_LISTED_RUNS),
      MAX_LISTED_RUNS,
    )
    .option('-o, --out <file>', 'where to write (default: standard output)')
    .action((options) => actions().exportRecords(options));
  filtered('check', 'exit with 1 if a run is worse than the earlier runs like it')
    .argument(...runArgument)
    .option('--threshold <percent>', 'how much worse a metric may be', percentage, 20)
    .option('--baseline <count>', 'how many earlier runs to compare with', numberFrom(1, 1000), 10)
    .option('--metric <path>', "check this metric, as in 'memory.*', and not the usual ones; may be repeated", repeated)
    .action((id, options) => actions().check(id, options));
}
