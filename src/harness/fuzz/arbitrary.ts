import type { Arbitrary as ImportedArbitrary } from 'fast-check' with { 'resolution-mode': 'import' };
import { type Arbitrary, array, boolean, constant, constantFrom, oneof, sample, tuple } from 'fast-check';
import { fromEntries } from '../../codec/map-values.js';
import { isBigInteger } from '../../codec/value-checks.js';
import { TagwireError } from '../../errors.js';
import { aBoolean, checkArgument, checkOptions } from '../../options.js';
import { aType } from '../../schema/builder/arguments.js';
import { valueViolation } from '../../schema/constraints.js';
import type { Infer } from '../../schema/infer.js';
import {
  allFields,
  type ClassType,
  type Constraints,
  concreteClasses,
  type EnumType,
  type Field,
  integerRange,
  isMap,
  isReal,
  isRecord,
  type MapType,
  type RecordType,
  type StructType,
  type TypeModel,
  typeName,
} from '../../schema/model.js';
import type { Type } from '../../schema/types.js';
import { Biased, byteStrings, integers, oneIn, pick, reals, strings } from './scalar-arbitraries.js';

/** Widens the values that `arbitrary` gives. */
export interface ArbitraryOptions {
  /** Whether strings may hold U+0000, which Ivy's format cannot carry. Default false. */
  nul?: boolean;
}

/** fast-check's CommonJS and ES builds take each other's arbitraries, but to TypeScript their classes differ. */
type EitherArbitrary<Value> = Arbitrary<Value> & ImportedArbitrary<Value>;

/** Undefined where there is no value, or none within the room that is left. */
type Values = Arbitrary<unknown> | undefined;

/**
 * A value may hold about 2^room records. Each level takes at least one from the room, and more where it branches.
 * From zero down, only what the schema demands is built.
 */
const ROOM = 10;
/** Demanded values nest no deeper than the codecs' default `maxDepth`. */
const LEAST_ROOM = ROOM - 100;
const USUAL_LIST_LENGTH = 4;
const MAX_LIST_LENGTH = 300;
const LIST_EDGES = [16, 17, 33, 127, 128, 255, 256];

/**
 * A fast-check arbitrary for values of `type`, in the form that unpack gives them. They meet every constraint, and
 * favour boundaries. Throws `ERR_NO_VALUE` if no finite value meets the constraints.
 *
 * @example
 * const [order] = fc.sample(arbitrary(Order), { seed: 1, numRuns: 1 });
 */
export function arbitrary<T extends Type>(type: T, options: ArbitraryOptions = {}): EitherArbitrary<Infer<T>> {
  checkArgument('arbitrary: type', type, aType);
  checkOptions('arbitrary', options, { nul: aBoolean });
  const values = new Builder(options.nul ?? false).values(type, {}, ROOM);
  if (values) return values as EitherArbitrary<Infer<T>>;
  throw new TagwireError('ERR_NO_VALUE', `${typeName(type)}: no finite value meets the constraints`);
}

function branches(type: TypeModel): boolean {
  return type.kind === 'array' || isRecord(type);
}

type Build = (room: number) => Values;

/** The least room in which `build` has a value, or more than `limit` if there is none. */
function leastRoom(build: Build, limit: number): number {
  let room = LEAST_ROOM + 1;
  while (room <= limit && !build(room)) room++;
  return room;
}

/** Values shrink towards the first choice, so the shallowest goes first. */
function anyOf(choices: readonly Build[], room: number): Values {
  const possible = choices
    .map((build) => ({ values: build(room), rank: room > 0 ? leastRoom(build, 0) : 0 }))
    .sort((left, right) => left.rank - right.rank)
    .flatMap(({ values }) => values ?? []);
  return possible.length > 1 ? oneof({ withCrossShrink: true }, ...possible) : possible[0];
}

function enumNames(type: EnumType, constraints: Constraints): Values {
  if (type.members.length === 0) return type.strict || constraints.allow ? undefined : constant(0);
  const firstNames = new Map(type.members.toReversed().map(({ name, value }) => [value, name]));
  const names = type.members
    .filter(({ name, value }) => firstNames.get(value) === name && !valueViolation(type, constraints, name))
    .map(({ name }) => name);
  return names.length > 0 ? constantFrom(...names) : undefined;
}

class Builder {
  readonly #records = new Map<RecordType, Map<number, Values>>();
  readonly #scalarFields = new Map<Field, Values>();

  constructor(private readonly nul: boolean) {}

