// Makes one resolved node of several. Every entry that is copied is paid for.
import { ValueFault } from '../../value-checks.js';
import { placed } from '../source.js';
import type { Budget, Size } from './budget.js';
import { type Entry, isNull, type YamlNode } from './nodes.js';

/** Adds what `<<` names to `entries`, except for the keys in `kept`. */
export function merge(
  entries: Map<string, Entry>,
  named: YamlNode,
  kept: { has(key: string): boolean },
  budget: Budget,
): void {
  for (const node of named.kind === 'list' ? named.elements : [named]) {
    if (isNull(node)) continue;
    if (node.kind !== 'mapping') {
      throw placed(new ValueFault('ERR_INVALID_VALUE', "'<<' merges only mappings"), node.source, node.offset);
    }
    budget.spendNodes(node.entries.size);
    for (const [key, entry] of node.entries) if (!kept.has(key)) entries.set(key, entry);
  }
}

/** Mappings merge key by key, lists are joined, and anything else is replaced. */
export function overridden(base: YamlNode, change: YamlNode, budget: Budget): YamlNode {
  if (base.kind === 'list' && change.kind === 'list')
    return { ...base, elements: base.elements.concat(change.elements) };
  if (base.kind !== 'mapping' || change.kind !== 'mapping') return change;
  budget.spendNodes(base.entries.size);
  const entries = new Map(base.entries);
  for (const [key, entry] of change.entries) {
    const old = entries.get(key);
    entries.set(key, old ? { ...entry, value: overridden(old.value, entry.value, budget) } : entry);
  }
  return { ...base, tag: change.tag ?? base.tag, entries };
}

/** Aliases inside `node` have been paid for, so the walk is within the budget. */
export function sizeOf(node: YamlNode): Size {
  if (node.kind === 'scalar') return { characters: node.text.length + 1, nodes: 1 };
  if (node.kind === 'file') return { characters: node.name.length, nodes: 1 };
  const total = { characters: 2, nodes: 1 };
  for (const child of node.kind === 'list' ? node.elements : Array.from(node.entries.values(), ({ value }) => value)) {
    const { characters, nodes } = sizeOf(child);
    total.characters += characters;
    total.nodes += nodes;
  }
  return total;
}
