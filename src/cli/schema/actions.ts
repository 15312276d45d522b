// What `check`, `gen` and `compat` do.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { invalidArgument } from '../../options.js';
import { count } from '../../plural.js';
import type { Format } from '../../schema/compat/comparison.js';
import { loadPackages, pathOfPackage } from '../../schema/language/load.js';
import type { Package } from '../../schema/language/package.js';
import { MAX_FILE_BYTES, type SchemaInput } from '../../schema/schema-files.js';
import { inputName, readInput } from '../input.js';
import { isProtoSchema } from '../schema-input.js';
import type { SchemaOptions } from '../type-options.js';

type IncludeOptions = Pick<SchemaOptions, 'include'>;

async function load(
  paths: readonly string[],
  { include = [] }: IncludeOptions,
  forModules = false,
): Promise<Package[]> {
  if (isProtoSchema(paths)) {
    const loaded = (
      require('../../protobuf/language/load.js') as typeof import('../../protobuf/language/load.js')
    ).loadProtoFiles(paths, include);
    return forModules ? loaded.withOneofs : loaded.packages;
  }
  const inputs: SchemaInput[] = [];
  for (const path of new Set(paths)) {
    inputs.push(
      path === '-' ? { name: inputName(path), bytes: await readInput(path, { maxBytes: MAX_FILE_BYTES }) } : path,
    );
  }
  return loadPackages(inputs, include);
}

export async function check(paths: string[], options: IncludeOptions): Promise<void> {
  const packages = await load(paths, options);
  for (const { text } of packages.flatMap(({ warnings }) => warnings)) console.error(text);
  for (const { name, path } of isProtoSchema(paths) ? [] : packages) {
    if (path === inputName('-') || resolve(path).endsWith(sep + pathOfPackage(name))) continue;
    console.error(`${path}: warning: other files can find package ${name} only if it is at ${pathOfPackage(name)}`);
  }
  const types = packages.flatMap((one) => one.types);
  console.log(`ok: ${count(packages.length, 'package')}, ${count(types.length, 'type')}`);
}

export async function generate(paths: string[], options: IncludeOptions & { out: string }): Promise<void> {
  const { generateModules } =
    require('../../schema/generate/generate.js') as typeof import('../../schema/generate/generate.js');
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

export async function compat(
  old: string,
  next: string,
  options: IncludeOptions & { format?: 'iop' | 'json' },
): Promise<void> {
  if (isProtoSchema([old]) || isProtoSchema([next]))
    throw invalidArgument('compat compares .iop schemas, not .proto files');
  const { compareSchemas } = require('../../schema/compat/compat.js') as typeof import('../../schema/compat/compat.js');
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
