// The static face of the model. `~shape` exists only for the compiler: infer.ts reads value types from it.
// biome-ignore-all lint/suspicious/noExplicitAny: only `() => any` matches a function without resolving its result,
// which is what lets a type mention itself.
import type {
  ArrayType,
  BitsType,
  ClassType,
  EnumType,
  InterfaceModel,
  MapType,
  ModuleModel,
  ScalarKind,
  StructType,
  TypeModel,
  UnionType,
} from './model.js';

export interface Shaped<Shape> {
  readonly '~shape'?: Shape;
}

/** A type of message, from `t`, `loadSchema` or `tagwire gen`. Without an argument, any type. */
export type Type<Shape = unknown> = TypeModel & Shaped<Shape>;
/** A set of RPCs. */
export type Interface = InterfaceModel & Shaped<unknown>;
/** A set of interfaces: what a server offers. */
export type Module = ModuleModel & Shaped<unknown>;

/** A value, or a function that gives it once every type that it mentions exists. */
export type Lazy<Value> = Value | (() => any);
export type Forced<Value> = Value extends () => infer Result ? Result : Value;

export interface ScalarOf<Kind extends ScalarKind> extends Shaped<Kind> {
  readonly kind: Kind;
}
export interface BitsOf extends BitsType, Shaped<'bits'> {}
export interface ArrayOf<Element> extends ArrayType, Shaped<{ element: Element }> {}
export interface MapOf<Key, Value> extends MapType, Shaped<{ mapKey: Key; mapValue: Value }> {}
/** `Value` is the members' names, and `number` too unless the enum is strict. */
export interface EnumOf<Value> extends EnumType, Shaped<{ enum: Value }> {}
export interface StructOf<Fields> extends StructType, Shaped<{ struct: Fields }> {}
export interface UnionOf<Members> extends UnionType, Shaped<{ union: Members }> {}
export interface ClassOf<Name, Fields, Options>
  extends ClassType,
    Shaped<{ class: Name; fields: Fields; options: Options }> {}
export interface InterfaceOf<Rpcs> extends InterfaceModel, Shaped<{ rpcs: Rpcs }> {}
export interface ModuleOf<Members, Parents = []> extends ModuleModel, Shaped<{ members: Members; parents: Parents }> {}

export type Presence = 'mandatory' | 'optional' | 'defaulted';

/** A type with what only a field can have: a tag, a default, constraints, or being optional. */
export interface FieldOf<FieldType = Type, FieldPresence extends Presence = Presence> {
  readonly kind: 'field';
  readonly type: FieldType;
  readonly presence: FieldPresence;
}

/** The fields of a struct or class, or the members of a union, by name. */
export type Fields = { readonly [name: string]: Type | FieldOf };
