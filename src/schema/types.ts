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
  /** Exists only for the compiler, which works out `Infer` and `Input` from it. It is never set. */
  readonly '~shape'?: Shape;
}

/** A type of message, from `t`, `loadSchema` or `tagwire gen`. Without an argument, any type. */
export type Type<Shape = unknown> = TypeModel & Shaped<Shape>;
/** A set of RPCs, from `t.interface`, `loadSchema` or `tagwire gen`. */
export type Interface = InterfaceModel & Shaped<unknown>;
/** A set of interfaces, which is what a server offers. From `t.module`, `loadSchema` or `tagwire gen`. */
export type Module = ModuleModel & Shaped<unknown>;

/** A value, or a function that gives it once every type that it mentions exists. */
export type Lazy<Value> = Value | (() => any);
export type Forced<Value> = Value extends () => infer Result ? Result : Value;

/** The type of `t.int`, `t.string` and the other scalars. */
export interface ScalarOf<Kind extends ScalarKind> extends Shaped<Kind> {
  /** The scalar's name, such as `'uint'`. */
  readonly kind: Kind;
}
/** What `t.bits` returns: an unsigned integer type of a given width. */
export interface BitsOf extends BitsType, Shaped<'bits'> {}
/** What `t.array` returns: a list of `Element`. */
export interface ArrayOf<Element> extends ArrayType, Shaped<{ element: Element }> {}
/** What `t.map` returns: a map from the type `Key` to the type `Value`. */
export interface MapOf<Key, Value> extends MapType, Shaped<{ mapKey: Key; mapValue: Value }> {}
/** What `t.enum` returns. `Value` is the members' names, and `number` too unless the enum is strict. */
export interface EnumOf<Value> extends EnumType, Shaped<{ enum: Value }> {}
/** What `t.struct` returns. `Infer` gives the type of its values. */
export interface StructOf<Fields> extends StructType, Shaped<{ struct: Fields }> {}
/** What `t.union` returns. `Infer` gives the type of its values. */
export interface UnionOf<Members> extends UnionType, Shaped<{ union: Members }> {}
/** What `t.class` returns. `Infer` gives the type of its values. */
export interface ClassOf<Name, Fields, Options>
  extends ClassType,
    Shaped<{ class: Name; fields: Fields; options: Options }> {}
/** What `t.interface` returns: an `Interface` whose RPCs the compiler knows. */
export interface InterfaceOf<Rpcs> extends InterfaceModel, Shaped<{ rpcs: Rpcs }> {}
/** What `t.module` returns: a `Module` from which the compiler types stubs and handlers. */
export interface ModuleOf<Members, Parents = []> extends ModuleModel, Shaped<{ members: Members; parents: Parents }> {}

export type Presence = 'mandatory' | 'optional' | 'defaulted';

/** What `t.field` and `t.optional` return: a type together with a tag, a default or constraints, or made optional. */
export interface FieldOf<FieldType = Type, FieldPresence extends Presence = Presence> {
  /** Tells a field from a bare type. */
  readonly kind: 'field';
  /** The type of the field's value. */
  readonly type: FieldType;
  /** Whether a value must give the field, may lack it, or gets a default in its place. */
  readonly presence: FieldPresence;
}

/** The fields of a struct or class, or the members of a union, by name. */
export type Fields = { readonly [name: string]: Type | FieldOf };
