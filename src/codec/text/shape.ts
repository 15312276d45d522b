// A type laid out once for the text readers and writers, so that they look nothing up per value.
import { TagwireError } from '../../errors.js';
import { enumIndex } from '../../schema/enum-index.js';
import {
  allFields,
  type ClassType,
  concreteClasses,
  type DefaultValue,
  type EnumType,
  type Field,
  integerRange,
  type RecordType,
  type TypeModel,
  typeName,
} from '../../schema/model.js';
import {
  classChecker,
  defaultMatcher,
  enumChecker,
  enumValues,
  isInheritedName,
  memberChecker,
} from '../value-checks.js';

type SlotKind = 'integer' | 'long' | 'double' | 'bool' | 'string' | 'bytes' | 'void' | 'enum' | RecordType['kind'];
export type Holder = Record<string, unknown>;

/** A field, a union member or the top level. For a repeated field, `kind` and `type` are its element's. */
export class Slot {
  readonly name: string;
  readonly kind: SlotKind;
  readonly type: TypeModel;
  readonly repeated: boolean;
  readonly constrained: boolean;
  readonly inherited: boolean;
  /** The name as the format writes it before a value. */
  readonly key: string;
  /** The integers that fit the type and that a `number` holds exactly. */
  readonly min: number;
  readonly max: number;
  readonly #shape: RecordShape | EnumShape | undefined;
  #isDefault: ((value: unknown) => boolean) | undefined;

  constructor(
    readonly field: Field,
    /** Its place in declaration order. */
    readonly index: number,
    shapes: Shapes,
  ) {
    this.name = field.name;
    this.repeated = field.type.kind === 'array';
    this.type = field.type.kind === 'array' ? field.type.element : field.type;
    this.kind = slotKind(this.type) ?? shapes.refuse(`${field.name}: ${typeName(field.type)}`);
    if (this.repeated && field.optional) shapes.refuse(`${field.name}: an optional list`);
    this.constrained = Object.keys(field.constraints).length > 0;
    this.inherited = isInheritedName(field.name);
    this.key = shapes.formatKey(field.name);
    const [min, max] = integerRange(this.kind === 'enum' ? { kind: 'int' } : this.type) ?? [0, 0];
    this.min = Math.max(Number(min), Number.MIN_SAFE_INTEGER);
    this.max = Math.min(Number(max), Number.MAX_SAFE_INTEGER);
    this.#shape = 'name' in this.type ? shapes.of(this.type) : undefined;
  }

  get record(): RecordShape {
    return this.#shape as RecordShape;
  }

  get enumeration(): EnumShape {
    return this.#shape as EnumShape;
  }

  /** For a field that has a default, and a value that is known to be of its type. */
  isDefault(value: unknown): boolean {
    this.#isDefault ??= defaultMatcher(this.type, this.field.default as DefaultValue);
    return this.#isDefault(value);
  }

  get isRecord(): boolean {
    return this.#shape instanceof RecordShape;
  }
}

function slotKind({ kind }: TypeModel): SlotKind | undefined {
  switch (kind) {
    case 'array':
    case 'bits':
    case 'int128':
      return undefined;
    case 'byte':
    case 'ubyte':
    case 'short':
    case 'ushort':
    case 'int':
    case 'uint':
      return 'integer';
    case 'ulong':
      return 'long';
    case 'float':
      return 'double';
    case 'xml':
      return 'string';
    default:
      return kind;
  }
}

class EnumShape {
  readonly names: ReadonlyMap<number, readonly string[]>;
  /** Gives the number of a JS value, or refuses it. */
  readonly check: (value: unknown) => number;
  readonly #values: ReadonlyMap<unknown, number>;

  constructor(readonly type: EnumType) {
    this.names = enumIndex(type).namesOf;
    this.check = enumChecker(type);
    const exact = [...enumValues(type)];
    this.#values = new Map([...exact.map(([name, value]) => [String(name).toLowerCase(), value] as const), ...exact]);
  }

  /** Text may spell a name or an alias in any case. */
  find(name: string): number | undefined {
    return this.#values.get(name) ?? this.#values.get(name.toLowerCase());
  }
}

export class RecordShape {
  /** In declaration order, from the root class down. */
  slots: readonly Slot[] = [];
  /** In the order of the text: by tag within each class. */
  written: readonly Slot[] = [];
  readonly byName = new Map<string, Slot>();
  /** For a union, the member that a JS value holds. */
  memberOf!: (value: Holder) => Slot;
  /** For a class, the concrete class that `_class` names. */
  classOf!: (value: Holder) => RecordShape;

  /** The same for a name in a text, which may be that of a typedef. */
  classNamed!: (name: string | undefined) => RecordShape;

  constructor(readonly type: RecordType) {}

  fill(shapes: Shapes): void {
    const { type } = this;
    this.slots = allFields(type).map((field, index) => new Slot(field, index, shapes));
    for (const slot of this.slots) this.byName.set(slot.name, slot);
    this.written = inTagOrder(type).map(({ name }) => this.byName.get(name) as Slot);
    if (type.kind === 'union') {
      const check = memberChecker(type);
      this.memberOf = (value) => this.slots[check(value)];
    } else if (type.kind === 'class') {
      const check = classChecker(type);
      const family = new Map(concreteClasses(type).map((member) => [member, shapes.of(member)]));
      this.classOf = (value) => family.get(check(value)) as RecordShape;
      const names = new Map<unknown, string>(
        [...family.keys()].flatMap(({ name, aliases = [] }) => aliases.map((alias) => [alias, name] as const)),
      );
      this.classNamed = (name) => this.classOf({ _class: names.get(name) ?? name });
    }
  }
}

function inTagOrder(type: RecordType): Field[] {
  const parent: ClassType | undefined = type.kind === 'class' ? type.parent : undefined;
  return [...(parent ? inTagOrder(parent) : []), ...type.fields.toSorted((a, b) => a.tag - b.tag)];
}

class Shapes {
  readonly known = new Map<TypeModel, RecordShape | EnumShape>();

  constructor(
    private readonly caller: string,
    readonly formatKey: (name: string) => string,
  ) {}

  of(type: RecordType | EnumType): RecordShape | EnumShape {
    const shape = this.known.get(type) ?? (type.kind === 'enum' ? new EnumShape(type) : new RecordShape(type));
    this.known.set(type, shape);
    return shape;
  }

  refuse(what: string): never {
    throw new TagwireError('ERR_UNSUPPORTED_TYPE', `${this.caller} cannot carry ${what}`);
  }
}

/** Lays out every type that `type` reaches, and gives the slot of the top level. */
export function compileShapes(caller: string, type: TypeModel, formatKey: (name: string) => string): Slot {
  const shapes = new Shapes(caller, formatKey);
  if (!('fields' in type)) shapes.refuse(`${typeName(type)} at the top level, only a struct, a union or a class`);
  const root = new Slot({ name: '', tag: 0, type, optional: false, default: undefined, constraints: {} }, 0, shapes);
  // Filling one shape adds others, which the loop then reaches: a long chain of types needs no stack.
  for (const shape of shapes.known.values()) if (shape instanceof RecordShape) shape.fill(shapes);
  return root;
}
