import { type ClassType, type Field, isRecord, lineage, type TypeModel, typeName } from '../model.js';
import type { FieldDraft, FieldsOf } from './fields.js';
import { type Fail, Roster } from './members.js';

export const MAX_CLASS_ID = 65535;
const MAX_CLASS_LEVELS = 256;

type StaticField = Omit<Field, 'tag'>;

const idsByRoot = new WeakMap<ClassType, Map<number, ClassType>>();

function packageOf({ name }: ClassType): string {
  return name.slice(0, name.lastIndexOf('.') + 1);
}

/** Checks that a class can join the tree of its parent, which has already joined. Returns the step that adds it. */
export function admitClass(type: ClassType, parent: ClassType, fail: Fail): () => void {
  const ancestors = lineage(parent);
  if (ancestors.length >= MAX_CLASS_LEVELS) fail(`a class can have at most ${MAX_CLASS_LEVELS} levels`);
  if (parent.local && packageOf(parent) !== packageOf(type)) {
    fail(`${parent.name} is local, so only its own package can derive from it`);
  }
  const [root] = ancestors;
  const ids = idsByRoot.get(root) ?? new Map([[root.id, root]]);
  const rival = ids.get(type.id);
  if (rival) fail(`class id ${type.id} is already used by ${rival.name}`);
  return () => idsByRoot.set(root, ids.set(type.id, type));
}

const fieldNames = new WeakMap<ClassType, ReadonlySet<string>>();

/** Refuses a field that has the name of an ancestor's. */
export function checkInheritedNames(type: ClassType, fieldsOf: FieldsOf, failAt: (field: Field) => Fail): void {
  for (const ancestor of lineage(type).slice(0, -1)) {
    const names = fieldNames.get(ancestor) ?? new Set(fieldsOf(ancestor).map(({ name }) => name));
    fieldNames.set(ancestor, names);
    const clash = fieldsOf(type).find(({ name }) => names.has(name));
    if (clash) failAt(clash)(`the field name '${clash.name}' is already used by ${ancestor.name}`);
  }
}

const staticsByName = new WeakMap<ClassType, ReadonlyMap<string, StaticField>>();

function inheritedStatic({ parent }: ClassType, name: string): StaticField | undefined {
  for (let level = parent; level; level = level.parent) {
    if (!staticsByName.has(level)) staticsByName.set(level, new Map(level.statics?.map((one) => [one.name, one])));
    const field = staticsByName.get(level)?.get(name);
    if (field) return field;
  }
  return undefined;
}

const unsetByClass = new WeakMap<ClassType, ReadonlySet<string>>();

/** The names of the static fields that have no value yet in a class with these of its own. */
function unsetStatics(type: ClassType, statics: readonly StaticField[]): ReadonlySet<string> {
  const { parent } = type;
  if (parent && !unsetByClass.has(parent)) unsetByClass.set(parent, unsetStatics(parent, parent.statics ?? []));
  const unset = new Set(parent && unsetByClass.get(parent));
  for (const { name, default: value } of statics) {
    if (value !== undefined) unset.delete(name);
    else if (!inheritedStatic(type, name)) unset.add(name);
  }
  return unset;
}

/** Each copy of the package has objects of its own for the scalar types, so those go by name. */
function isSameType(one: TypeModel, other: TypeModel): boolean {
  return 'name' in one || 'name' in other ? one === other : typeName(one) === typeName(other);
}

/** Checks a level's static fields, among themselves and against those that it inherits. */
export function assembleStatics(type: ClassType, drafts: readonly FieldDraft[], fail: Fail): StaticField[] {
  const roster = new Roster();
  const statics = drafts.map(({ fail: failHere, tag, ...field }) => {
    roster.addName(field.name, failHere);
    if (tag !== undefined) failHere('a static field takes no tag');
    if (field.optional || field.type.kind === 'array') failHere('a static field cannot be optional or repeated');
    if (isRecord(field.type) || field.type.kind === 'void')
      failHere('a static field must be of a type that can have a value');
    const inherited = inheritedStatic(type, field.name);
    if (inherited && !isSameType(inherited.type, field.type)) {
      failHere(`the static field '${field.name}' is inherited with the type ${typeName(inherited.type)}`);
    }
    if (field.default === undefined && !type.abstract)
      failHere('a static field needs a value, unless its class is abstract');
    return field;
  });
  const [unset] = type.abstract ? [] : unsetStatics(type, statics);
  if (unset !== undefined) fail(`${type.name} is not abstract, so it must give the static field '${unset}' a value`);
  return statics;
}
