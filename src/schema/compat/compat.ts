// Lists what stops a new version of a schema from reading data written with an old one.
import type { Package } from '../language/package.js';
import { splitName } from '../language/syntax.js';
import type { ClassType, Declared, EnumType, InterfaceModel, ModuleModel, RecordType } from '../model.js';
import { Comparison, type Finding, type Format } from './comparison.js';
import { compareTypes } from './records.js';
import { compareInterfaces, compareModules } from './services.js';

interface Change extends Finding {
  readonly formats: Format[];
}

type Declaration = EnumType | RecordType | InterfaceModel | ModuleModel;

export function compareSchemas(
  old: readonly Package[],
  next: readonly Package[],
  formats: readonly Format[],
): Change[] {
  const changes = new Map<string, Change>();
  for (const format of formats) {
    for (const finding of findingsFor(format, old, next)) {
      const key = `${finding.where}: ${finding.problem}`;
      const known = changes.get(key) ?? { ...finding, formats: [] };
      if (!known.formats.includes(format)) known.formats.push(format);
      changes.set(key, known);
    }
  }
  const sorted = [...changes.keys()].sort().map((key) => changes.get(key) as Change);
  return sorted.filter(({ where, repeats }) => !repeats || !changes.has(`${where}: ${repeats}`));
}

function findingsFor(format: Format, old: readonly Package[], next: readonly Package[]): Finding[] {
  const comparison = new Comparison(format);
  const unmatched: Declaration[] = [];
  const successorOf = successors(old, next);
  for (const before of old.filter(({ isGiven }) => isGiven)) {
    const after = successorOf(before);
    if (after) for (const declaration of comparePackages(comparison, before, after)) unmatched.push(declaration);
    else comparison.breaks(before.name, 'the package was removed');
  }
  comparison.settle();
  compareRenamedRoots(comparison, unmatched, old, next);
  // No message holds the name of a type, so one that a field or a module still leads to was only renamed.
  for (const declaration of unmatched) {
    const isGone = !comparison.paired.has(declaration) && !comparison.ignores(declaration);
    if (isGone) comparison.breaks(declaration.name, `the ${declaration.kind} was removed`);
  }
  return comparison.findings;
}

/** A root class that nothing leads to counts as renamed if exactly one new root has its id. */
function compareRenamedRoots(
  comparison: Comparison,
  unmatched: readonly Declaration[],
  old: readonly Package[],
  next: readonly Package[],
): void {
  const isRoot = (one: Declaration): one is ClassType => one.kind === 'class' && !one.parent;
  const oldNames = new Set(old.flatMap(({ types }) => types).map(({ name }) => name));
  const newRoots = next.flatMap(({ types }) => types.filter(isRoot)).filter(({ name }) => !oldNames.has(name));
  const byId = new Map<number, ClassType[]>();
  for (const root of newRoots) if (!byId.get(root.id)?.push(root)) byId.set(root.id, [root]);
  for (const root of unmatched.filter(isRoot)) {
    const [successor, rival] = byId.get(root.id) ?? [];
    if (successor && !rival && !comparison.paired.has(root)) compareTypes(comparison, root.name, root, successor);
  }
  comparison.settle();
}

/** Finds the package of the same name or, if each side is a single file, the other one whatever its name. */
function successors(old: readonly Package[], next: readonly Package[]): (before: Package) => Package | undefined {
  const given = [...old, ...next].filter(({ isGiven }) => isGiven);
  const byName = new Map(next.map((one) => [one.name, one]));
  return ({ name }) => byName.get(name) ?? (given.length === 2 ? given[1] : undefined);
}

/** Compares namesakes, and returns the old declarations that have none. */
function comparePackages(comparison: Comparison, old: Package, next: Package): Declaration[] {
  const types = [...next.types.map((type) => ({ name: type.name, type })), ...next.typedefs];
  return [
    ...pairUp(old.types, types, (type, { type: other }) => compareTypes(comparison, type.name, type, other)),
    ...pairUp(old.interfaces, next.interfaces, (one, other) => comparison.later(compareInterfaces, one, other)),
    ...pairUp(old.modules, next.modules, (one, other) => comparison.later(compareModules, one, other)),
  ];
}

function pairUp<Old extends Declared, Next extends Declared>(
  old: readonly Old[],
  next: readonly Next[],
  compare: (old: Old, next: Next) => void,
): Old[] {
  const byName = new Map(next.map((item) => [splitName(item.name).shortName, item]));
  const unmatched: Old[] = [];
  for (const item of old) {
    const namesake = byName.get(splitName(item.name).shortName);
    if (namesake) compare(item, namesake);
    else unmatched.push(item);
  }
  return unmatched;
}
