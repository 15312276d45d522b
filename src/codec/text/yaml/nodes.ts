// A YAML document once its aliases, merges, includes and variables are resolved. Nodes may be shared.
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

export type YamlNode = ScalarNode | FileNode | ListNode | MappingNode;

export function isNull(node: YamlNode): boolean {
  return node.kind === 'scalar' && node.bare && /^(?:~|null|)$/i.test(node.text);
}

/** The tag of a standard type, such as `!!str`, in its full form. */
export function standardTag(name: string): string {
  return `tag:yaml.org,2002:${name}`;
}
