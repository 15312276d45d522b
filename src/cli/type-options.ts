// The flags by which a command is given a schema, and a type or a module of it. schema-input.ts reads them.
import { type Command, Option } from 'commander';
import { repeated } from './option-parsers.js';

export interface SchemaOptions {
  readonly schema?: readonly string[];
  readonly include?: readonly string[];
}

export interface TypeOptions extends SchemaOptions {
  readonly type?: string;
}

export interface ModuleOptions extends SchemaOptions {
  readonly module?: string;
}

export function addIncludeOption(command: Command): Command {
  return command.option('-I, --include <dir>', 'a folder in which to find other packages; may be repeated', repeated);
}

export function addSchemaOptions(command: Command): Command {
  return addIncludeOption(
    command.option('--schema <path>', 'a .iop or .proto file, or a folder of them; may be repeated', repeated),
  );
}

export function addModuleOption(command: Command): Command {
  return command.option('--module <name>', "the full name of the service's module (default: the schema's only one)");
}

export function styleOption(): Option {
  return new Option('--style <style>', 'the style of JSON').choices(['compact', 'minimal', 'pretty']);
}

export function textDialectOption(): Option {
  const description = 'read only standard JSON or YAML, or also what IOP adds to them (default: iop)';
  return new Option('--dialect <dialect>', description).choices(['iop', 'standard']);
}

export function addTypeOptions(command: Command): Command {
  return addSchemaOptions(command).option('--type <name>', 'the full name of the type, as in shop.Order');
}
