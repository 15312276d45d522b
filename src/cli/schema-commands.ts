import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { type Command, Option } from 'commander';
import { invalidArgument } from '../options.js';
import { count } from '../plural.js';
import type { Format } from '../schema/compat/comparison.js';
import type { Package } from '../schema/language/package.js';
import { MAX_FILE_BYTES, type SchemaInput } from '../schema/schema-files.js';
import { inputName, readInput } from './input.js';
import { addIncludeOption, isProtoSchema, type SchemaOptions } from './type-options.js';

type IncludeOptions = Pick<SchemaOptions, 'include'>;

const FILES = '.iop or .proto files, folders of them, or - for an .iop file on standard input';

export function addSchemaCommands(program: Command): void {
  const command = (name: string, description: string) =>
    addIncludeOption(program.command(name).description(description));
  command('check', 'validate schemas').argument('<file...>', FILES).action(check);
  command('gen', 'write a typed TypeScript module for each package')
    .argument('<file...>', FILES)
    .requiredOption('-o, --out <dir>', 'the folder to write to')
    .action(generate);
  command('compat', 'list the changes that stop a new schema from reading old data')
    .argument('<old>', 'a .iop file or a folder')
    .argument('<new>', 'a .iop file or a folder')
    .addOption(new Option('--format <format>', 'check only one format (default: both)').choices(['iop', 'json']))
    .action(compat);
}

async function load(
  paths: readonly string[],
  { include = [] }: IncludeOptions,
  forModules = false,
): Promise<Package[]> {
  if (isProtoSchema(paths)) {
    const loaded = (await import('../protobuf/language/load.js')).loadProtoFiles(paths, include);
    return forModules ? loaded.withOneofs : loaded.packages;
  }
  const { loadPackages } = await import('../schema/language/load.js');
  const inputs: SchemaInput[] = [];
  for (const path of new Set(paths)) {
    inputs.push(
      path === '-' ? { name: inputName(path), bytes: await readInput(path, { maxBytes: MAX_FILE_BYTES }) } : path,
    );
  }
  return loadPackages(inputs, include);
}

async function check(paths: string[], options: IncludeOptions): Promise<void> {
  const { pathOfPackage } = await import('../schema/language/load.js');
  const packages = await load(paths, options);
  for (const { text } of packages.flatMap(({ warnings }) => warnings)) console.error(text);
  for (const { name, path } of isProtoSchema(paths) ? [] : packages) {
    if (path === inputName('-') || resolve(path).endsWith(sep + pathOfPackage(name))) continue;
    console.error(`${path}: warning: other files can find package ${name} only if it is at ${pathOfPackage(name)}`);
  }
  const types = packages.flatMap((one) => one.types);
  console.log(`ok: ${count(packages.length, 'package')}, ${count(types.length, 'type')}`);
}

async function generate(paths: string[], options: IncludeOptions & { out: string }): Promise<void> {
  const { generateModules } = await import('../schema/generate/generate.js');
  const packages = await load(paths, options, true);
  for (const { about, text } of packages.flatMap(({ warnings }) => warnings))
    if (about === 'comment') console.error(text);
  for (const [name, code] of generateModules(packages)) {
    const path = join(options.out, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, code);
    console.log(path);
  }
}

async function compat(old: string, next: string, options: IncludeOptions & { format?: 'iop' | 'json' }): Promise<void> {
  if (isProtoSchema([old]) || isProtoSchema([next]))
    throw invalidArgument('compat compares .iop schemas, not .proto files');
  const { compareSchemas } = await import('../schema/compat/compat.js');
  const formats: Format[] = options.format ? [options.format === 'iop' ? 'binary' : 'json'] : ['binary', 'json'];
  const changes = compareSchemas(await load([old], options), await load([next], options), formats);
  const show = (some: readonly Format[]) => some.map((format) => (format === 'json' ? 'JSON' : format)).join(' and ');
  for (const { where, problem, isBreaking, formats: affected } of changes) {
    console.log(`${where}: ${problem} (${isBreaking ? `breaks ${show(affected)}` : 'warning'})`);
  }
  const breaking = changes.filter(({ isBreaking }) => isBreaking).length;
  console.log(
    breaking > 0 ? count(breaking, 'breaking change') : `compatible: the new schema reads old ${show(formats)} data`,
  );
  if (breaking > 0) process.exitCode = 1;
}
