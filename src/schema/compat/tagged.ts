import type { Comparison } from './comparison.js';

export interface Tagged {
  readonly name: string;
  readonly tag: number;
  readonly aliases?: readonly string[];
}

const renamedTo = ({ name }: Tagged) => `renamed to '${name}'`;

/** Finds the item that stands for an old one: the binary format knows it by its tag, and JSON by its name. */
export class Counterparts<Item extends Tagged> {
  private readonly byTag: Map<number, Item>;
  private readonly byName: Map<string, Item>;
  private readonly oldNames: ReadonlySet<string>;

  constructor(
    private readonly comparison: Comparison,
    items: readonly Item[],
    oldItems: readonly Tagged[] = [],
  ) {
    this.oldNames = new Set(oldItems.map(({ name }) => name));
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
    return item && !this.oldNames.has(item.name) ? { item, problem: renamedTo(item) } : undefined;
  }

  /** Binary data cannot tell a rename from a removal whose tag went to something else, and nor can a schema. */
  warnOfNewName(old: Tagged, where: string, tagWord = 'tag'): void {
    const item = this.comparison.format === 'binary' && !this.byName.has(old.name) && this.byTag.get(old.tag);
    if (!item) return;
    const problem = `${tagWord} ${old.tag} has the new name '${item.name}', so old data for '${old.name}' is read as that`;
    this.comparison.warns(where, problem, renamedTo(item));
  }

  /** `find`, for what may be neither moved nor removed. */
  require(old: Tagged, where: string, what: string): Item | undefined {
    const problem = this.displaced(old)?.problem ?? (this.find(old) ? undefined : `the ${what} was removed`);
    if (problem) this.comparison.breaks(where, problem);
    else this.warnOfNewName(old, where);
    return problem ? undefined : this.find(old);
  }
}
