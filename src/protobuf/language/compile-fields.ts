// The fields of one message.
import { MapField, type OneOf, type Field as ParsedField, Type } from 'protobufjs';
import { brand, SCALARS } from '../../schema/brand.js';
import type { DefaultValue, Field, ProtobufField, ScalarKind, TypeModel } from '../../schema/model.js';
import { mapOf } from '../../schema/rules/maps.js';
import { type Fail, MAX_FIELD_NUMBER } from '../../schema/rules/members.js';
import { isPackable, zeroOf } from '../../schema/rules/protobuf.js';
import { type Features, featuresOf } from './features.js';
import { declaredName } from './parse.js';

export interface MessageContext {
  /** The message's full name. */
  readonly name: string;
  readonly features: Features;
  readonly keepCase: boolean;
  /** Fails at the message, or at what it declares under this name. */
  failAt(...inner: string[]): Fail;
  find(name: string, fail: Fail): TypeModel;
}

type Part = Omit<Field, 'name' | 'tag'>;

const BUILT_IN = new Map<string, [ScalarKind, ProtobufField['encoding']?]>([
  ['double', ['double']],
  ['float', ['float']],
  ['int32', ['int']],
  ['int64', ['long']],
  ['uint32', ['uint']],
  ['uint64', ['ulong']],
  ['sint32', ['int', 'zigzag']],
  ['sint64', ['long', 'zigzag']],
  ['fixed32', ['uint', 'fixed']],
  ['fixed64', ['ulong', 'fixed']],
  ['sfixed32', ['int', 'fixed']],
  ['sfixed64', ['long', 'fixed']],
  ['bool', ['bool']],
  ['string', ['string']],
  ['bytes', ['bytes']],
]);

const [FIRST_RESERVED, LAST_RESERVED] = [19_000, 19_999];

export function docOf({ comment, options }: { comment: string | null; options?: { deprecated?: unknown } }): {
  doc?: string;
} {
  const doc = options?.deprecated === true ? `${comment ?? ''}\n@deprecated`.trim() : comment;
  return doc ? { doc } : {};
}

/** As `protoc` makes a field's name in JSON. */
export function lowerCamel(name: string): string {
  return name.replace(/_+(.?)/g, (_, next: string) => next.toUpperCase());
}

/** Whether the field was declared with `group`, which makes a nested message of the same name. */
export function isGroup({ parent, type, name }: ParsedField): boolean {
  const nested = parent?.get(type);
  return (
    nested instanceof Type &&
    (nested as { group?: boolean }).group === true &&
    name.toLowerCase() === type.toLowerCase()
  );
}

/** The parser wraps each `optional` field of proto3 in a oneof of its own. */
function oneofOf({ partOf, options }: ParsedField): OneOf | undefined {
  return partOf && !options?.proto3_optional ? partOf : undefined;
}

class FieldCompiler {
  private readonly uses = new Map<string, number>();

  constructor(
    private readonly message: Type,
    private readonly context: MessageContext,
  ) {
    const named = new Set(message.fieldsArray.flatMap((field) => [field, oneofOf(field) ?? field]));
    for (const { name } of named) this.uses.set(lowerCamel(name), (this.uses.get(lowerCamel(name)) ?? 0) + 1);
  }

  compile(): Field[] {
    const empty = this.message.oneofsArray.find(({ fieldsArray }) => fieldsArray.length === 0);
    if (empty) this.context.failAt(empty.name)('a oneof needs at least one member');
    // The parser adds an extension to the message that it extends, but here it is an unknown field.
    const own = this.message.fieldsArray.filter(({ declaringField }) => !declaringField);
    return own.flatMap((field) => {
      const oneof = oneofOf(field);
      if (!oneof) return [this.field(field, this.context.features)];
      return oneof.fieldsArray[0] === field ? [this.oneof(oneof)] : [];
    });
  }

