import { aBoolean, aFunction, anInteger, anObject, checkOptions, type Rule } from '../../options.js';
import { brand } from '../brand.js';
import type { ClassType } from '../model.js';
import { assembleStatics, MAX_CLASS_ID } from '../rules/classes.js';
import type { ClassOf, Fields, Lazy, Type } from '../types.js';
import {
  aListOf,
  callerOf,
  DOC_RULES,
  type DocOptions,
  defineProperty,
  failIn,
  force,
  isDeferred,
} from './arguments.js';
import { aClass, defineChildren, defineParent } from './family.js';
import { draftFields } from './field.js';
import { defineFields } from './record.js';

/** The options of `t.class`. */
export interface ClassOptions extends DocOptions {
  /** The number that stands for the class in IOP's binary format: 0 to 65535, and unique within its tree. Default 0. */
  readonly id?: number;
  /** The class that it extends. It may be given as a function only if that class lists this one in `subclasses`. */
  readonly parent?: Lazy<Type>;
  /**
   * A function that returns the direct children. With it, the static type of a value is a union that `_class` narrows.
   */
  readonly subclasses?: Lazy<never>;
  /** With true, a value must be of one of its descendants. Default false. */
  readonly abstract?: boolean;
  /** Only classes of the same package may derive from it. Default false. */
  readonly local?: boolean;
  /** With true, a text codec with `refusePrivate` does not read it, as with `@private`. Default false. */
  readonly private?: boolean;
  /** Other full names by which JSON and YAML input may name it, as its typedefs do in a .iop file. Default none. */
  readonly aliases?: readonly string[];
  /** Constants of the class, each a `t.field` whose default is the value. They are in no message. */
  readonly statics?: Lazy<Fields>;
}

const orAFunction = (rule: Rule): Rule => ({
  expected: `${rule.expected}, or a function that returns it`,
  accepts: (value) => rule.accepts(value) || aFunction.accepts(value),
});

const CLASS_RULES: Record<keyof ClassOptions, Rule> = {
  ...DOC_RULES,
  id: anInteger(0, MAX_CLASS_ID),
  parent: orAFunction(aClass),
  subclasses: aFunction,
  abstract: aBoolean,
  private: aBoolean,
  local: aBoolean,
  aliases: aListOf('names', (name) => typeof name === 'string'),
  statics: orAFunction(anObject),
};

/** A class: a struct that others can extend. A codec knows the descendants that exist when it is made. */
export function classOf<
  const Name extends string,
  Given extends Lazy<Fields>,
  const Options extends ClassOptions = DocOptions,
>(name: Name, fields: Given, options?: Options): ClassOf<Name, Given, Options>;
export function classOf(name: string, fields: Lazy<Fields>, options: ClassOptions = {}): ClassType {
  const caller = callerOf('class', name);
  checkOptions(caller, options, CLASS_RULES);
  const { id = 0, abstract = false, local = false, aliases, doc, parent, statics = {} } = options;
  const type: ClassType = brand({
    kind: 'class',
    name,
    id,
    abstract,
    local,
    ...(options.private && { private: true }),
    ...(aliases && { aliases: [...aliases] }),
    doc,
    parent: undefined,
    children: [],
    fields: [],
  });
  const isLate = typeof parent === 'function';
  defineChildren(type, caller, options.subclasses);
  const join = defineParent(type, caller, parent);
  const hasLateStatics = isLate || typeof statics === 'function' || inheritsLateStatics(type);
  defineProperty(type, 'statics', hasLateStatics, () =>
    assembleStatics(type, draftFields(caller, force(statics)), failIn(caller)),
  );
  defineFields(type, fields, isLate);
  // Last, so that a class that is refused leaves no trace in its parent.
  if (!isLate) join();
  return type;
}

function inheritsLateStatics({ parent }: ClassType): boolean {
  return parent !== undefined && isDeferred(parent, 'statics');
}
