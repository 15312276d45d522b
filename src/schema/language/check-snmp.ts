// SNMP declarations describe a MIB. They are checked, and then play no part in any message.
import { dependencyOrder, type Edge } from '../dependency-order.js';
import { elementType, typeName } from '../model.js';
import { assembleFields } from '../rules/fields.js';
import { Roster } from '../rules/members.js';
import { didYouMean } from '../suggest.js';
import { checkNode, findAttribute, namesGiven } from './attributes.js';
import { resolveFields, toDraft } from './compile-records.js';
import type { Types } from './compile-types.js';
import { circleEdge, type Entry, type Scope } from './scope.js';
import type { Name, Node, RpcNode } from './syntax.js';

type SnmpEntry = Entry<'snmpObj' | 'snmpTbl' | 'snmpIface'>;
type Names = ReadonlySet<string>;

/** The top of every MIB. It is declared nowhere. */
const ROOT = 'Intersec';
const FIELD_KINDS = ['byte', 'ubyte', 'short', 'ushort', 'int', 'uint', 'bool', 'string', 'enum'];

export function checkSnmp(scopes: readonly Scope[], types: Types): void {
  const objects = scopes.flatMap((scope) => scope.entries('snmpObj', 'snmpTbl'));
  const interfaces = scopes.flatMap((scope) => scope.entries('snmpIface'));
  for (const entry of objects) checkObject(entry, types);
  dependencyOrder<SnmpEntry>([...objects, ...interfaces], parentEdge);
  const fieldNames = new Map(objects.map(({ node }) => [node, new Set(node.fields.map(({ name }) => name.text))]));
  for (const entry of interfaces) checkNotifications(entry, fieldNames);
}

function parentEdge({ node, scope }: SnmpEntry): Edge<SnmpEntry>[] {
  const { parent, kind, name } = node;
  if (!parent)
    return scope.source.fail(name.position, `an ${kind} needs an id and a parent, as in '${name.text} : 1 : ${ROOT}'`);
  if (parent.text === ROOT) return [];
  return [
    circleEdge<SnmpEntry>(scope.find(parent, ['snmpObj']), scope.source, parent, 'the snmpObj is its own ancestor'),
  ];
}

function requireDoc({ doc, name }: Node, { source }: Scope): void {
  if (!doc) source.fail(name.position, `'${name.text}' needs a doc comment, which is its description in the MIB`);
}

function checkObject({ node, scope }: Entry<'snmpObj' | 'snmpTbl'>, types: Types): void {
  const fail = scope.source.failAt(node.name);
  const fields = resolveFields(node.kind, node.fields, scope, types);
  assembleFields('struct', fields.map(toDraft), fail);
  fields.forEach(({ type, fail: failHere }, index) => {
    if (findAttribute(node.fields[index], 'snmpIndex') && type.kind !== 'uint' && type.kind !== 'string') {
      failHere(`an @snmpIndex field is a uint or a string, not ${typeName(type)}`);
    }
    if (!FIELD_KINDS.includes(elementType(type).kind)) {
      failHere(`an SNMP field is an integer of up to 32 bits, a bool, a string or an enum, not ${typeName(type)}`);
    }
    requireDoc(node.fields[index], scope);
  });
  if (node.kind !== 'snmpTbl') return;
  requireDoc(node, scope);
  if (!node.fields.some((field) => findAttribute(field, 'snmpIndex')))
    fail('an snmpTbl needs a field marked @snmpIndex');
}

/** How many of the objects have each wanted field. An object may be large and serve many interfaces. */
function countProviders(objects: readonly Names[], wanted: Names): Map<string, number> {
  const mentions = new Map<Names, number>();
  for (const fields of objects) mentions.set(fields, (mentions.get(fields) ?? 0) + 1);
  const counts = new Map<string, number>();
  for (const [fields, times] of mentions) {
    const [fewer, more] = fields.size < wanted.size ? [fields, wanted] : [wanted, fields];
    for (const name of fewer) if (more.has(name)) counts.set(name, (counts.get(name) ?? 0) + times);
  }
  return counts;
}

function argumentsOf({ clauses }: RpcNode): readonly Name[] {
  return clauses.in?.kind === 'names' ? clauses.in.names : [];
}

function checkNotifications({ node, scope }: Entry<'snmpIface'>, fieldNames: ReadonlyMap<Node, Names>): void {
  const { source } = scope;
  const objects = namesGiven(node, 'snmpParamsFrom').map(
    (from) => fieldNames.get(scope.find(from, ['snmpObj', 'snmpTbl']).node) as Names,
  );
  const providers = countProviders(objects, new Set(node.rpcs.flatMap(argumentsOf).map(({ text }) => text)));
  const roster = new Roster();
  for (const rpc of node.rpcs) {
    checkNode(source, rpc, 'RPC');
    roster.add(rpc.name.text, rpc.tag, source.failAt(rpc.name));
    const reply = rpc.clauses.out ?? rpc.clauses.throw;
    if (reply) source.fail(reply.position, "an SNMP notification has no 'out' or 'throw'");
    const args = rpc.clauses.in;
    if (args?.kind === 'type' && args.type.text !== 'void')
      source.fail(args.position, 'expected the names of fields, in parentheses');
    checkArguments(argumentsOf(rpc), providers, objects, scope);
    requireDoc(rpc, scope);
  }
}

function checkArguments(
  names: readonly Name[],
  providers: ReadonlyMap<string, number>,
  objects: readonly Names[],
  { source }: Scope,
): void {
  const roster = new Roster();
  for (const name of names) {
    const fail = source.failAt(name);
    const count = providers.get(name.text) ?? 0;
    roster.addName(name.text, fail);
    if (count === 0) {
      const known = [...new Set(objects)].flatMap((fields) => [...fields]);
      fail(`no object of @snmpParamsFrom has a field '${name.text}'${didYouMean(name.text, known)}`);
    }
    if (count > 1) fail(`several objects of @snmpParamsFrom have a field '${name.text}'`);
  }
}
