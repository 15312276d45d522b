// The common forms of IOP's wire, which docs/wire-formats.md describes.
import type { Field } from '../../../schema/model.js';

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

export function byTag(fields: readonly Field[]): Field[] {
  return [...fields].sort((a, b) => a.tag - b.tag);
}
