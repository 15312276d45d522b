// The rules under rules/ hold for `t` and for .iop files alike. Each caller says through `Fail` where the mistake is.
import type { EnumMember } from '../model.js';

export type Fail = (message: string) => never;

export const MAX_TAG = 32767;
/** The greatest tag of a field that is meant for Protocol Buffers. */
export const MAX_FIELD_NUMBER = 2 ** 29 - 1;

/** The names and tags taken within one struct, union, class level, interface or module. */
export class Roster {
  private readonly names = new Set<string>();
  private readonly owners = new Map<number, string>();
  private lastTag = 0;

  addName(name: string, fail: Fail): void {
    if (this.names.has(name)) fail(`the name '${name}' is used twice`);
    this.names.add(name);
  }

  /** Takes the name and a tag, by default the one after the last. Returns the tag. */
  add(name: string, wanted: number | undefined, fail: Fail, maxTag = MAX_TAG): number {
    const tag = wanted ?? this.lastTag + 1;
    this.reserve(name, tag, fail, maxTag);
    this.lastTag = tag;
    return tag;
  }

  /** Takes a name and tag that are inherited, and so play no part in the numbering. */
  reserve(name: string, tag: number, fail: Fail, maxTag = MAX_TAG): void {
    if (tag < 1 || tag > maxTag) fail(`tag ${tag} is outside 1 to ${maxTag}`);
    this.addName(name, fail);
    if (this.owners.has(tag)) fail(`tag ${tag} of '${name}' is already used by '${this.owners.get(tag)}'`);
    this.owners.set(tag, name);
  }
}

/** The number of the enum member that follows `earlier`. */
export function enumNumber(earlier: readonly EnumMember[], wanted: number | bigint | undefined, fail: Fail): number {
  const value = wanted ?? (earlier.at(-1)?.value ?? -1) + 1;
  if (value < -(2 ** 31) || value >= 2 ** 31) fail(`the enum value ${value} does not fit in 32 signed bits`);
  return Number(value);
}
