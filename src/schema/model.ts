// The type model: what `loadSchema` and `t` produce, and what every codec reads.
// Types may refer to each other in cycles, so walk them with a set of those already seen.
import { invalidArgument } from '../options.js';

/** Integers that are a `number` in JS. */
type SmallIntegerKind = 'byte' | 'ubyte' | 'short' | 'ushort' | 'int' | 'uint';
export type ScalarKind =
  SmallIntegerKind | 'long' | 'ulong' | 'int128' | 'bool' | 'float' | 'double' | 'string' | 'xml' | 'bytes' | 'void';

export interface ScalarType {
  /** The type's name in a .iop file or in `t`, such as `'uint'`. */
  readonly kind: ScalarKind;
}

/** An unsigned integer of 1 to 128 bits. Only Ivy's format carries it. */
export interface BitsType {
  /** Tells the kinds of type apart. */
  readonly kind: 'bits';
  /** The width, from 1 to 128. */
  readonly bits: number;
}

export interface ArrayType {
  /** Tells the kinds of type apart. A map is an `'array'` too. */
  readonly kind: 'array';
  /** The type of each element. */
  readonly element: TypeModel;
  /** Set where the list holds the entries of a map. */
  readonly map?: true;
}

/** Every format carries a map as the list of its entries, and only its JS value differs: a `Map`. */
export interface MapType extends ArrayType {
  /** Has two mandatory fields: the key at tag 1, and the value at tag 2. */
  readonly element: StructType;
  /** Tells a map from a plain list. */
  readonly map: true;
}

export interface Declared {
  /** The full name, as in `market.Order`. */
  readonly name: string;
  /** The doc comment in the schema, without its markers. */
  readonly doc?: string;
  /** The free-form `@(space:name, value)` attributes of a .iop file, each with its value as written. */
  readonly attributes?: ReadonlyMap<string, string>;
}

export interface EnumMember {
  /** The string that stands for the member in JS, JSON and YAML. */
  readonly name: string;
  /** The 32-bit number that stands for the member in the binary formats. */
  readonly value: number;
  /** Other names that pack, JSON and YAML accept for it. */
  readonly aliases?: readonly string[];
  /** The doc comment in the schema, without its markers. */
  readonly doc?: string;
}

export interface EnumType extends Declared {
  /** Tells the kinds of type apart. */
  readonly kind: 'enum';
  /** In declaration order. A number that two members share unpacks as the name of the first. */
  readonly members: readonly EnumMember[];
  /** Whether a number that no member has is refused. Otherwise it unpacks as that number. */
  readonly strict: boolean;
}

export interface StructType extends Declared {
  /** Tells the kinds of type apart. */
  readonly kind: 'struct';
  /** In declaration order. */
  readonly fields: readonly Field[];
}

export interface UnionType extends Declared {
  /** Tells the kinds of type apart. */
  readonly kind: 'union';
  /** The members, in declaration order. */
  readonly fields: readonly Field[];
}

export interface ClassType extends Declared {
  /** Tells the kinds of type apart. */
  readonly kind: 'class';
  /** The number that stands for the class in IOP's binary format: 0 to 65535, and unique within its tree. */
  readonly id: number;
  /** Whether a value must be of one of its descendants. */
  readonly abstract: boolean;
  /** Whether it is marked `@private`. A text codec with `refusePrivate` does not read it. */
  readonly private?: boolean;
  /** The class that it extends, or undefined for the root of a tree. */
  readonly parent: ClassType | undefined;
  /** The direct children declared so far. A codec knows those that exist when it is made. */
  readonly children: readonly ClassType[];
  /** The fields that it declares itself, in order, without inherited or static ones. */
  readonly fields: readonly Field[];
  /** The static fields that it declares itself. They are in no message, and `default` holds their value. */
  readonly statics?: readonly Omit<Field, 'tag'>[];
  /** The full names of its typedefs, by which JSON and YAML input may also name it. */
  readonly aliases?: readonly string[];
  /** Whether only its own package may declare children. */
  readonly local?: boolean;
}

export type RecordType = StructType | UnionType | ClassType;
export type TypeModel = ScalarType | BitsType | ArrayType | EnumType | RecordType;

