// Enums, and what @allow and @disallow let through.
import { enumIndex } from '../enum-index.js';
import type { EnumType, UnionType } from '../model.js';
import type { Comparison } from './comparison.js';
import type { Slot } from './scalars.js';
import { Counterparts, type Tagged } from './tagged.js';

type Choosable = EnumType | UnionType;

function choicesOf(type: Choosable): readonly Tagged[] {
  if (type.kind === 'union') return type.fields;
  return type.members.map(({ name, value, aliases }) => ({ name, tag: value, aliases }));
}

const indexChoices = (comparison: Comparison, type: Choosable) => new Counterparts(comparison, choicesOf(type));

export function counterpartsIn(comparison: Comparison, type: Choosable): Counterparts<Tagged> {
  return comparison.once(indexChoices, type, type);
}

export function compareEnums(comparison: Comparison, old: EnumType, next: EnumType): void {
  const isJson = comparison.format === 'json';
  const counterparts = new Counterparts(comparison, choicesOf(next), choicesOf(old));
  if (next.strict && !old.strict) comparison.breaks(old.name, 'the enum became @strict');
  for (const member of choicesOf(old)) {
    const where = `${old.name}.${member.name}`;
    const displaced = counterparts.displaced(member, 'value');
    counterparts.warnOfNewName(member, where, 'value');
    if (displaced) comparison.breaks(where, displaced.problem);
    else if (!counterparts.find(member) && (isJson || next.strict))
      comparison.breaks(where, 'the enum value was removed');
    for (const alias of isJson && counterparts.find(member) ? (member.aliases ?? []) : []) {
      if (!counterparts.find({ ...member, name: alias })) comparison.breaks(where, `the alias ${alias} was removed`);
    }
  }
}

/** What tells choices apart in the data: an enum's names count as their number. */
type Key = string | number;

function keyOf(type: Choosable, name: string): Key {
  return type.kind === 'enum' ? (enumIndex(type).numberOf.get(name) ?? name) : name;
}

/** An old choice, and the key of the new one as which it is read. */
interface Move {
  readonly name: string;
  readonly from: Key;
  readonly to: Key;
}

/** Built once for two types, so that the work for a field depends on its own lists, not on the size of its type. */
function indexMoves(comparison: Comparison, old: Choosable, next: Choosable) {
  const counterparts = counterpartsIn(comparison, next);
  const moves = choicesOf(old).flatMap((choice): Move[] => {
    const name = counterparts.find(choice)?.name;
    if (name === undefined && old.kind === 'union') return [];
    const to = name === undefined ? choice.tag : keyOf(next, name);
    return [{ name: choice.name, from: keyOf(old, choice.name), to }];
  });
  // Any number of names may share a value, and the first stands for them all.
  const seen = new Set<string>();
  const all = moves.filter(({ from, to }) => !seen.has(`${from} ${to}`) && seen.add(`${from} ${to}`));
  const by = (side: 'from' | 'to') => {
    const groups = new Map<Key, Move[]>();
    for (const move of all) if (!groups.get(move[side])?.push(move)) groups.set(move[side], [move]);
    return (keys: ReadonlySet<Key>) => [...keys].flatMap((key) => groups.get(key) ?? []);
  };
  return { all, leaving: by('from'), reaching: by('to') };
}

function filterOf({ type, constraints: { allow, disallow } }: Slot) {
  const listed = new Set((allow ?? disallow)?.map((name) => keyOf(type as Choosable, name)));
  return { listed, admits: (key: Key) => listed.has(key) === (allow !== undefined) };
}

/** For two enums or two unions: the problem, if the new @allow or @disallow refuses something old. */
export function choiceProblem(comparison: Comparison, old: Slot, next: Slot): string | undefined {
  const { allow, disallow } = next.constraints;
  if (!allow && !disallow) return undefined;
  const [before, after] = [filterOf(old), filterOf(next)];
  const { all, leaving, reaching } = comparison.once(indexMoves, old.type as Choosable, next.type as Choosable);
  const suspects = disallow ? reaching(after.listed) : old.constraints.allow ? leaving(before.listed) : all;
  const refused = suspects.find(({ from, to }) => before.admits(from) && !after.admits(to));
  if (refused) return `@${allow ? 'allow' : 'disallow'} now refuses ${refused.name}`;
  if (old.type.kind !== 'enum' || old.type.strict || old.constraints.allow) return undefined;
  const { namesOf } = enumIndex(old.type);
  const refusesUnlisted = allow || [...after.listed].some((number) => !namesOf.has(number as number));
  return refusesUnlisted
    ? `@${allow ? 'allow' : 'disallow'} now refuses numbers that the old enum did not list`
    : undefined;
}
