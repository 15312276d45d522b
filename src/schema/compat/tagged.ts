import type { Comparison } from './comparison.js';

export interface Tagged {
  readonly name: string;
  readonly tag: number;
  readonly aliases?: readonly string[];
}

/** Finds the item that stands for an old one: the binary format knows it by its tag, and JSON by its name. */
export class Counterparts<Item extends Tagged> {
  private readonly byTag: Map<number, Item>;
  private readonly byName: Map<string, Item>;

  constructor(
    private readonly comparison: Comparison,
    items: readonly Item[],
  ) {
    this.byTag = new Map(items.map((item) => [item.tag, item]));
    this.byName = new Map(items.flatMap((item) => [item.name, ...(item.aliases ?? [])].map((name) => [name, item])));
  }

  find(old: Tagged): Item | undefined {
    return this.comparison.format === 'binary' ? this.byTag.get(old.tag) : this.byName.get(old.name);
  }

  /** The item that is plainly the old one under another tag or name, and what became of it. */
  displaced(old: Tagged, tagWord = 'tag'): { item: Item; problem: string } | undefined {
    if (this.comparison.format === 'binary') {
      const item = this.byName.get(old.name);
      return item && item.tag !== old.tag
        ? { item, problem: `the ${tagWord} changed from ${old.tag} to ${item.tag}` }
        : undefined;
    }
    const item = this.byName.has(old.name) ? undefined : this.byTag.get(old.tag);
    return item && { item, problem: `renamed to '${item.name}'` };
  }

  /** `find`, for what may be neither moved nor removed. */
  require(old: Tagged, where: string, what: string): Item | undefined {
    const problem = this.displaced(old)?.problem ?? (this.find(old) ? undefined : `the ${what} was removed`);
    if (problem) this.comparison.breaks(where, problem);
    return problem ? undefined : this.find(old);
  }
}
