// Structs, unions and classes: their fields, and the types that those lead to.
import { isDeepStrictEqual } from 'node:util';
import { enumIndex } from '../enum-index.js';
import {
  type ClassType,
  concreteClasses,
  elementType,
  type Field,
  isMap,
  isRecord,
  lineage,
  RAW_BYTES,
  type RecordType,
  type TypeModel,
} from '../model.js';
import { mayBeLeftOut, readsWhenAbsent } from './absence.js';
import { choiceProblem, compareEnums, counterpartsIn } from './choices.js';
import type { Comparison } from './comparison.js';
import { type Slot, scalarProblem, tighter, typeChanged } from './scalars.js';
import { Counterparts } from './tagged.js';

/** Compares two types wherever they stand. Declared types are queued, and report under their own names. */
export function compareTypes(comparison: Comparison, where: string, old: TypeModel, next: TypeModel): void {
  compareSlots(comparison, where, { type: old, constraints: {} }, { type: next, constraints: {} });
}

function compareSlots(comparison: Comparison, where: string, old: Slot, next: Slot): void {
  const problem = slotProblem(comparison, old, next);
  if (problem) comparison.breaks(where, problem);
}

function slotProblem(comparison: Comparison, old: Slot, next: Slot): string | undefined {
  const [from, to] = [old.type, next.type];
  if (from.kind === 'enum' && to.kind === 'enum') comparison.later(compareEnums, from, to);
  else if (from.kind === 'union' && to.kind === 'union') comparison.later(compareRecords, from, to);
  else if (from.kind === 'class' && to.kind === 'class') comparison.later(compareFamilies, from, to);
  else if (from.kind === 'struct' && readsAStruct(comparison, to)) comparison.later(compareRecords, from, to);
  else return scalarProblem(comparison.format, old, next);
  return choiceProblem(comparison, old, next);
}

/** Data that names no class is read as the declared one; in the binary format, only if that is a root. */
function readsAStruct({ format }: Comparison, type: TypeModel): type is RecordType {
  return type.kind === 'struct' || (type.kind === 'class' && !type.abstract && (format === 'json' || !type.parent));
}

function compareRecords(comparison: Comparison, old: RecordType, next: RecordType): void {
  compareFields(comparison, {
    old: placed([old]),
    next: placed(next.kind === 'class' ? lineage(next) : [next]),
    isUnion: old.kind === 'union',
  });
}

type PlacedField = Field & { readonly where: string };

function placed(levels: readonly RecordType[]): PlacedField[] {
  return levels.flatMap(({ name, fields }) => fields.map((field) => ({ ...field, where: `${name}.${field.name}` })));
}

function compareFields(
  comparison: Comparison,
  { old, next, isUnion = false }: { old: PlacedField[]; next: PlacedField[]; isUnion?: boolean },
): void {
  const counterparts = new Counterparts(comparison, next, old);
  const added = new Set(next);
  for (const field of old) {
    const displaced = counterparts.displaced(field);
    const counterpart = displaced?.item ?? counterparts.find(field);
    if (counterpart) added.delete(counterpart);
    if (counterpart?.type.kind !== 'void') counterparts.warnOfNewName(field, field.where);
    if (displaced) comparison.breaks(field.where, displaced.problem);
    else if (counterpart) compareField(comparison, field, counterpart);
    else if (isUnion) comparison.breaks(field.where, 'the union member was removed');
    else if (comparison.format === 'json')
      comparison.breaks(field.where, 'the field was removed, so its key is unknown');
  }
  for (const field of isUnion ? [] : added) {
    if (!readsWhenAbsent(field)) comparison.breaks(field.where, 'a mandatory field was added');
  }
}

function compareField(comparison: Comparison, old: PlacedField, next: Field): void {
  if (next.type.kind === 'void') return;
  const problem =
    countProblem(comparison, old, next) ?? (comparison.format === 'binary' ? rawBlockProblem(old, next) : undefined);
  if (problem) comparison.breaks(old.where, problem);
  const slotOf = ({ type, constraints }: Field) => ({ type: elementType(type), constraints });
  compareSlots(comparison, old.where, slotOf(old), slotOf(next));
  if (!problem && old.default !== undefined && !sameDefault(comparison, old, next)) {
    comparison.warns(old.where, 'the default changed, so old data that leaves the field out reads differently');
  }
  if (!problem && old.type.kind === 'array' && !isMap(old.type) && isMap(next.type)) {
    comparison.warns(old.where, 'the list became a map, so of old entries with one key only the last is kept');
  }
  const mayBeImplied = isRecord(old.type) && !mayBeLeftOut(old) && readsWhenAbsent(old);
  if (!problem && comparison.format === 'json' && mayBeImplied && mayBeLeftOut(next)) {
    comparison.warns(old.where, 'minimal JSON leaves it out when it holds only defaults, and that now reads as absent');
  }
}

