import { type Command, Option } from 'commander';
import { day, numberFrom, percentage, repeated, tag } from './harness/option-parsers.js';

const MAX_LISTED_RUNS = 100_000;

export function addHarnessCommands(program: Command): void {
  addRun(program);
  addMetrics(program.command('metrics').description('list, export and compare the metrics of earlier runs'));
}

function withReports(command: Command): Command {
  return command
    .option('--reporter <name[=file]>', 'pretty (the default), tap, junit, jsonl or eiffel; may be repeated', repeated)
    .option('--select <path>', "run only this suite or test, as in 'json > *pack'; may be repeated", repeated)
    .option('--tag <name=value>', "a tag for the run's metrics; may be repeated", tag);
}

function addRun(program: Command): void {
  const command = program
    .command('run')
    .description('run scenarios: services, commands and their clean-up')
    .argument('<scenario...>', 'JSON or YAML files; - for standard input')
    .option('--concurrency <count>', 'how many scenarios run at a time (default: 1)', numberFrom(1, 256))
    .option('--adapter <prefix>', "words to put in front of each command, as in 'docker exec shop'")
    .option('--dry-run', 'check the files and print their script, without running it');
  withReports(command).action(async (files, options) => (await import('./harness/run-action.js')).run(files, options));
}

function addMetrics(metrics: Command): void {
  const actions = () => import('./harness/metrics-actions.js');
  const filtered = (name: string, description: string) =>
    metrics
      .command(name)
      .description(description)
      .option('--type <type>', 'only runs of this type: fuzz, bench, load, scenario or your own')
      .option('--name <name>', 'only runs of this name')
      .option('--date <day>', 'only runs of this day in UTC, as in 2025-05-30', day)
      .option('--tag <name=value>', 'only runs with this tag; may be repeated', tag);
  const runArgument = ['[run]', "a run's id, or its start (default: the newest run)"] as const;
  filtered('ls', 'list runs, newest first')
    .option('--limit <count>', 'the most runs to list', numberFrom(1, MAX_LISTED_RUNS), 20)
    .action(async (options) => (await actions()).list(options));
  filtered('show', 'show one run and its metrics')
    .argument(...runArgument)
    .action(async (id, options) => (await actions()).show(id, options));
  filtered('export', 'write runs in a format for other tools')
    .addOption(new Option('--format <format>').choices(['json', 'csv', 'prometheus', 'statsd']).default('json'))
    .option(
      '--limit <count>',
      'the most runs to write, from the newest back',
      numberFrom(1, MAX_LISTED_RUNS),
      MAX_LISTED_RUNS,
    )
    .option('--output <file>', 'where to write (default: standard output)')
    .action(async (options) => (await actions()).exportRecords(options));
  filtered('check', 'exit with 1 if a run is worse than the earlier runs like it')
    .argument(...runArgument)
    .option('--threshold <percent>', 'how much worse a metric may be', percentage, 20)
    .option('--baseline <count>', 'how many earlier runs to compare with', numberFrom(1, 1000), 10)
    .option('--metric <path>', "check this metric, as in 'memory.*', and not the usual ones; may be repeated", repeated)
    .action(async (id, options) => (await actions()).check(id, options));
}
