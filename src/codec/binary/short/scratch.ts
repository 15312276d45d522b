// Where the short path packs. A fixed region is the quickest to write, and a message that fails half-way, or whose
// getter packs or sends in its turn, spoils nothing that anyone can see.
import { slab as sharedSlab } from '../../../addon/slab.js';
import { type Budget, EVEN_TEXT, SHORT_FIELDS, SHORT_PACK_BYTES, SHORT_TEXT } from './limits.js';

/** No format writes more for a field, aside from its text and the records and lists in it. */
const FIELD_BYTES = 20;

// A packer looks at the size as it enters and leaves a record, and at each element and string.
const bytes = new Uint8Array(SHORT_PACK_BYTES + (SHORT_FIELDS + 4) * FIELD_BYTES);
const view = new DataView(bytes.buffer);
// Local copies, since V8 cannot fold what is read from `exports`.
const slab = sharedSlab;
const [largestEnd, longestText, evenText] = [SHORT_PACK_BYTES, SHORT_TEXT, EVEN_TEXT];
const budget: Budget = { values: 0, lead: 0 };

/** For hot code to take apart once, as with the addon's `bindings`. */
export const scratch = { budget, bytes, view };

const FEW_BYTES = 64;
const eights = new BigInt64Array(bytes.buffer, 0, FEW_BYTES / 8);

/** The first 8, 16, 24... bytes of the region. A view costs more to make than a copy from it. */
const fronts = new Array<Uint8Array | undefined>(SHORT_PACK_BYTES / 8 + 1).fill(undefined);

/** A result with the message that was just packed. */
export function keepPacked(size: number): Buffer {
  view.setFloat64(size, 0);
  if (size <= FEW_BYTES) return slab.copyFew(eights, size);
  const count = (size + 7) >> 3;
  fronts[count] ??= bytes.subarray(0, 8 * count);
  return slab.copy(fronts[count], size);
}

/** Eight bytes, for turning two words into a double or a bigint and back. */
const pair = new ArrayBuffer(8);
export const halves = {
  i32: new Int32Array(pair),
  f64: new Float64Array(pair),
  i64: new BigInt64Array(pair),
  u64: new BigUint64Array(pair),
};

/** Writes a string and returns its end, or -1 if there is no room or budget for it, or it has anything but ASCII from 1 up. */
export function putText(text: string, at: number): number {
  const { length } = text;
  budget.lead += evenText - length;
  if (budget.lead < 0 || length > longestText || at + length > largestEnd) return -1;
  let seen = 0;
  for (let index = 0; index < length; index++) {
    const unit = text.charCodeAt(index);
    seen |= unit | (unit - 1);
    bytes[(at + index) | 0] = unit;
  }
  return seen >>> 7 === 0 ? at + length : -1;
}

/**
 * Copies the message that was just packed to any offset of `target`, and returns its end there. It may overwrite the
 * three bytes after that.
 */
export function copyPacked(size: number, target: DataView, at: number): number {
  for (let done = 0; done < size; done += 4) target.setInt32(at + done, view.getInt32(done, true), true);
  return at + size;
}