function sameDefault(comparison: Comparison, old: Field, next: Field): boolean {
  const { format } = comparison;
  const normal = ({ type, default: value }: Field) => {
    if (type.kind === 'enum' && format === 'binary') return enumIndex(type).numberOf.get(value as string) ?? value;
    return typeof value === 'bigint' && Number.isSafeInteger(Number(value)) ? Number(value) : value;
  };
  // JSON knows an enum's value by its name, which may have become an alias.
  if (next.type.kind === 'enum' && format === 'json') {
    const member = counterpartsIn(comparison, next.type).find({ name: old.default as string, tag: 0 });
    return member !== undefined && member.name === next.default;
  }
  return isDeepStrictEqual(normal(old), normal(next));
}

function countProblem({ format }: Comparison, old: Field, next: Field): string | undefined {
  const wasList = old.type.kind === 'array';
  if (next.type.kind !== 'array') {
    if (wasList) return 'the field is no longer repeated';
    return mayBeLeftOut(old) && !readsWhenAbsent(next) ? 'the field became mandatory' : undefined;
  }
  // Minimal JSON also leaves out a mandatory struct that has nothing to say.
  const fewest = (format === 'json' ? readsWhenAbsent(old) : mayBeLeftOut(old)) ? 0 : (old.constraints.minOccurs ?? 1);
  const most = wasList ? (old.constraints.maxOccurs ?? Infinity) : 1;
  if (fewest < (next.constraints.minOccurs ?? 0)) return tighter('minOccurs', next.constraints);
  return most > (next.constraints.maxOccurs ?? Infinity) ? tighter('maxOccurs', next.constraints) : undefined;
}

function rawBlockProblem(old: Field, next: Field): string | undefined {
  const size = old.type.kind === 'array' ? RAW_BYTES[old.type.element.kind] : undefined;
  if (size === undefined || size === RAW_BYTES[elementType(next.type).kind]) return undefined;
  return `${typeChanged(old.type, next.type)}, but the old list is a raw block of ${size}-byte elements`;
}

/** A value declared as `old` may be any of its concrete descendants; each needs its counterpart under `next`. */
function compareFamilies(comparison: Comparison, old: ClassType, next: ClassType): void {
  const tagged = (type: ClassType) => ({ name: type.name, tag: type.id, aliases: type.aliases, type });
  const counterparts = new Counterparts(comparison, concreteClasses(next).map(tagged));
  for (const type of concreteClasses(old)) {
    const displaced = counterparts.displaced(tagged(type), 'class id');
    const counterpart = counterparts.find(tagged(type));
    comparison.paired.add(type);
    if (displaced) comparison.breaks(type.name, displaced.problem);
    else if (counterpart) comparison.later(compareClasses, type, counterpart.type);
    else comparison.breaks(type.name, `the class was removed, became abstract, or is no longer a ${next.name}`);
    for (const alias of comparison.format === 'json' && counterpart ? (type.aliases ?? []) : []) {
      if (!counterparts.find({ name: alias, tag: type.id }))
        comparison.breaks(type.name, `the typedef ${alias} was removed`);
    }
  }
  if (comparison.format === 'json' && !old.abstract && (counterparts.find(tagged(old))?.type ?? next) !== next) {
    comparison.breaks(old.name, `a value without "_class" is now read as ${next.name}`);
  }
}

function compareClasses(comparison: Comparison, old: ClassType, next: ClassType): void {
  for (const level of lineage(old)) comparison.paired.add(level);
  if (comparison.format === 'json') compareFlattened(comparison, lineage(old), lineage(next));
  else compareLevels(comparison, lineage(old), lineage(next));
}

/** JSON has the fields of all levels in one object. Levels that trade none are compared once, not for each descendant. */
function compareFlattened(comparison: Comparison, old: readonly ClassType[], next: readonly ClassType[]): void {
  let settled = 0;
  while (old[settled] && next[settled] && comparison.once(compareIfApart, old[settled], next[settled])) settled++;
  compareFields(comparison, { old: placed(old.slice(settled)), next: placed(next.slice(settled)) });
}

function compareIfApart(comparison: Comparison, old: ClassType, next: ClassType): boolean {
  const names = new Set(next.fields.map(({ name }) => name));
  const isApart = names.size === old.fields.length && old.fields.every(({ name }) => names.has(name));
  if (isApart) compareLevel(comparison, old, next);
  return isApart;
}

/** The binary format writes each level under its id, from the class up to its root. */
function compareLevels(comparison: Comparison, old: readonly ClassType[], next: readonly ClassType[]): void {
  const added = new Set(next);
  let lastIndex = -1;
  for (const level of old) {
    const namesake = next.find(({ name }) => name === level.name);
    const index = next.findIndex(({ id }) => id === level.id);
    added.delete(namesake ?? next[index]);
    if (namesake && namesake.id !== level.id) {
      comparison.breaks(level.name, `the class id changed from ${level.id} to ${namesake.id}`);
    } else if (index > lastIndex) {
      lastIndex = index;
      comparison.later(compareLevel, level, next[index]);
    } else if (level.fields.length > 0 || index >= 0) {
      comparison.breaks(level.name, `the class no longer has its place among the ancestors of ${old.at(-1)?.name}`);
    }
  }
  compareFields(comparison, { old: [], next: placed([...added]) });
}

function compareLevel(comparison: Comparison, old: ClassType, next: ClassType): void {
  compareFields(comparison, { old: placed([old]), next: placed([next]) });
}
