// From a type to the TypeScript types of its values. `Mode` is a codec's options, or 'input' for what pack takes.
// biome-ignore-all lint/suspicious/noExplicitAny: the values of a type known only at run time are unchecked.
import type { ScalarKind } from './model.js';
import type { FieldOf, Forced, ScalarOf, Shaped, StructOf, Type } from './types.js';

/**
 * The type of the values that `unpack` gives, as in `Infer<typeof Order>`. `Options` are those of the codec, of which
 * `int64` and `arrays` change the type.
 */
export type Infer<T extends Type, Options = object> = ValueOf<T, Options>;

/**
 * The type of the values that `pack` takes, as in `Input<typeof Order>`. Unlike with `Infer`, lists and fields with a
 * default may be left out, and a 64-bit integer may be a number.
 */
export type Input<T extends Type> = ValueOf<T, 'input'>;

/** A module's RPCs by interface and name, each with the types of its `args`, `result` and `exception`. */
export type Signatures<M> =
  ShapeOf<M> extends { members: unknown }
    ? Flat<{ [Name in keyof MembersOf<M>]: RpcsOf<MembersOf<M>[Name]> }>
    : Record<string, Record<string, { args: Type; result: Type; exception: Type; oneWay: boolean; stream: unknown }>>;

type ShapeOf<T> = T extends Shaped<infer Shape> ? Shape : unknown;

/** The intersection makes an editor show the properties rather than this alias. */
type Flat<T> = { [Key in keyof T]: T[Key] } & {};

type ValueOf<T, Mode> = ValueOfShape<NamedShapeOf<T>, Mode>;

/** A generated type lists in `~names` the types that its module spells out, so that an editor can show their names. */
type NamedShapeOf<T> = T extends { readonly '~names'?: infer Names extends object }
  ? '~names' extends keyof T
    ? { names: Names; of: T }
    : ShapeOf<T>
  : ShapeOf<T>;

type NamedValue<T, Value, Taken, Mode> = Mode extends 'input'
  ? Taken
  : Mode extends { int64: 'number' } | { arrays: 'typed' }
    ? false extends IsUnion<Value>
      ? Unpacked<T, ValueOptions<Mode>>
      : UnpackedUnion<T, ValueOptions<Mode>>
    : Value;

/** Only the options that change a value's type. */
type ValueOptions<Mode> = Mode extends { int64: 'number' }
  ? Mode extends { arrays: 'typed' }
    ? { int64: 'number'; arrays: 'typed' }
    : { int64: 'number' }
  : { arrays: 'typed' };

type IsUnion<Member, All = Member> = Member extends unknown ? ([All] extends [Member] ? false : true) : never;

// What an editor calls a generated type under such options. The compiler keeps these names only in these very forms.
// It must also be able to do without them, since a user's declaration file cannot import them.
type Unpacked<T, Options> = UnnamedObject<T, Options>;
type UnpackedUnion<T, Options> = Unnamed<T, Options> | Exclude<T, T>;

type Unnamed<T, Mode> = ValueOfShape<ShapeOf<T>, Mode>;
type UnnamedObject<T, Mode> = { [Key in keyof Unnamed<T, Mode>]: Unnamed<T, Mode>[Key] } & {};

type ValueOfShape<Shape, Mode> = Shape extends ScalarKind | 'bits'
  ? Scalars<Mode>[Shape]
  : Shape extends { element: infer Element }
    ? ListValue<Element, Mode>
    : Shape extends { enum: infer Value }
      ? Value
      : Shape extends { struct: infer Fields }
        ? Flat<FieldValues<Forced<Fields>, Mode>>
        : Shape extends { union: infer Members }
          ? UnionValue<Forced<Members>, keyof Forced<Members>, Mode>
          : Shape extends { class: unknown }
            ? ClassValue<Shape, Mode, true>
            : Shape extends { value: infer Value; input: infer Taken }
              ? Mode extends 'input'
                ? Taken
                : Value
              : Shape extends { mapKey: infer Key; mapValue: infer Value }
                ? MapValue<ValueOf<Key, Mode>, Value, Mode>
                : Shape extends { names: { value: infer Value; input: infer Taken }; of: infer T }
                  ? NamedValue<T, Value, Taken, Mode>
                  : any;

type Wide<Mode> = Mode extends 'input' ? bigint | number : bigint;
type Int64<Mode> = Mode extends { int64: 'number' } ? number : Wide<Mode>;

interface Scalars<Mode>
  extends Record<'byte' | 'ubyte' | 'short' | 'ushort' | 'int' | 'uint' | 'float' | 'double', number> {
  long: Int64<Mode>;
  ulong: Int64<Mode>;
  int128: Wide<Mode>;
  bits: Wide<Mode>;
  bool: boolean;
  string: string;
  xml: string;
  bytes: Uint8Array;
  void: null;
}

interface TypedArrays<Mode> {
  byte: Int8Array;
  ubyte: Uint8Array;
  short: Int16Array;
  ushort: Uint16Array;
  int: Int32Array;
  uint: Uint32Array;
  long: Int64Array<Int64<Mode>, BigInt64Array>;
  ulong: Int64Array<Int64<Mode>, BigUint64Array>;
  float: Float32Array;
  double: Float64Array;
}

type Int64Array<Element, Exact> = Element extends number ? Float64Array : Exact;