  values(type: TypeModel, constraints: Constraints, room: number): Values {
    if (isMap(type)) return this.#map(type, constraints, room);
    if (type.kind === 'array') return this.#list(type.element, constraints, room);
    if (!isRecord(type)) return this.#scalar(type, constraints);
    if (room > 0) return this.#record(type, constraints, room);
    // The shallowest value that exists, so that a recursive union or class ends as soon as it can.
    const least = leastRoom((tight) => this.#record(type, constraints, tight), room);
    return least <= room ? this.#record(type, constraints, least) : undefined;
  }

  #scalar(type: TypeModel, constraints: Constraints): Values {
    const range = integerRange(type);
    if (range) return integers(range, constraints)?.map((value) => (isBigInteger(type) ? value : Number(value)));
    if (type.kind === 'enum') return enumNames(type, constraints);
    if (isReal(type)) return reals(constraints, type.kind === 'float');
    if (type.kind === 'bytes') return byteStrings(constraints);
    if (type.kind === 'bool') return boolean();
    return type.kind === 'void' ? constant(null) : strings(constraints, this.nul);
  }

  #list(elementType: TypeModel, { minOccurs = 0, maxOccurs = Infinity, ...rest }: Constraints, room: number): Values {
    if (minOccurs > maxOccurs) return undefined;
    const usual = room > 0 ? Math.min(maxOccurs, minOccurs + USUAL_LIST_LENGTH) : minOccurs;
    const elementRoom = room > 0 ? Math.max(0, room - Math.ceil(Math.log2(usual || 1))) : room;
    const element = usual > 0 ? this.values(elementType, rest, elementRoom) : undefined;
    if (!element) return minOccurs === 0 ? tuple() : undefined;
    const between = (minLength: number, maxLength: number) => array(element, { minLength, maxLength, size: 'max' });
    const roomy = branches(elementType) ? Math.min(2 ** (room - 5), MAX_LIST_LENGTH) : MAX_LIST_LENGTH;
    const longest = room > 0 ? Math.max(usual, Math.min(maxOccurs, roomy)) : usual;
    const edges = [usual, ...LIST_EDGES, maxOccurs].filter((length) => length >= minOccurs && length <= longest);
    const usualLists = between(minOccurs, usual);
    return new Biased(between(minOccurs, longest), (random, bias) => {
      const length = oneIn(random, 16) ? pick(random, edges) : undefined;
      return (length === undefined ? usualLists : between(length, length)).generate(random, bias);
    });
  }

  /** Entries with one key fall together, which may leave too few. Keys that cannot differ enough give no value. */
  #map(type: MapType, constraints: Constraints, room: number): Values {
    const { minOccurs = 0 } = constraints;
    const maps = this.#list(type.element, constraints, room)?.map((entries) => fromEntries(type, entries as unknown[]));
    if (!maps || minOccurs < 2) return maps;
    const isEnough = (map: Map<unknown, unknown>) => map.size >= minOccurs;
    return sample(maps, { seed: 1, numRuns: 200 }).some(isEnough) ? maps.filter(isEnough) : undefined;
  }

  #record(type: RecordType, constraints: Constraints, room: number): Values {
    if (constraints.allow || constraints.disallow) return this.#build(type, constraints, room);
    const byRoom = this.#records.get(type) ?? new Map<number, Values>();
    this.#records.set(type, byRoom);
    if (!byRoom.has(room)) byRoom.set(room, this.#build(type, {}, room));
    return byRoom.get(room);
  }

  #build(type: RecordType, constraints: Constraints, room: number): Values {
    if (type.kind === 'struct') return this.#object(type, room);
    const choices: Build[] =
      type.kind === 'class'
        ? concreteClasses(type).map((member) => (left) => this.#object(member, left))
        : type.fields
            .filter(({ name }) => !valueViolation(type, constraints, name))
            .map((field) => (left) => this.#field(field, left - 1)?.map((value) => ({ [field.name]: value })));
    return anyOf(choices, room);
  }

  #object(type: StructType | ClassType, room: number): Values {
    const fields = allFields(type);
    const cost = Math.ceil(Math.log2(Math.max(2, fields.filter((field) => branches(field.type)).length)));
    const values = fields.map((field) => this.#field(field, room > 0 ? Math.max(0, room - cost) : room - 1));
    if (!values.every((value) => value !== undefined)) return undefined;
    const head = type.kind === 'class' ? [['_class', type.name]] : [];
    return tuple(...values).map((drawn) =>
      Object.fromEntries([...head, ...fields.map(({ name }, index) => [name, drawn[index]])]),
    );
  }

  #field(field: Field, room: number): Values {
    if (branches(field.type)) {
      return field.optional && room <= 0 ? constant(undefined) : this.#presentOrNot(field, room);
    }
    if (!this.#scalarFields.has(field)) this.#scalarFields.set(field, this.#presentOrNot(field, room));
    return this.#scalarFields.get(field);
  }

  #presentOrNot({ type, constraints, optional, default: fallback }: Field, room: number): Values {
    const present = this.values(type, constraints, room);
    if (!optional && fallback === undefined) return present;
    const leftOut = constant(null).map(() => (typeof fallback === 'object' ? new Uint8Array(fallback) : fallback));
    if (!present) return leftOut;
    return oneof({ withCrossShrink: true }, { arbitrary: leftOut, weight: 1 }, { arbitrary: present, weight: 3 });
  }
}
