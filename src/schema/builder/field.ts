import {
  aBoolean,
  anInteger,
  anObject,
  aString,
  checkArgument,
  checkOptions,
  oneOf,
  type Rule,
} from '../../options.js';
import { isType } from '../brand.js';
import type { ProtobufField } from '../model.js';
import { addConstraint, type ConstraintArguments, isConstraintName, MAX_COUNT } from '../rules/constraints.js';
import { checkDefault, type FieldDraft } from '../rules/fields.js';
import { MAX_FIELD_NUMBER, MAX_TAG } from '../rules/members.js';
import type { FieldOf, Fields, Presence, Shaped, Type } from '../types.js';
import { aListOfStrings, aType, DOC_RULES, type DocOptions, failIn, namedEntries } from './arguments.js';

/** The options of `t.field`: a tag, a default and constraints. */
export interface FieldOptions<Default = unknown> extends Readonly<Partial<ConstraintArguments>>, DocOptions {
  /**
   * The field's number on the wire: 1 to 32767, or with `protobuf` up to 2^29 - 1. Default: the previous field's tag
   * plus 1.
   */
  readonly tag?: number;
  /** The value that the field has when it is left out. Only a scalar or an enum can have one. */
  readonly default?: Default;
  /** With true, a text codec with `refusePrivate` does not read it, as with `@private`. Default false. */
  readonly private?: boolean;
  /** How `protobufCodec` writes the field. Other codecs ignore it. */
  readonly protobuf?: ProtobufField;
}

type DefaultOf<T> = T extends { kind: 'enum' } & Shaped<{ enum: infer Value }>
  ? Value
  : T extends { kind: 'string' | 'xml' }
    ? string
    : T extends { kind: 'bytes' }
      ? Uint8Array | string
      : T extends { kind: 'bool' }
        ? boolean
        : number | bigint;

export type TypeIn<Given> = Given extends FieldOf<infer T> ? T : Given;
type PresenceIn<Given> = Given extends FieldOf<unknown, infer Found> ? Found : 'mandatory';

type Details = Omit<FieldDraft, 'name' | 'fail'>;

class FieldSpec implements FieldOf {
  readonly kind = 'field';

  constructor(readonly details: Details) {}

  get type(): Type {
    return this.details.type;
  }

  get presence(): Presence {
    if (this.details.optional) return 'optional';
    return this.details.default === undefined ? 'mandatory' : 'defaulted';
  }
}

/** Goes by shape, since the field may come from another copy of the package, whose class is another. */
function isField(value: unknown): value is FieldSpec {
  const { kind, details } = (value ?? {}) as Partial<FieldSpec>;
  return kind === 'field' && isType(details?.type);
}

const aBound: Rule = {
  expected: 'a number or a bigint',
  accepts: (value) => typeof value === 'bigint' || (typeof value === 'number' && !Number.isNaN(value)),
};
const aCount = anInteger(0, MAX_COUNT);

const FIELD_RULES: Record<keyof FieldOptions, Rule> = {
  ...DOC_RULES,
  tag: anInteger(1, MAX_TAG),
  default: { expected: 'a value', accepts: (value) => value !== null },
  private: aBoolean,
  protobuf: anObject,
  min: aBound,
  max: aBound,
  nonZero: aBoolean,
  minLength: aCount,
  maxLength: aCount,
  length: aCount,
  nonEmpty: aBoolean,
  pattern: {
    expected: 'a string or a list of strings',
    accepts: (value) => aString.accepts(value) || aListOfStrings.accepts(value),
  },
  minOccurs: aCount,
  maxOccurs: aCount,
  allow: aListOfStrings,
  disallow: aListOfStrings,
};

const PROTOBUF_FIELD_RULES = { ...FIELD_RULES, tag: anInteger(1, MAX_FIELD_NUMBER) };
const PROTOBUF_RULES = { encoding: oneOf('zigzag', 'fixed', 'group'), packed: aBoolean, oneof: aBoolean };

export function detailsOf(what: string, given: unknown): Details {
  if (isField(given)) return given.details;
  checkArgument(what, given, aType);
  return { type: given as Type, tag: undefined, optional: false, default: undefined, constraints: {} };
}

/** A field with a default, and perhaps a tag or constraints. Around another `t.field`, it adds to that one's options. */
export function field<Given extends Type | FieldOf>(
  type: Given,
  options: FieldOptions<DefaultOf<TypeIn<Given>>> & { readonly default: NonNullable<unknown> },
): FieldOf<TypeIn<Given>, 'defaulted'>;
/** A field with a tag or constraints. Around another `t.field`, it adds to that one's options. */
export function field<Given extends Type | FieldOf>(
  type: Given,
  options: FieldOptions<DefaultOf<TypeIn<Given>>>,
): FieldOf<TypeIn<Given>, PresenceIn<Given>>;
export function field(type: Type | FieldOf, options: FieldOptions): FieldOf {
  let details = detailsOf('t.field: the type', type);
  checkOptions('t.field', options, (options?.protobuf ?? details.protobuf) ? PROTOBUF_FIELD_RULES : FIELD_RULES);
  checkOptions('t.field: protobuf', options.protobuf ?? {}, PROTOBUF_RULES);
  const fail = failIn('t.field');
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue;
    const change = isConstraintName(name)
      ? { constraints: addConstraint(details, name, value, fail) }
      : { [name]: value };
    details = { ...details, ...change };
  }
  if (details.default === undefined) return new FieldSpec(details);
  return new FieldSpec({ ...details, default: checkDefault(details, details.default, fail) });
}

/** A field that may be absent, and then unpacks as `undefined`. It cannot be a list or have a default. */
export function optional<Given extends Type | FieldOf>(type: Given): FieldOf<TypeIn<Given>, 'optional'>;
export function optional(type: Type | FieldOf): FieldOf {
  const details = detailsOf('t.optional: the type', type);
  const fail = failIn('t.optional');
  if (details.type.kind === 'array') fail('a list cannot be optional; an absent list is an empty one');
  if (details.default !== undefined) fail('a field with a default cannot be optional');
  return new FieldSpec({ ...details, optional: true });
}

/** Refuses a field where only a type can stand, with the way to say what was meant. */
export function checkPlainType(what: string, type: unknown): void {
  if (isField(type)) {
    failIn(what)('only a field can be optional or have options; write t.field(t.array(type), options)');
  }
  checkArgument(what, type, aType);
}

export function draftFields(caller: string, fields: Fields): FieldDraft[] {
  return namedEntries(`${caller}: the fields`, fields).map(([name, given]) => ({
    name,
    ...detailsOf(`${caller}: ${name}`, given),
    fail: failIn(`${caller}: ${name}`),
  }));
}
