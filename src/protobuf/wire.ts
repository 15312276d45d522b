// What the short path needs to know of the wire, which docs/protobuf.md describes.
import { slotWords } from '../codec/binary/layout.js';
import { elementType, type Field, type UnionType } from '../schema/model.js';
import { isPackable } from '../schema/rules/protobuf.js';

export enum Wire {
  Varint = 0,
  Fixed64 = 1,
  Length = 2,
  GroupStart = 3,
  Fixed32 = 5,
}

/** Of one value of the field. */
export function wireOf({ type, protobuf }: Field): Wire {
  const element = elementType(type);
  if (!isPackable(element)) return protobuf?.encoding === 'group' ? Wire.GroupStart : Wire.Length;
  if (element.kind === 'float') return Wire.Fixed32;
  if (element.kind !== 'double' && protobuf?.encoding !== 'fixed') return Wire.Varint;
  return slotWords(element) === 1 ? Wire.Fixed32 : Wire.Fixed64;
}

export function keyOf({ tag }: Field, wire: Wire): number {
  return tag * 8 + wire;
}

/** A message's fields by number, with the members of each oneof in its place. `holder` is the message's own field. */
export function numberedFields(fields: readonly Field[]): { field: Field; holder: Field }[] {
  return fields
    .flatMap((holder) =>
      (holder.protobuf?.oneof ? (holder.type as UnionType).fields : [holder]).map((field) => ({ field, holder })),
    )
    .sort((a, b) => a.field.tag - b.field.tag);
}
