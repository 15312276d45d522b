// What Protocol Buffers makes of each type, and which of a field's `protobuf` options go with it.
import { enumIndex } from '../enum-index.js';
import {
  type DefaultValue,
  elementType,
  type Field,
  integerRange,
  isMap,
  isReal,
  type TypeModel,
  typeName,
} from '../model.js';
import { type Fail, MAX_FIELD_NUMBER, MAX_TAG } from './members.js';

const ENCODED_KINDS = {
  zigzag: ['int', 'long'],
  fixed: ['int', 'uint', 'long', 'ulong'],
  group: ['struct'],
};

/** Whether a list of this type can be written as one run. */
export function isPackable(type: TypeModel): boolean {
  return integerRange(type) !== undefined || isReal(type) || type.kind === 'bool' || type.kind === 'enum';
}

/** What a field with implicit presence holds when it is absent. Undefined for a type that holds others. */
export function zeroOf(type: TypeModel): DefaultValue | undefined {
  switch (type.kind) {
    case 'enum':
      return enumIndex(type).namesOf.get(0)?.[0] ?? 0;
    case 'bool':
      return false;
    case 'long':
    case 'ulong':
      return 0n;
    case 'string':
    case 'xml':
      return '';
    case 'bytes':
      return new Uint8Array(0);
    default:
      return isPackable(type) ? 0 : undefined;
  }
}

/** Whether the field's default is zero, which is the one value that every peer knows when it is left out. */
export function hasImplicitPresence({ type, default: preset }: Field): boolean {
  if (preset === undefined) return false;
  return typeof preset === 'object' ? preset.length === 0 : Object.is(preset, zeroOf(type));
}

export function maxTagOf({ protobuf }: Pick<Field, 'protobuf'>): number {
  return protobuf ? MAX_FIELD_NUMBER : MAX_TAG;
}

export function checkProtobufOptions({ type, optional, protobuf }: Omit<Field, 'tag'>, fail: Fail): void {
  const { encoding, packed, oneof } = protobuf ?? {};
  if (encoding && (isMap(type) || !ENCODED_KINDS[encoding].includes(elementType(type).kind))) {
    fail(`the encoding '${encoding}' applies to ${ENCODED_KINDS[encoding].join(', ')}, not to ${typeName(type)}`);
  }
  if (packed !== undefined && type.kind !== 'array') fail(`packed applies to lists, not to ${typeName(type)}`);
  if (oneof && (type.kind !== 'union' || !optional)) fail('oneof applies to an optional union');
}
