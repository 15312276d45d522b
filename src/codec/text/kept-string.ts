import { SHARED_TEXT_BYTES } from '../../addon/numbers.js';
import type { CodecOptions } from '../codec.js';
import type { Source } from './source.js';

/** V8 copies a shorter slice. */
const SHORTEST_SHARING_SLICE = 13;
/** A character may take two bytes. */
const MAX_SHARED_LENGTH = SHARED_TEXT_BYTES / 2;

/** A string of the source, as a result may hold it. A slice keeps the whole of what it was cut from alive. */
export function keptString(value: string, { text, includedBy }: Source, { strings }: CodecOptions): string {
  if (value.length < SHORTEST_SHARING_SLICE) return value;
  // An included text may have its strings from the variables of a longer one.
  if (strings !== 'copied' && text.length - value.length <= MAX_SHARED_LENGTH && !includedBy) return value;
  // To be cut, a joined string is first written out anew.
  return ` ${value}`.slice(1);
}
