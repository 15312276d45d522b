// Enums, and what @allow and @disallow let through.
import { valueViolation } from '../constraints.js';
import { enumIndex } from '../enum-index.js';
import type { EnumType, TypeModel } from '../model.js';
import type { Comparison } from './comparison.js';
import type { Slot } from './scalars.js';
import { Counterparts, type Tagged } from './tagged.js';

function choicesOf(type: TypeModel): readonly Tagged[] {
  if (type.kind === 'enum') return type.members.map(({ name, value, aliases }) => ({ name, tag: value, aliases }));
  return type.kind === 'union' ? type.fields : [];
}

export function compareEnums(comparison: Comparison, old: EnumType, next: EnumType): void {
  const isJson = comparison.format === 'json';
  const counterparts = new Counterparts(comparison, choicesOf(next));
  if (next.strict && !old.strict) comparison.breaks(old.name, 'the enum became @strict');
  for (const member of choicesOf(old)) {
    const where = `${old.name}.${member.name}`;
    const displaced = counterparts.displaced(member, 'value');
    if (displaced) comparison.breaks(where, displaced.problem);
    else if (!counterparts.find(member) && (isJson || next.strict))
      comparison.breaks(where, 'the enum value was removed');
    for (const alias of isJson && counterparts.find(member) ? (member.aliases ?? []) : []) {
      if (!counterparts.find({ ...member, name: alias })) comparison.breaks(where, `the alias ${alias} was removed`);
    }
  }
}

/** For two enums or two unions: the problem, if the new @allow or @disallow refuses something old. */
export function choiceProblem(comparison: Comparison, old: Slot, next: Slot): string | undefined {
  const { allow, disallow } = next.constraints;
  if (!allow && !disallow) return undefined;
  const admits = ({ type, constraints }: Slot, choice: string | number) => !valueViolation(type, constraints, choice);
  const counterparts = new Counterparts(comparison, choicesOf(next.type));
  const refused = choicesOf(old.type).find((choice) => {
    const counterpart = counterparts.find(choice)?.name ?? (old.type.kind === 'enum' ? choice.tag : undefined);
    return admits(old, choice.name) && counterpart !== undefined && !admits(next, counterpart);
  });
  if (refused) return `@${allow ? 'allow' : 'disallow'} now refuses ${refused.name}`;
  if (old.type.kind !== 'enum' || old.type.strict || old.constraints.allow) return undefined;
  const { namesOf } = enumIndex(old.type);
  const refusesUnlisted =
    allow || choicesOf(next.type).some(({ name, tag }) => !namesOf.has(tag) && !admits(next, name));
  return refusesUnlisted
    ? `@${allow ? 'allow' : 'disallow'} now refuses numbers that the old enum did not list`
    : undefined;
}