/** On a repeated field, `minOccurs` and `maxOccurs` bound the list and the rest apply to each element. */
export interface Constraints {
  /** The least number allowed: a `bigint` for every integer type, a `number` for a float or double. */
  readonly min?: number | bigint;
  /** The greatest number allowed, in the same form as `min`. */
  readonly max?: number | bigint;
  /** Whether zero is refused. */
  readonly nonZero?: boolean;
  /** The fewest bytes in a string or bytes. `@length` sets both bounds, and `@nonEmpty` sets this one to 1. */
  readonly minLength?: number;
  /** The most bytes in a string or bytes. */
  readonly maxLength?: number;
  /** Every pattern must hold: a field may add one to its typedef's. */
  readonly patterns?: readonly Pattern[];
  /** The fewest elements in a list. */
  readonly minOccurs?: number;
  /** The most elements in a list. */
  readonly maxOccurs?: number;
  /** The only union members or enum values that are allowed, by name. */
  readonly allow?: readonly string[];
  /** The union members or enum values that are refused, by name. */
  readonly disallow?: readonly string[];
}

export interface Pattern {
  /** The pattern as it was written, such as `[a-z]*`. */
  readonly source: string;
  /** 256 entries, one for each byte value: 1 where the pattern allows it. */
  readonly allowed: Uint8Array;
}

/** A default, as unpack gives it: `bigint` for long, ulong, int128 and bits; an enum member's name. */
export type DefaultValue = number | bigint | boolean | string | Uint8Array;

/** What only Protocol Buffers needs to know of a field. On a list, `encoding` is that of each element. */
export interface ProtobufField {
  /** `'zigzag'` is `sint32` or `sint64`, `'fixed'` the `fixed` and `sfixed` types, `'group'` a delimited message. */
  readonly encoding?: 'zigzag' | 'fixed' | 'group';
  /** With false, each number of a list is written as a field of its own. Default true. */
  readonly packed?: boolean;
  /** Makes the members of an optional union fields of the message that holds it, and not of a nested one. */
  readonly oneof?: boolean;
}

export interface Field {
  /** The name of its property in a JS value. */
  readonly name: string;
  /** The number that stands for the field in IOP and in Protocol Buffers. */
  readonly tag: number;
  /** An `ArrayType` for a repeated field. Typedefs and references are resolved away. */
  readonly type: TypeModel;
  /** Whether it may be absent. It then unpacks as `undefined`. */
  readonly optional: boolean;
  /** The value that it has when it is left out, or undefined if it has no default. */
  readonly default: DefaultValue | undefined;
  /** The limits on its value: its own, merged with those of its typedefs. */
  readonly constraints: Constraints;
  /** Whether it is marked `@private`. A text codec with `refusePrivate` does not read it. */
  readonly private?: boolean;
  /** How `protobufCodec` writes it. */
  readonly protobuf?: ProtobufField;
  /** The doc comment in the schema, without its markers. */
  readonly doc?: string;
}

/** Arguments, results and exceptions are each a struct, a union, a class or void. An inline list is a struct. */
export interface RpcModel extends Declared {
  /** The name within its interface. */
  readonly name: string;
  /** The number that stands for the RPC on the wire, within its interface. */
  readonly tag: number;
  /** Other names under which it can be called and handled. */
  readonly aliases: readonly string[];
  /** The type of its arguments; void if it takes none. */
  readonly args: TypeModel;
  /** The type of its result; void for a one-way RPC. */
  readonly result: TypeModel;
  /** The type that it may throw, or undefined if it declares none. */
  readonly exception: TypeModel | undefined;
  /** `out null`: no reply is ever sent. */
  readonly oneWay: boolean;
  /** Which of the arguments and the result is a stream of such values. */
  readonly stream?: 'in' | 'out' | 'both';
}

export interface InterfaceModel extends Declared {
  /** Tells an interface from a type or a module. */
  readonly kind: 'interface';
  /** Its RPCs, in declaration order. */
  readonly rpcs: readonly RpcModel[];
}

export interface ModuleMember {
  /** The name under which handlers and stubs have the interface, as in `client.rpc.orders`. */
  readonly name: string;
  /** The number that stands for the interface on the wire, within its module. */
  readonly tag: number;
  /** The RPCs that are offered under this name. */
  readonly interface: InterfaceModel;
  /** The doc comment in the schema, without its markers. */
  readonly doc?: string;
}

