import { PATH_SEPARATOR } from './event.js';

/** Whether all of `text` matches a pattern in which `*` stands for any text. */
export function matchesWildcard(pattern: string, text: string): boolean {
  const [first, ...parts] = pattern.split('*');
  const last = parts.pop();
  if (last === undefined) return text === pattern;
  if (!text.startsWith(first)) return false;
  let position = first.length;
  for (const part of parts) {
    const found = text.indexOf(part, position);
    if (found < 0) return false;
    position = found + part.length;
  }
  return text.length - last.length >= position && text.endsWith(last);
}

/** Picks suites and tests by path, as in `codec > json *`. With no selector, everything is picked. */
export class Selection {
  /** The selectors that have picked nothing so far. */
  readonly unused: Set<string>;

  constructor(private readonly selectors: readonly string[]) {
    this.unused = new Set(selectors);
  }

  /** True for what a selector names, what that holds, and what leads to it. */
  includes(path: readonly string[]): boolean {
    const matching = this.selectors.filter((selector) => {
      const patterns = selector.split(PATH_SEPARATOR);
      const agrees = patterns.slice(0, path.length).every((pattern, depth) => matchesWildcard(pattern, path[depth]));
      if (agrees && patterns.length <= path.length) this.unused.delete(selector);
      return agrees;
    });
    return this.selectors.length === 0 || matching.length > 0;
  }
}