  /** A name stays as it is if its lowerCamel form would be another's too, or no identifier. */
  private nameOf({ name, protoName = name }: { name: string; protoName?: string }): string {
    const camel = lowerCamel(declaredName(name));
    const isUsable = this.uses.get(lowerCamel(name)) === 1 && /^[a-z]/i.test(camel);
    return isUsable && !this.context.keepCase ? camel : declaredName(protoName);
  }

  /** Its tag serves only the formats that nest it. No other field can have that of one of its members. */
  private oneof(parsed: OneOf): Field {
    const features = featuresOf(parsed, this.context.features, this.context.failAt(parsed.name));
    const fields = parsed.fieldsArray.map((member) => this.field(member, features));
    const type = brand({ kind: 'union', name: `${this.context.name}.${declaredName(parsed.name)}`, fields });
    return {
      ...plain(type, { oneof: true }),
      name: this.nameOf(parsed),
      tag: fields[0].tag,
      optional: true,
      ...docOf(parsed),
    };
  }

  private field(parsed: ParsedField, inherited: Features): Field {
    const fail = this.context.failAt(declaredName(parsed.name));
    this.checkNumber(parsed, fail);
    const part = this.part(parsed, featuresOf(parsed, inherited, fail), fail);
    return { name: this.nameOf(parsed), tag: parsed.id, ...part, ...docOf(parsed) };
  }

  private checkNumber({ id, name }: ParsedField, fail: Fail): void {
    if (id < 1 || id > MAX_FIELD_NUMBER) fail(`number ${id} is outside 1 to ${MAX_FIELD_NUMBER}`);
    if (id >= FIRST_RESERVED && id <= LAST_RESERVED)
      fail(`the numbers ${FIRST_RESERVED} to ${LAST_RESERVED} are reserved`);
    if (this.message.isReservedId(id)) fail(`number ${id} is reserved in ${this.context.name}`);
    if (this.message.isReservedName(name)) fail(`name '${name}' is reserved in ${this.context.name}`);
  }

  private part(parsed: ParsedField, features: Features, fail: Fail): Part {
    const named = this.named(parsed.type, fail);
    if (parsed instanceof MapField) return plain(mapOf(this.named(parsed.keyType, fail), named, fail), {});
    const { type } = named;
    const isDelimited = type.kind === 'struct' && (isGroup(parsed) || features.message_encoding === 'DELIMITED');
    const one = isDelimited ? plain(type, { encoding: 'group' }) : named;
    if (parsed.repeated) {
      const isPacked = parsed.options?.packed ?? features.repeated_field_encoding === 'PACKED';
      const expansion = isPackable(type) && !isPacked ? { packed: false } : {};
      return plain(brand({ kind: 'array', element: type }), { ...one.protobuf, ...expansion });
    }
    const isRequired =
      (parsed as { rule?: string }).rule === 'required' || features.field_presence === 'LEGACY_REQUIRED';
    if (isRequired || oneofOf(parsed)) return one;
    if (type.kind === 'struct' || parsed.partOf || features.field_presence === 'EXPLICIT')
      return { ...one, optional: true };
    if (parsed.options?.default !== undefined) fail('a field with implicit presence cannot have a default');
    if (type.kind === 'enum' && type.strict)
      fail(`a field with implicit presence cannot hold the closed enum ${type.name}`);
    return { ...one, default: zeroOf(type) as DefaultValue };
  }

  private named(name: string, fail: Fail): Part {
    const [kind, encoding] = BUILT_IN.get(name) ?? [];
    return plain(kind ? SCALARS[kind] : this.context.find(name, fail), encoding ? { encoding } : {});
  }
}

function plain(type: TypeModel, protobuf: ProtobufField): Part {
  return { type, optional: false, default: undefined, constraints: {}, protobuf };
}

export function compileFields(message: Type, context: MessageContext): Field[] {
  return new FieldCompiler(message, context).compile();
}