export interface ModuleModel extends Declared {
  /** Tells a module from a type or an interface. */
  readonly kind: 'module';
  /** The inherited interfaces, then its own. */
  readonly members: readonly ModuleMember[];
}

/** The least and the greatest value of each integer type. */
export const INTEGER_RANGES = {
  byte: [-128n, 127n],
  ubyte: [0n, 255n],
  short: [-32768n, 32767n],
  ushort: [0n, 65535n],
  int: [-(2n ** 31n), 2n ** 31n - 1n],
  uint: [0n, 2n ** 32n - 1n],
  long: [-(2n ** 63n), 2n ** 63n - 1n],
  ulong: [0n, 2n ** 64n - 1n],
  int128: [-(2n ** 127n), 2n ** 127n - 1n],
} as const;

/** The size of an element in the lists that IOP's binary format writes as one raw block. */
export const RAW_BYTES: Partial<Record<TypeModel['kind'], number>> = {
  bool: 1,
  byte: 1,
  ubyte: 1,
  short: 2,
  ushort: 2,
};

/** The range of an integer type, or undefined for any other type. */
export function integerRange(type: TypeModel): readonly [bigint, bigint] | undefined {
  if (type.kind === 'bits') return [0n, 2n ** BigInt(type.bits) - 1n];
  return (INTEGER_RANGES as Partial<Record<string, readonly [bigint, bigint]>>)[type.kind];
}

/** A class and its ancestors, from the root down. */
export function lineage(type: ClassType): ClassType[] {
  const levels: ClassType[] = [];
  for (let level: ClassType | undefined = type; level; level = level.parent) levels.push(level);
  return levels.reverse();
}

/** The classes that a value declared as `type` can be: it and its descendants, less the abstract ones. */
export function concreteClasses(type: ClassType): ClassType[] {
  const family = [type];
  for (const member of family) for (const child of member.children) family.push(child);
  // No copy of the package sees the ids that another gives out, so this is the first place to have them all.
  const byId = new Map<number, ClassType>();
  for (const member of [...lineage(type), ...family.slice(1)]) {
    const rival = byId.get(member.id);
    if (rival) throw invalidArgument(`${member.name}: class id ${member.id} is already used by ${rival.name}`);
    byId.set(member.id, member);
  }
  return family.filter((member) => !member.abstract);
}

/** Every field of a value of this type; for a class, from the root down. */
export function allFields(type: RecordType): readonly Field[] {
  return type.kind === 'class' ? lineage(type).flatMap((level) => level.fields) : type.fields;
}

/** The type as a message names it: `market.Order`, `uint`, `string[]`, `map<string, int>`. */
export function typeName(type: TypeModel): string {
  // An entry from a .iop file may have no fields yet, or the wrong ones.
  if (isMap(type) && type.element.fields.length === 2) return mapName(...entryFields(type));
  if (type.kind === 'array') return `${typeName(type.element)}[]`;
  if (type.kind === 'bits') return `bits(${type.bits})`;
  return 'name' in type ? type.name : type.kind;
}

export function mapName(key: Pick<Field, 'type'>, value: Pick<Field, 'type'>): string {
  return `map<${typeName(key.type)}, ${typeName(value.type)}>`;
}

export function isMap(type: TypeModel): type is MapType {
  return type.kind === 'array' && type.map === true;
}

export function entryFields({ element: { fields } }: MapType): [key: Field, value: Field] {
  return fields[0].tag === 1 ? [fields[0], fields[1]] : [fields[1], fields[0]];
}

export function isReal({ kind }: TypeModel): boolean {
  return kind === 'float' || kind === 'double';
}

/** The element of a list, however deeply nested; any other type itself. */
export function elementType(type: TypeModel): TypeModel {
  let element = type;
  while (element.kind === 'array') element = element.element;
  return element;
}

export function isRecord(type: TypeModel): type is RecordType {
  return type.kind === 'struct' || type.kind === 'union' || type.kind === 'class';
}

/** Whether the field is neither optional, defaulted nor repeated. */
export function isMandatory(field: Pick<Field, 'type' | 'optional' | 'default'>): boolean {
  return !field.optional && field.default === undefined && field.type.kind !== 'array';
}
