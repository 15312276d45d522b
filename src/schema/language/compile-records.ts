// Structs, unions and classes. Each starts as a shell, so that fields can refer to any of them.
import { brand } from '../brand.js';
import { dependencyOrder, type Edge } from '../dependency-order.js';
import type { ClassType, Field, RecordType } from '../model.js';
import { admitClass, assembleStatics, checkInheritedNames } from '../rules/classes.js';
import { assembleFields, type FieldDraft } from '../rules/fields.js';
import type { Fail } from '../rules/members.js';
import { checkFinite } from '../rules/recursion.js';
import { findAttribute } from './attributes.js';
import type { ResolvedField, Types } from './compile-types.js';
import { circleEdge, type Entry, type Scope } from './scope.js';
import type { FieldNode } from './syntax.js';

export const RECORD_KINDS = ['struct', 'union', 'class'] as const;
type RecordEntry = Entry<(typeof RECORD_KINDS)[number]>;

export function recordShell({ node, declared }: RecordEntry): RecordType {
  const { kind, id, abstract, local } = node;
  if (kind === 'struct' || kind === 'union') return brand({ kind, ...declared, fields: [] });
  return brand({
    kind: 'class',
    ...declared,
    id,
    abstract,
    local,
    ...(findAttribute(node, 'private') && { private: true }),
    parent: undefined,
    children: [],
    fields: [],
    statics: [],
  });
}

/** Resolves the fields of a declaration of this kind, and refuses what only other kinds allow. */
export function resolveFields(kind: string, nodes: readonly FieldNode[], scope: Scope, types: Types): ResolvedField[] {
  return nodes.map((node, index) => {
    const field = types.field(node, scope);
    const snmpIndex = findAttribute(node, 'snmpIndex');
    if (snmpIndex && kind !== 'snmpTbl')
      scope.source.fail(snmpIndex.position, '@snmpIndex applies only within an snmpTbl');
    if (kind === 'union' && field.type.kind === 'array') field.fail('a union member cannot be repeated');
    if (node.isStatic && kind !== 'class') field.fail('only a class can have static fields');
    if (node.isStatic && index > 0 && !nodes[index - 1].isStatic) field.fail('static fields come before all others');
    return field;
  });
}

export function toDraft({ isReference: _, ...draft }: ResolvedField): FieldDraft {
  return draft;
}

/** Fills in every shell. */
export function compileRecords(entries: readonly RecordEntry[], types: Types): void {
  const entryOf = new Map(entries.map((entry) => [types.of(entry).type as RecordType, entry]));
  const failAt =
    (field: Field | undefined, owner: RecordType): Fail =>
    (message) => {
      const { node, scope } = entryOf.get(owner) as RecordEntry;
      const place = node.fields.find(({ name, isStatic }) => !isStatic && name.text === field?.name)?.name;
      return scope.source.fail((place ?? node.parent ?? node.name).position, message);
    };
  const embedded = new Map<RecordType, Edge<RecordType>[]>();
  const parentEdges = (type: RecordType) => parentEdge(entryOf.get(type) as RecordEntry, types);
  for (const type of dependencyOrder(entryOf.keys(), parentEdges)) {
    const entry = entryOf.get(type) as RecordEntry;
    const fields = resolveFields(type.kind, entry.node.fields, entry.scope, types);
    fillRecord(type, entry, fields, parentEdges(type)[0]?.to as ClassType | undefined);
    if (type.kind === 'class') checkInheritedNames(type, ownFields, (field) => failAt(field, type));
    embedded.set(type, type.kind === 'class' ? [] : embeddedEdges(entry, fields));
  }
  checkFinite(entryOf.keys(), ownFields, failAt);
  dependencyOrder(entryOf.keys(), (type) => embedded.get(type) ?? []);
}

function ownFields(type: RecordType): readonly Field[] {
  return type.fields;
}

function parentEdge({ node, scope }: RecordEntry, types: Types): Edge<RecordType>[] {
  if (!node.parent) return [];
  const parent = types.named(node.parent, scope);
  if (parent.kind !== 'class')
    return scope.source.fail(node.parent.position, `the parent '${node.parent.text}' is not a class`);
  return [circleEdge<RecordType>(parent, scope.source, node.parent, 'the class is its own ancestor')];
}

function fillRecord(
  type: RecordType,
  { node, scope }: RecordEntry,
  fields: readonly ResolvedField[],
  parent: ClassType | undefined,
): void {
  const fail = scope.source.failAt(node.name);
  const drafts = fields.map(toDraft);
  const staticCount = node.fields.filter(({ isStatic }) => isStatic).length;
  Object.assign(type, { fields: assembleFields(type.kind, drafts.slice(staticCount), fail) });
  if (type.kind !== 'class') return;
  if (parent) {
    admitClass(type, parent, fail)();
    Object.assign(type, { parent });
    (parent.children as ClassType[]).push(type);
  }
  Object.assign(type, { statics: assembleStatics(type, drafts.slice(0, staticCount), fail) });
}

/** The structs and unions that a record holds in place, which is where the language asks for `&`. */
function embeddedEdges({ node, scope }: RecordEntry, fields: readonly ResolvedField[]): Edge<RecordType>[] {
  return fields.flatMap(({ type, optional, isReference }, index) => {
    if (optional || isReference || (type.kind !== 'struct' && type.kind !== 'union')) return [];
    return [
      circleEdge<RecordType>(
        type,
        scope.source,
        node.fields[index].type,
        "recursion through a union needs a reference ('&')",
      ),
    ];
  });
}
