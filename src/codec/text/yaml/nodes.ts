// A YAML document as it is parsed, and once its aliases, merges, includes and variables are resolved.
import type { Dialect } from '../interface.js';
import type { Source } from '../source.js';

export interface Place {
  readonly source: Source;
  readonly offset: number;
}

interface Tagged extends Place {
  readonly tag: string | undefined;
}

export interface ScalarNode extends Tagged {
  readonly kind: 'scalar';
  readonly text: string;
  /** Without quotes, so it may be null, a boolean or a number. */
  readonly bare: boolean;
}

/** A file that is included raw. Its field's type says whether it is text. */
export interface FileNode extends Tagged {
  readonly kind: 'file';
  readonly name: string;
}

export interface ListNode extends Tagged {
  readonly kind: 'list';
  readonly elements: readonly YamlNode[];
}

export interface Entry extends Place {
  readonly value: YamlNode;
}

export interface MappingNode extends Tagged {
  readonly kind: 'mapping';
  readonly entries: ReadonlyMap<string, Entry>;
}

/** A resolved node. It may be shared. */
export type YamlNode = ScalarNode | FileNode | ListNode | MappingNode;

export interface ParsedCollection {
  /** The `items` of pairs are keys and values in turn. */
  readonly kind: 'items' | 'pairs';
  readonly items: Parsed[];
  readonly tag: string | undefined;
  readonly offset: number;
}

/** A node as it is written. Most scalars are their own resolved form. */
export type Parsed =
  | ScalarNode
  | ParsedCollection
  | { readonly kind: 'quoted'; readonly body: string; readonly tag: string | undefined; readonly offset: number }
  | { readonly kind: 'alias'; readonly name: string; readonly offset: number }
  | {
      readonly kind: 'anchor';
      readonly name: string;
      readonly content: Parsed;
      readonly length: number;
      readonly offset: number;
    };

/** `'tool'` is for the files that people write for our tools: standard YAML, where `<<` may come more than once. */
export type YamlDialect = Dialect | 'tool';

export const NO_ENTRIES: ReadonlyMap<string, Entry> = new Map();

export function isNull(node: YamlNode): boolean {
  return node.kind === 'scalar' && node.bare && /^(?:~|null|)$/i.test(node.text);
}

/** The tag of a standard type, such as `!!str`, in its full form. */
export function standardTag(name: string): string {
  return `tag:yaml.org,2002:${name}`;
}

/** Tags that say no more than the node itself does. */
export const NEUTRAL_TAGS = ['!', ...['str', 'int', 'float', 'bool', 'null', 'seq', 'map'].map(standardTag)];