type TypedArrayOr<Shape, Mode, Otherwise> = Shape extends keyof TypedArrays<Mode>
  ? TypedArrays<Mode>[Shape]
  : Otherwise;

type ListValue<Element, Mode> = Mode extends 'input'
  ? readonly ValueOf<Element, Mode>[] | TypedArrayOr<ShapeOf<Element>, Mode, never>
  : Mode extends { arrays: 'typed' }
    ? TypedArrayOr<ShapeOf<Element>, Mode, ValueOf<Element, Mode>[]>
    : ValueOf<Element, Mode>[];

type MapValue<Key, Value, Mode> = Mode extends 'input'
  ? ReadonlyMap<Key, ValueOf<Value, Mode>> | { readonly [key: string]: ValueOf<Value, Mode> }
  : Map<Key, ValueOf<Value, Mode>>;

type TypeOfField<Field> = Field extends { kind: 'field'; type: infer T } ? T : Field;

type MayBeAbsent<Field, Mode> =
  Field extends FieldOf<unknown, Mode extends 'input' ? 'optional' | 'defaulted' : 'optional'>
    ? true
    : [Mode, TypeOfField<Field>] extends ['input', { kind: 'array' | 'void' }]
      ? true
      : false;

type FieldValue<Field, Mode> = ValueOf<TypeOfField<Field>, Mode>;

/** Every object has a `toString` and the like, which TypeScript takes for the property of that name. */
// biome-ignore lint/complexity/noBannedTypes: the members of Object.prototype are what is meant
export type Inherited<Name> = Name extends keyof Object ? Object[Name] : never;

type FieldValues<Fields, Mode> = {
  -readonly [Name in keyof Fields as MayBeAbsent<Fields[Name], Mode> extends true ? never : Name]: FieldValue<
    Fields[Name],
    Mode
  >;
} & {
  -readonly [Name in keyof Fields as MayBeAbsent<Fields[Name], Mode> extends true ? Name : never]?:
    | FieldValue<Fields[Name], Mode>
    | (Mode extends 'input' ? Inherited<Name> : never)
    | undefined;
};

type UnionValue<Members, Name extends keyof Members, Mode> = Name extends unknown
  ? { -readonly [Chosen in Name]: FieldValue<Members[Chosen], Mode> }
  : never;

type InheritedFields<Shape, Found = unknown> = Shape extends { fields: infer Fields; options: infer Options }
  ? InheritedFields<Options extends { parent: infer Parent } ? ShapeOf<Forced<Parent>> : null, Forced<Fields> & Found>
  : Found;

/** A class that lists its subclasses is a union that `_class` tells apart. Any other may turn out to be anything. */
type ClassValue<Shape, Mode, IsDeclared> = Shape extends { class: infer Name; options: infer Options }
  ?
      | (Options extends { abstract: true } ? never : Instance<Shape, Mode, ClassKey<Name, Mode, IsDeclared>>)
      | (Options extends { subclasses: () => readonly (infer Child)[] }
          ? ClassValue<ShapeOf<Child>, Mode, false>
          : Instance<Shape, Mode, { _class: string } & (Mode extends 'input' ? Record<string, any> : unknown)>)
  : never;

type ClassKey<Name, Mode, IsDeclared> = [Mode, IsDeclared] extends ['input', true]
  ? { _class?: Name }
  : { _class: Name };

type Instance<Shape, Mode, Key> = Flat<Key & FieldValues<InheritedFields<Shape>, Mode>>;

type MembersOf<M> =
  ShapeOf<M> extends { members: infer Members; parents: infer Parents }
    ? Forced<Members> & MembersOfEach<Parents>
    : unknown;

type MembersOfEach<Modules> = Modules extends readonly [infer First, ...infer Rest]
  ? MembersOf<First> & MembersOfEach<Rest>
  : unknown;

/** The names are mapped apart from the aliases, or the compiler would lose their doc comments. */
type RpcsOf<Member> =
  ShapeOf<Member extends { interface: infer Tagged } ? Tagged : Member> extends { rpcs: infer Rpcs }
    ? { [Name in keyof Forced<Rpcs>]: Signature<Forced<Rpcs>[Name]> } & {
        [Name in keyof Forced<Rpcs> as AliasOf<Forced<Rpcs>[Name]>]: Signature<Forced<Rpcs>[Name]>;
      }
    : never;

type AliasOf<Rpc> = Rpc extends { aliases: readonly (infer Alias extends string)[] } ? Alias : never;

type Signature<Rpc> = {
  /** The type of the arguments; void if it takes none. */
  args: Rpc extends { in: infer Args } ? Payload<Args> : ScalarOf<'void'>;
  /** The type of the result; void if it gives none. */
  result: Rpc extends { out: infer Result extends object } ? Payload<Result> : ScalarOf<'void'>;
  /** The type that it may throw, or undefined. */
  exception: Rpc extends { throw: infer Exception } ? Payload<Exception> : undefined;
  /** Whether it sends no reply. */
  oneWay: Rpc extends { out: null } ? true : false;
  /** `'in'`, `'out'` or `'both'` if it streams, and otherwise undefined. */
  stream: Rpc extends { stream: infer Kind } ? Kind : undefined;
} & {};

type Payload<Given> = Given extends { kind: string } ? Given : StructOf<Given>;
