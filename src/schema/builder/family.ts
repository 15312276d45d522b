// Links a class to its parent and its children, any of which may come from another copy of the package.
import { checkArgument, type Rule } from '../../options.js';
import { isType } from '../brand.js';
import { type ClassType, lineage } from '../model.js';
import { admitClass } from '../rules/classes.js';
import type { Fail } from '../rules/members.js';
import { aListOf, defineProperty, failIn, force, isDeferred, once } from './arguments.js';

const isClass = (value: unknown): value is ClassType => isType(value) && value.kind === 'class';
export const aClass: Rule = { expected: 'a class', accepts: isClass };

/** For each class that this copy made: the children that have joined it, and those that it was told to expect. */
const families = new WeakMap<ClassType, { readonly joined: ClassType[]; listed(): readonly ClassType[] }>();
const linking = new WeakSet<ClassType>();

/** Whether another copy made the class with `subclasses`. Reading its `children` reads the `parent` of each of those. */
function listsElsewhere(type: ClassType): boolean {
  return !families.has(type) && isDeferred(type, 'children');
}

export function defineChildren(type: ClassType, caller: string, subclasses: (() => ClassType[]) | undefined): void {
  const joined: ClassType[] = [];
  const listed = once((): ClassType[] => {
    const children = subclasses ? subclasses() : [];
    checkArgument(`${caller}: the result of subclasses`, children, aListOf('classes', isClass));
    return children;
  });
  families.set(type, { joined, listed });
  defineProperty(type, 'children', subclasses !== undefined, () => {
    // Reading `parent` is what makes a late class join.
    const stranger = listed().find((child) => child.parent !== type);
    return stranger ? failIn(caller)(`${stranger.name} is listed in 'subclasses', but has another parent`) : joined;
  });
}

/** Returns the step that joins a parent which was not given as a function. Any other is joined when it is read. */
export function defineParent(type: ClassType, caller: string, given: unknown): () => void {
  const isLate = typeof given === 'function';
  const place = once(() => findPlace(type, caller, given));
  if (!isLate && !(isClass(given) && listsElsewhere(given))) {
    defineProperty(type, 'parent', false, () => place().parent);
    return () => place().join();
  }
  let isDue = isLate;
  const get = () => {
    const { parent, join } = place();
    if (!isDue) return parent;
    isDue = false;
    try {
      join();
    } catch (error) {
      isDue = true;
      throw error;
    }
    return parent;
  };
  Object.defineProperty(type, 'parent', { get, enumerable: true });
  return () => {
    try {
      place().join();
    } catch {
      // The parent lists a class that does not exist yet, such as this one. A real mistake shows again on that read.
      isDue = true;
    }
  };
}

function findPlace(type: ClassType, caller: string, given: unknown): { parent?: ClassType; join(): void } {
  if (given === undefined) return { join() {} };
  const fail = failIn(caller);
  if (linking.has(type)) fail('the class is its own ancestor');
  linking.add(type);
  try {
    const parent = force(given) as ClassType;
    checkArgument(`${caller}: parent`, parent, aClass);
    if (typeof given === 'function' && !listsElsewhere(parent) && !families.get(parent)?.listed().includes(type)) {
      fail(`a parent given as a function must list this class in its 'subclasses'`);
    }
    const register = admitClass(type, parent, fail);
    refuseForeignRival(type, parent, fail);
    const join = () => {
      (families.get(parent)?.joined ?? (parent.children as ClassType[])).push(type);
      register();
    };
    return { parent, join };
  } finally {
    linking.delete(type);
  }
}

/** Refuses an id that a class from another copy has. Children that are not resolved yet are left to the first codec. */
function refuseForeignRival(type: ClassType, parent: ClassType, fail: Fail): void {
  const ancestors = lineage(parent);
  if (ancestors.every((level) => families.has(level))) return;
  const tree = new Set(ancestors);
  for (const member of tree) {
    if (member.id === type.id) fail(`class id ${type.id} is already used by ${member.name}`);
    for (const child of isDeferred(member, 'children') ? [] : member.children) tree.add(child);
  }
}
