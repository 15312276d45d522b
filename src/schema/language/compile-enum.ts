import { brand } from '../brand.js';
import type { EnumMember, EnumType } from '../model.js';
import { enumNumber, Roster } from '../rules/members.js';
import { checkNode, findAttribute, namesGiven } from './attributes.js';
import { enumValue } from './c-values.js';
import type { Constants } from './constants.js';
import type { Entry } from './scope.js';

/** Builds an enum, and defines each of its values as a constant for the expressions that follow. */
export function compileEnum({ node, scope, declared }: Entry<'enum'>, constants: Constants): EnumType {
  const { source } = scope;
  const given = namesGiven(node, 'prefix').map(({ text }) => text.toUpperCase());
  const prefixes = [...new Set([...given, ...prefixesOf(node.name.text)])];
  const roster = new Roster();
  const members: EnumMember[] = [];
  for (const member of node.values) {
    const { doc } = checkNode(source, member, 'enum value');
    const aliases = namesGiven(member, 'alias');
    const fail = source.failAt(member.value ?? member.name);
    const wanted = member.value && constants.evaluate(member.value, scope, enumValue);
    const value = enumNumber(
      members,
      wanted === undefined || typeof wanted === 'bigint' ? wanted : fail('expected an integer'),
      fail,
    );
    for (const name of [member.name, ...aliases]) {
      roster.addName(name.text, source.failAt(name));
      for (const prefix of prefixes) {
        constants.define(`${prefix}_${name.text}`, { value, scope, name, isPrimary: prefix === prefixes[0] });
      }
    }
    members.push({
      name: member.name.text,
      value,
      ...(aliases.length > 0 && { aliases: aliases.map(({ text }) => text) }),
      ...(doc && { doc }),
    });
  }
  return brand({ kind: 'enum', ...declared, members, strict: findAttribute(node, 'strict') !== undefined });
}

/** `MyEnum` gives `MY_ENUM`. Where capitals or digits run together, each way to cut the name is accepted. */
function prefixesOf(name: string): string[] {
  const cuts = [
    /(?<=[a-z\d])(?=[A-Z])/g,
    /(?<=.)(?=[A-Z])/g,
    /(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g,
    /(?<=[a-z\d])(?=[A-Z])|(?<=\D)(?=\d)/g,
  ];
  return cuts.map((cut) => name.replace(cut, '_').toUpperCase());
}
