// The common forms of IOP's wire, which docs/wire-formats.md describes.
import type { Field, TypeModel } from '../../../schema/model.js';

/** The top three bits of a header. */
export enum Wire {
  Block1 = 0x00,
  Block2 = 0x20,
  Quad = 0x60,
  Int1 = 0x80,
  Int2 = 0xa0,
  Int4 = 0xc0,
  Repeat = 0xe0,
}

/** The bytes of a header, with the wire type left at zero. */
export function tagBytes(tag: number): number[] {
  if (tag < 30) return [tag];
  return tag < 256 ? [30, tag] : [31, tag & 255, tag >> 8];
}

/** The size of an element in the lists that are written as a raw block. */
export const RAW_BYTES: Partial<Record<TypeModel['kind'], number>> = {
  bool: 1,
  byte: 1,
  ubyte: 1,
  short: 2,
  ushort: 2,
};

export function byTag(fields: readonly Field[]): Field[] {
  return [...fields].sort((a, b) => a.tag - b.tag);
}
