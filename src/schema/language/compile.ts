// From the syntax of some files, and of all that they mention, to checked packages.
import type { EnumType, InterfaceModel, ModuleModel, RecordType } from '../model.js';
import { checkSnmp } from './check-snmp.js';
import { compileEnum } from './compile-enum.js';
import { compileRecords, RECORD_KINDS, recordShell } from './compile-records.js';
import { compileInterface, compileModules } from './compile-services.js';
import { Types } from './compile-types.js';
import { Constants, importsFirst } from './constants.js';
import type { Package } from './package.js';
import { type Entry, Scope } from './scope.js';
import type { FileNode } from './syntax.js';

export function compile(files: readonly FileNode[], given: ReadonlySet<FileNode>): Package[] {
  const byName = new Map<string, Scope>();
  for (const file of files) byName.set(file.package.text, new Scope(file, byName));
  const scopes = importsFirst([...byName.values()]);
  const types = compileTypes(scopes);
  const interfaces = new Map<Entry, InterfaceModel>();
  for (const entry of scopes.flatMap((scope) => scope.entries('interface')))
    interfaces.set(entry, compileInterface(entry, types));
  const modules = compileModules(
    scopes.flatMap((scope) => scope.entries('module')),
    interfaces,
  );
  checkSnmp(scopes, types);
  types.checkAgainstRecords();
  Scope.refuseCircles(scopes);
  return [...byName.values()].map((scope) => ({
    name: scope.name,
    path: scope.source.path,
    isGiven: given.has(scope.file),
    doc: scope.file.doc,
    warnings: scope.source.warnings(),
    types: scope.entries('enum', ...RECORD_KINDS).map((entry) => types.of(entry).type as EnumType | RecordType),
    typedefs: scope.entries('typedef').map((entry) => ({ ...entry.declared, type: types.of(entry).type })),
    interfaces: scope.entries('interface').map((entry) => interfaces.get(entry) as InterfaceModel),
    modules: scope.entries('module').map((entry) => modules.get(entry) as ModuleModel),
  }));
}

function compileTypes(scopes: readonly Scope[]): Types {
  const constants = new Constants();
  const types = new Types(constants);
  for (const entry of scopes.flatMap((scope) => scope.entries('enum')))
    types.declare(entry, compileEnum(entry, constants));
  constants.refuseClashes(scopes);
  const records = scopes.flatMap((scope) => scope.entries(...RECORD_KINDS));
  for (const entry of records) types.declare(entry, recordShell(entry));
  types.resolveTypedefs(scopes.flatMap((scope) => scope.entries('typedef')));
  compileRecords(records, types);
  for (const entry of scopes.flatMap((scope) => scope.entries('typedef'))) {
    const { type } = types.of(entry);
    if (type.kind !== 'class') continue;
    if (!type.aliases) Object.assign(type, { aliases: [] });
    (type.aliases as string[]).push(entry.declared.name);
  }
  return types;
}
