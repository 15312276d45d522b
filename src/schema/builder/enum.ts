import { aBoolean, anInteger, checkArgument, checkOptions } from '../../options.js';
import { brand } from '../brand.js';
import type { EnumMember } from '../model.js';
import { enumNumber, Roster } from '../rules/members.js';
import type { EnumOf } from '../types.js';
import { aListOfStrings, callerOf, DOC_RULES, type DocOptions, failIn, namedEntries } from './arguments.js';

/** The options of `t.enum`. */
export interface EnumOptions extends DocOptions {
  /** Refuses numbers that no member has. Default false. */
  readonly strict?: boolean;
}

interface MemberOptions extends DocOptions {
  /** The member's number. Default: the previous member's value plus 1, or 0. */
  readonly value?: number;
  /** Other names that JSON and YAML input may use. */
  readonly aliases?: readonly string[];
}

type Members = readonly string[] | { readonly [name: string]: number | MemberOptions };
type NameIn<Given> = Given extends readonly string[] ? Given[number] : `${keyof Given & (string | number)}`;

const MEMBER_RULES = { ...DOC_RULES, value: anInteger(-(2 ** 31), 2 ** 31 - 1), aliases: aListOfStrings };

/** An enum, from a list of names that count from 0, or from an object that gives each name its value. */
export function enumOf<const Given extends Members, const Options extends EnumOptions = EnumOptions>(
  name: string,
  members: Given,
  options?: Options,
): EnumOf<NameIn<Given> | (Options extends { strict: true } ? never : number)>;
export function enumOf(name: string, given: Members, options: EnumOptions = {}): EnumOf<unknown> {
  const caller = callerOf('enum', name);
  checkOptions(caller, options, { ...DOC_RULES, strict: aBoolean });
  const roster = new Roster();
  const members: EnumMember[] = [];
  for (const [memberName, member] of memberEntries(caller, given)) {
    checkOptions(`${caller}: ${memberName}`, member, MEMBER_RULES);
    for (const taken of [memberName, ...(member.aliases ?? [])]) roster.addName(taken, failIn(caller));
    members.push({ name: memberName, ...member, value: enumNumber(members, member.value, failIn(caller)) });
  }
  return brand({ kind: 'enum', name, members, strict: options.strict ?? false, doc: options.doc });
}

function memberEntries(caller: string, given: Members): [string, MemberOptions][] {
  if (Array.isArray(given)) {
    checkArgument(`${caller}: the members`, given, aListOfStrings);
    return given.map((name) => [name, {}]);
  }
  const entries = namedEntries(`${caller}: the members`, given as Record<string, number | MemberOptions>);
  return entries.map(([name, member]) => [name, typeof member === 'object' ? member : { value: member }]);
}
